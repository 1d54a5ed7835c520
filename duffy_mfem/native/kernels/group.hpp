// Cells that share one action, in batches of one cell per lane, with their gather and scatter.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "action.hpp"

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
        lattice(this->action->slots),
        work(this->action->work),
        skeleton_size_(this->skeleton_slots.size()),
        signed_(signs != nullptr),
        skeleton_(batches * skeleton_size_ * W),
        starts_(batches * W),
        signs_(signed_ ? batches * skeleton_size_ : 0),
        data_(std::size_t(batches) * this->action->factors) {
    // Spare lanes repeat the last cell with zero factors and signs, so they add nothing.
    for (std::size_t lane = 0; lane < starts_.size(); ++lane) {
      const std::size_t cell = std::min<std::size_t>(lane, cells - 1);
      starts_[lane] = starts[cell];
      for (std::size_t k = 0; k < skeleton_size_; ++k) {
        skeleton_[(lane / W * skeleton_size_ + k) * W + lane % W] =
            skeleton[cell * skeleton_size_ + k];
        if (signed_)
          signs_[lane / W * skeleton_size_ + k][lane % W] =
              (lane == cell) * signs[cell * skeleton_size_ + k];
      }
    }
    if (batches) std::fill_n(data(batches - 1), this->action->factors, P{});
  }

  // values is [kind][cell][point]; it is stored as [batch][point][kind].
  void set_factors(int first, int count, int kinds, const double* values, double scale) {
    const std::size_t points = action->factors / kinds;
    for (int cell = first; cell < first + count; ++cell) {
      T* to = reinterpret_cast<T*>(data(cell / W)) + cell % W;
      for (int kind = 0; kind < kinds; ++kind) {
        const double* from = values + (std::size_t(kind) * count + cell - first) * points;
        for (std::size_t q = 0; q < points; ++q) to[(q * kinds + kind) * W] = scale * from[q];
      }
    }
  }

  // Multiplies x by the operator or its transpose. The product is added to y_skeleton, and
  // overwrites these cells' part of y_interior.
  void apply(const T* x_skeleton, const T* x_interior, T* y_skeleton, T* y_interior,
             bool transposed) const {
    for (int batch = 0; batch < batches; ++batch) {
      gather_skeleton(batch, x_skeleton, lattice.get());
      gather_interior(batch, x_interior, T(1), [&](int k, P v) { lattice[interior_slots[k]] = v; });
      transposed ? action->apply_transposed(data(batch), lattice.get(), work.get())
                 : act(batch, lattice.get());
      scatter_skeleton(batch, lattice.get(), T(1), y_skeleton);
      scatter_interior(batch, y_interior, T(1), [&](int k) { return lattice[interior_slots[k]]; });
    }
  }

  void act(int batch, P* u) const { action->apply(data(batch), u, work.get()); }
  P* data(int batch) const { return data_.get() + std::size_t(batch) * action->factors; }
  int lanes(int batch) const { return std::min(W, cells - batch * W); }

  void gather_skeleton(int batch, const T* x, P* u) const {
    const int* index = skeleton_.data() + batch * skeleton_size_ * W;
    for (std::size_t k = 0; k < skeleton_size_; ++k, index += W) {
      const P v = from_lanes([&](int l) { return x[index[l]]; });
      u[skeleton_slots[k]] = signed_ ? v * signs_[batch * skeleton_size_ + k] : v;
    }
  }

  void scatter_skeleton(int batch, const P* u, T scale, T* y) const {
    const int* index = skeleton_.data() + batch * skeleton_size_ * W;
    for (std::size_t k = 0; k < skeleton_size_; ++k, index += W) {
      P v = scale * u[skeleton_slots[k]];
      if (signed_) v *= signs_[batch * skeleton_size_ + k];
      for (int l = 0; l < W; ++l) y[index[l]] += v[l];
    }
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
  const Packs<T> lattice, work;

 private:
  template <class F>
  static P from_lanes(F f) {
    return from_lanes(f, std::make_integer_sequence<int, W>());
  }

  template <class F, int... Lanes>
  static P from_lanes(F f, std::integer_sequence<int, Lanes...>) {
    return P{f(Lanes)...};
  }

  const std::size_t skeleton_size_;
  const bool signed_;
  std::vector<int> skeleton_, starts_;  // [batch][skeleton slot][lane], [batch][lane]
  Packs<T> signs_, data_;
};

}  // namespace DUFFY_ISA
