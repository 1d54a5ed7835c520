// Cells that share one action, in batches of one cell per lane, with their gather and scatter.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "../threads.hpp"
#include "action.hpp"
#include "scatter.hpp"

namespace DUFFY_ISA {

// A cell's slots are on the skeleton, which it shares with its neighbours and reaches by index, or
// in its interior, which is one contiguous run of the vector.
template <class T>
class Group {
  using P = Pack<T>;
  static constexpr int W = kLanes<T>;

 public:
  // skeleton and signs are [cell][skeleton slot]; signs may be null. starts is [cell].
  Group(std::shared_ptr<Action<T>> action, int cells, std::vector<int> skeleton_slots,
        std::vector<int> interior_slots, const int* skeleton, const double* signs,
        const int* starts)
      : action(std::move(action)),
        cells(cells),
        batches((cells + W - 1) / W),
        skeleton_slots(std::move(skeleton_slots)),
        interior_slots(std::move(interior_slots)),
        signed_(signs != nullptr),
        columns_(find_repeats(skeleton)),
        skeleton_size_(columns_.size()),
        skeleton_(batches * skeleton_size_ * W),
        starts_(batches * W),
        signs_(signed_ ? batches * skeleton_size_ : 0),
        data_(std::size_t(batches) * this->action->factors) {
    // Spare lanes repeat the last cell with zero factors and signs, so they add nothing.
    for (std::size_t lane = 0; lane < starts_.size(); ++lane) {
      const std::size_t cell = std::min<std::size_t>(lane, cells - 1);
      starts_[lane] = starts[cell];
      for (std::size_t k = 0; k < skeleton_size_; ++k) {
        const std::size_t given = cell * this->skeleton_slots.size() + columns_[k];
        skeleton_[(lane / W * skeleton_size_ + k) * W + lane % W] = skeleton[given];
        if (signed_)
          signs_[lane / W * skeleton_size_ + k][lane % W] = (lane == cell) * signs[given];
      }
    }
    if (batches) std::fill_n(data(batches - 1), this->action->factors, P{});
  }

  // values is [kind][cell][point]; it is stored as [batch][point][kind].
  void set_factors(int first, int count, int kinds, const double* values, double scale) {
    const std::size_t points = action->factors / kinds;
    without_gil(1.0 * count * action->factors, [&] {
      for (int cell = first; cell < first + count; ++cell) {
        T* to = reinterpret_cast<T*>(data(cell / W)) + cell % W;
        for (int kind = 0; kind < kinds; ++kind) {
          const double* from = values + (std::size_t(kind) * count + cell - first) * points;
          for (std::size_t q = 0; q < points; ++q) to[(q * kinds + kind) * W] = scale * from[q];
        }
      }
    });
  }

  // Takes the factors of a group that has the same cells and the same kind of action.
  void copy_factors(const Group<double>& other, double scale) {
    constexpr int V = kLanes<double>;
    in_parallel(batches, 0.5 * W * action->factors, [&](int batch, int end) {
      for (int cell = batch * W; cell < std::min(end * W, cells); cell += V) {
        const double* from = reinterpret_cast<const double*>(other.data(cell / V));
        T* to = reinterpret_cast<T*>(data(cell / W)) + cell % W;
        for (int k = 0; k < action->factors; ++k) {
          for (int l = 0; l < V; ++l) to[k * W + l] = scale * from[k * V + l];
        }
      }
    });
  }

  // A skeleton vector that a loop adds to, through the DOFs of a group of the loop's cells.
  struct Target {
    const Group* group;
    T* y;
    P* list = nullptr;  // where the terms wait, while several threads work
  };

  Target target(T* y) const { return {this, y}; }

  // What one thread has for its work on a batch.
  struct Worker {
    // Adds u's skeleton slots, times 1 or -1, to one of the loop's targets. It may change them.
    void scatter(int which, int batch, P* u, T sign) const {
      const Target& to = targets[which];
      to.group->scatter_skeleton(batch, u, sign, to.y, to.list);
    }

    const Target* targets;
    P *lattice, *work;
  };

  // Calls f(batch, worker) for every batch, on several threads if that pays. f may write its own
  // cells' interiors. It must scatter once to each target whose y is not null, and must not read
  // those. The result is then the same for any number of threads. The worker's scratch space, and
  // the estimate of the time, are those of the action `like`.
  template <std::size_t Count, class F>
  void each_batch(std::array<Target, Count> targets, const Action<T>& like, F f) const {
    const double nanoseconds = like.slots * (12 + like.points / 2.0);
    std::array<std::optional<Packs<T>>, Count> lists;
    if (pool->team(batches, nanoseconds) > 1) {
      for (std::size_t k = 0; k != Count; ++k) {
        const Group& group = *targets[k].group;
        if (!targets[k].y || group.skeleton_.empty()) continue;
        targets[k].list = lists[k].emplace(group.borrow_list()).get();
      }
    }
    in_parallel(batches, nanoseconds, [&](int batch, int end) {
      P* scratch = scratch_packs<T>(like.slots + like.work);
      const Worker worker{targets.data(), scratch, scratch + like.slots};
      for (; batch < end; ++batch) f(batch, worker);
    });
    for (std::size_t k = 0; k != Count; ++k) {
      if (lists[k]) targets[k].group->add_list(std::move(*lists[k]), targets[k].y);
    }
  }

  template <std::size_t Count, class F>
  void each_batch(const std::array<Target, Count>& targets, F f) const {
    each_batch(targets, *action, f);
  }

  template <class F>
  void each_batch(F f) const {
    each_batch(std::array<Target, 0>{}, f);
  }

  // Multiplies x by the operator or its transpose. The product is added to y_skeleton, and
  // overwrites these cells' part of y_interior.
  void apply(const T* x_skeleton, const T* x_interior, T* y_skeleton, T* y_interior,
             bool transposed) const {
    each_batch(std::array{target(y_skeleton)}, [&](int batch, const auto& worker) {
      P* u = worker.lattice;
      gather_skeleton(batch, x_skeleton, u);
      gather_interior(batch, x_interior, T(1), [&](int k, P v) { u[interior_slots[k]] = v; });
      transposed ? action->apply_transposed(data(batch), u, worker.work)
                 : act(batch, u, worker.work);
      worker.scatter(0, batch, u, 1);
      scatter_interior(batch, y_interior, T(1), [&](int k) { return u[interior_slots[k]]; });
    });
  }

  void act(int batch, P* u, P* work) const { action->apply(data(batch), u, work); }
  P* data(int batch) const { return data_.get() + std::size_t(batch) * action->factors; }
  int lanes(int batch) const { return std::min(W, cells - batch * W); }

  void gather_skeleton(int batch, const T* x, P* u) const {
    const int* index = skeleton_.data() + batch * skeleton_size_ * W;
    for (std::size_t k = 0; k < skeleton_size_; ++k, index += W) {
      const P v = from_lanes([&](int l) { return x[index[l]]; });
      u[distinct_slots_[k]] = signed_ ? v * signs_[batch * skeleton_size_ + k] : v;
    }
    for (const auto& [slot, original] : repeats_) u[slot] = u[original];
  }

  // V may be wider than T; scaling in V brings any magnitude into range.
  template <class V, class Put>
  [[gnu::always_inline]] void gather_interior(int batch, const V* x, V scale, Put put) const {
    const V* from[W];
    for (int l = 0; l < W; ++l) from[l] = x + starts_[batch * W + l];
    for (int k = 0, size = interior_slots.size(); k < size; ++k) {
      put(k, from_lanes([&](int l) { return T(scale * from[l][k]); }));
    }
  }

  template <class V, class Get>
  [[gnu::always_inline]] void scatter_interior(int batch, V* y, V scale, Get get) const {
    V* to[W];
    for (int l = 0; l < W; ++l) to[l] = y + starts_[batch * W + l];
    for (int k = 0, size = interior_slots.size(); k < size; ++k) {
      const P v = get(k);
      // Last lane first, so that a real cell overwrites the spare lanes that repeat it.
      for (int l = W - 1; l >= 0; --l) to[l][k] = scale * v[l];
    }
  }

  const std::shared_ptr<Action<T>> action;
  const int cells, batches;
  const std::vector<int> skeleton_slots, interior_slots;

 private:
  // A collapsed entity repeats a DOF in many slots, and only the first of them needs an index.
  // This returns the columns of `skeleton` that remain.
  std::vector<int> find_repeats(const int* skeleton) {
    const std::size_t width = skeleton_slots.size();
    std::unordered_map<int, int> first_column;
    std::vector<int> columns;
    for (std::size_t k = 0; k < width; ++k) {
      const std::size_t first = cells ? first_column.emplace(skeleton[k], k).first->second : k;
      bool repeats = first != k && !signed_;
      for (std::size_t at = width; repeats && at < cells * width; at += width) {
        repeats = skeleton[at + k] == skeleton[at + first];
      }
      if (repeats) {
        repeats_.emplace_back(skeleton_slots[k], skeleton_slots[first]);
      } else {
        columns.push_back(k), distinct_slots_.push_back(skeleton_slots[k]);
      }
    }
    return columns;
  }

  Packs<T> borrow_list() const {
    if (!scatter_) scatter_.emplace(skeleton_);
    if (spare_lists_.empty()) return Packs<T>(batches * skeleton_size_);
    Packs<T> list = std::move(spare_lists_.back());
    spare_lists_.pop_back();
    return list;
  }

  void add_list(Packs<T> list, T* y) const {
    scatter_->add(reinterpret_cast<const T*>(list.get()), y);
    spare_lists_.push_back(std::move(list));
  }

  // Adds to y, or else writes the terms to a list for OrderedScatter. The products are exact, so
  // it does not matter whether the compiler fuses them with the sums.
  void scatter_skeleton(int batch, P* u, T sign, T* y, P* list) const {
    for (const auto& [slot, original] : repeats_) u[original] += u[slot];
    const int* index = skeleton_.data() + batch * skeleton_size_ * W;
    for (std::size_t k = 0; k < skeleton_size_; ++k, index += W) {
      P v = sign * u[distinct_slots_[k]];
      if (signed_) v *= signs_[batch * skeleton_size_ + k];
      if (list) {
        list[batch * skeleton_size_ + k] = v;
      } else {
        for (int l = 0; l < W; ++l) y[index[l]] += v[l];
      }
    }
  }

  template <class F>
  static P from_lanes(F f) {
    return from_lanes(f, std::make_integer_sequence<int, W>());
  }

  template <class F, int... Lanes>
  static P from_lanes(F f, std::integer_sequence<int, Lanes...>) {
    return P{f(Lanes)...};
  }

  const bool signed_;
  std::vector<int> distinct_slots_;
  std::vector<std::pair<int, int>> repeats_;
  const std::vector<int> columns_;
  const std::size_t skeleton_size_;
  std::vector<int> skeleton_, starts_;  // [batch][skeleton slot][lane], [batch][lane]
  Packs<T> signs_, data_;
  // These are made when several threads first scatter. The GIL guards them.
  mutable std::optional<OrderedScatter> scatter_;
  mutable std::vector<Packs<T>> spare_lists_;  // each is [batch][skeleton slot]
};

}  // namespace DUFFY_ISA
