// Splits a residual in H(curl) among the lines, the gradients and the space of order 1, and adds
// their corrections. Each direction takes one pass over the cells.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <utility>
#include <vector>

#include "group.hpp"
#include "lines.hpp"

namespace DUFFY_ISA {

// Gives a group its sizes, where only its gather, scatter and factors are wanted.
template <class T>
class Identity : public Action<T> {
 public:
  Identity(int points, int slots, int factors)
      : Action<T>({points, slots, factors, fused_work(points)}) {}

  void apply(const Pack<T>*, Pack<T>*, Pack<T>*) const override {}
};

// The three groups have the same cells, and signs. The factors of `edges` are those of the lines
// of the s-component, then of the t-component, and the penalty at the apex. Each component's
// compliance may follow.
template <class T>
class Splitting {
  using P = Pack<T>;
  using GroupPointer = std::shared_ptr<Group<T>>;

 public:
  // The vectors of the three parts. `modes` has room for the interiors of all batches.
  struct Parts {
    T *line_ends, *modes, *nodal_skeleton, *nodal_interior, *lowest;
  };

  // `embedding` is [slot][slot of order 1].
  Splitting(GroupPointer edges, GroupPointer nodes, GroupPointer lowest, Lines<T> of_s,
            Lines<T> of_t, Matrix embedding)
      : edges_(std::move(edges)),
        nodes_(std::move(nodes)),
        lowest_(std::move(lowest)),
        of_s_(std::move(of_s)),
        of_t_(std::move(of_t)),
        embedding_(embedding.data, embedding.data + embedding.rows * kLowest),
        n_(edges_->action->points),
        half_(n_ * (n_ - 1)) {}

  // `shares` is the skeleton's residual divided by the number of slots that read each entry. The
  // parts' skeletons are added to.
  void restrict(const T* shares, const T* interior, const Parts& parts) const {
    const Group<T>&edges = *edges_, &nodes = *nodes_;
    const std::array targets{edges.target(parts.line_ends), nodes.target(parts.nodal_skeleton),
                             lowest_->target(parts.lowest)};
    const int N = n_ - 1;
    const bool varies = edges.action->factors > 4 * N + 1;
    edges.each_batch(targets, [&](int batch, const auto& worker) {
      P *u = worker.lattice, *v = worker.work, *work = v + 2 * half_, *nodal = work;
      edges.gather_skeleton(batch, shares, u);
      edges.gather_interior(batch, interior, T(1),
                            [&](int k, P value) { u[edges.interior_slots[k]] = value; });

      P lowest[kLowest] = {};
      for (int slot = 0; slot < 2 * half_; ++slot) {
        for (int e = 0; e < kLowest; ++e) lowest[e] += embedding_[slot * kLowest + e] * u[slot];
      }
      worker.scatter(kOrderOne, batch, lowest, 1);

      std::fill_n(nodal, n_ * n_, P{});
      each_edge(
          [&](int slot, int tail, int head) { nodal[head] += u[slot], nodal[tail] -= u[slot]; });
      worker.scatter(kNodes, batch, nodal, 1);
      nodes.scatter_interior(batch, parts.nodal_interior, T(1),
                             [&](int k) { return nodal[nodes.interior_slots[k]]; });

      const P *data = edges.data(batch), *compliance = data + 4 * N + 1;
      of_s_.condense(data, P{}, varies ? compliance : nullptr, u, v, work);
      of_t_.condense(data + 2 * N, data[4 * N], varies ? compliance + N * N : nullptr, u + half_,
                     v + half_, work);
      worker.scatter(kEdges, batch, v, 1);
      T* modes = modes_of(batch, parts);
      for (int slot : edges.interior_slots) std::memcpy(modes, v + slot, sizeof(P)), modes += W;
    });
  }

  // The transpose. The skeleton gains one copy of its value for each slot that holds it.
  void prolong(const Parts& parts, T* skeleton, T* interior) const {
    const Group<T>&edges = *edges_, &nodes = *nodes_;
    edges.each_batch(std::array{edges.target(skeleton)}, [&](int batch, const auto& worker) {
      P *u = worker.lattice, *v = worker.work, *work = v + 2 * half_, *nodal = work;
      const T* modes = modes_of(batch, parts);
      for (int slot : edges.interior_slots) std::memcpy(v + slot, modes, sizeof(P)), modes += W;
      edges.gather_skeleton(batch, parts.line_ends, v);
      const P* data = edges.data(batch);
      of_s_.expand(data, P{}, v, u, work);
      of_t_.expand(data + 2 * (n_ - 1), data[4 * (n_ - 1)], v + half_, u + half_, work);

      P lowest[kLowest];
      lowest_->gather_skeleton(batch, parts.lowest, lowest);
      nodes.gather_skeleton(batch, parts.nodal_skeleton, nodal);
      nodes.gather_interior(batch, parts.nodal_interior, T(1),
                            [&](int k, P value) { nodal[nodes.interior_slots[k]] = value; });
      each_edge([&](int slot, int tail, int head) {
        P sum = u[slot];
        for (int e = 0; e < kLowest; ++e) sum += embedding_[slot * kLowest + e] * lowest[e];
        u[slot] = sum + (nodal[head] - nodal[tail]);
      });
      worker.scatter(kEdges, batch, u, 1);
      edges.scatter_interior(batch, interior, T(1),
                             [&](int k) { return u[edges.interior_slots[k]]; });
    });
  }

 private:
  static constexpr int W = kLanes<T>, kLowest = 4;
  enum Target { kEdges, kNodes, kOrderOne };

  T* modes_of(int batch, const Parts& parts) const {
    return parts.modes + batch * edges_->interior_slots.size() * W;
  }

  // Calls f with the slot of each edge of the lattice, and with those of its two nodes.
  template <class F>
  [[gnu::always_inline]] void each_edge(F f) const {
    const int n = n_, N = n - 1, half = half_;
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < N; ++i) f(j * N + i, j * n + i, j * n + i + 1);
    }
    for (int q = 0; q < half; ++q) f(half + q, q, q + n);
  }

  const GroupPointer edges_, nodes_, lowest_;
  const Lines<T> of_s_, of_t_;
  const std::vector<T> embedding_;
  const int n_, half_;  // the nodes along a side, and the slots of one component
};

}  // namespace DUFFY_ISA
