// The cell-interior half of the multigrid smoother.
//
// The smoother solves with a five- or seven-point stencil on the Lobatto lattice, factored
// incompletely. Interior nodes go first, row by row. The fill that is kept ties each node to the
// skeleton node at the start of each of its lines, so the factor is exact along every lattice line
// and leaves a sparse system on the skeleton (elimination.hpp).
//
// A stencil comes from a definite scalar equation that stands in for the true one, and serves one
// or more adjacent components. The residual is that of the true operator.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "group.hpp"

namespace DUFFY_ISA {

// Level vectors are [skeleton | interiors], and a group's interiors are packs in the order
// [batch][component][node]. A subclass has the stencil of the square or of the cube.
template <class T>
class Smoother {
  using P = Pack<T>;

 public:
  virtual ~Smoother() = default;

  struct Sweep {
    // With `solved`, the smoother's solution on the skeleton: d = alpha d + beta M^-1 r; x += d.
    const T* solved;
    T alpha, beta;
    bool first;     // x is still zero
    bool subtract;  // r -= A d
    T* condensed;   // if given, gains the interior's share of the skeleton's next right-hand side
  };

  // One pass over memory does every stage that is asked for. The skeleton's d is already final.
  void sweep(const Sweep& stages, T* r, T* d, T* x) const {
    [[maybe_unused]] const FlushSubnormals flush;
    const std::array targets{group->target(stages.subtract ? r : nullptr),
                             group->target(stages.condensed)};
    group->each_batch(targets, [&](int batch, const auto& worker) {
      P *u = worker.lattice, *cell_r = interior(r, batch), *cell_d = interior(d, batch);
      if (stages.solved) {
        group->gather_skeleton(batch, stages.solved, u);
        for (int c = 0, k = 0; c < components_; ++c, k += inner_) {
          relax(pivots(batch, stencil_of(c)), stages, cell_r + k, u + c * lattice_, cell_d + k,
                interior(x, batch) + k, worker.work);
        }
      } else if (stages.subtract) {
        each_interior([&](int k, int slot) { u[slot] = cell_d[k]; });
      }
      if (stages.subtract) {
        group->gather_skeleton(batch, d, u);
        group->act(batch, u, worker.work);
        worker.scatter(0, batch, u, -1);
        each_interior([&](int k, int slot) { cell_r[k] -= u[slot]; });
      }
      if (stages.condensed) {
        for (int c = 0; c < components_; ++c) {
          condense(pivots(batch, stencil_of(c)), cell_r + c * inner_, u + c * lattice_,
                   worker.work);
        }
        worker.scatter(1, batch, u, 1);
      }
    });
  }

  P* interior(T* vector, int batch) const {
    return reinterpret_cast<P*>(vector + offset) + std::size_t(batch) * components_ * inner_;
  }

  // Calls f(k, slot) for the k-th entry of a cell's interior in a level vector.
  template <class F>
  void each_interior(F f) const {
    const int m = m_, n = n_, layers = dimension == 3 ? m : 1, first = dimension == 3;
    for (int c = 0, k = 0; c < components_; ++c) {
      for (int layer = first; layer < first + layers; ++layer) {
        for (int j = 1; j <= m; ++j, k += m) {
          const int row = c * lattice_ + (layer * n + j) * n + 1;
          for (int i = 0; i < m; ++i) f(k + i, row + i);
        }
      }
    }
  }

  int components() const { return components_; }

  const std::shared_ptr<Group<T>> group;
  const std::size_t offset;
  const int dimension;

 protected:
  // A batch stores each line's link to its start, and then for each node the inverse of its pivot
  // and its multiplier along each axis.
  Smoother(std::shared_ptr<Group<T>> group, std::size_t offset, int stencils, int dimension)
      : group(std::move(group)),
        offset(offset),
        dimension(dimension),
        n_(this->group->action->points),
        m_(n_ - 2),
        lattice_(n_ * n_ * (dimension == 3 ? n_ : 1)),
        inner_(m_ * m_ * (dimension == 3 ? m_ : 1)),
        components_(this->group->action->slots / lattice_),
        stencils_(stencils),
        batch_pivots_(((dimension + 1) * m_ + dimension) * m_ * (dimension == 3 ? m_ : 1)),
        pivots_(this->group->batches * stencils * batch_pivots_) {}

  // Eliminates r forwards, and leaves what reaches the skeleton in the boundary slots of u.
  virtual void condense(const P* pivot, const P* r, P* u, P* work) const = 0;

  // Solves for the interior given the boundary slots of u, and leaves the new d inside u.
  virtual void relax(const P* pivot, const Sweep& stages, const P* r, P* u, P* d, P* x,
                     P* work) const = 0;

  P* pivots(int batch, int which) const {
    return pivots_.get() + (batch * stencils_ + which) * batch_pivots_;
  }
  int stencil_of(int component) const { return component * stencils_ / components_; }

  const int n_, m_;            // the numbers of nodes and of interior nodes along a side
  const int lattice_, inner_;  // the same in a cell
  const int components_, stencils_;
  const std::size_t batch_pivots_;
  const Packs<T> pivots_;
};

}  // namespace DUFFY_ISA
