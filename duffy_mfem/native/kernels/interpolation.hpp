// Evaluates polynomials that are given on a lattice at scattered points, in any dimension.
#pragma once

#include <algorithm>
#include <cstddef>

#include "pack.hpp"

namespace DUFFY_ISA {

// The barycentric formula, with one point in each SIMD lane.
template <class T>
class Interpolation {
  using P = Pack<T>;

 public:
  Interpolation(int dimension, int count, const T* nodes, const T* weights)
      : dimension_(dimension), n_(count), nodes_(nodes), weights_(weights), basis_(dimension * n_) {
    for (int axis = 0; axis < dimension; ++axis) lattice_ *= n_;
  }

  // From values[component][cell][lattice] to result[component][point]. Point k lies in the cell
  // cell_of[k], at coordinates[axis][k]. Neighbours in one cell are done together.
  void apply(std::size_t components, std::size_t cells, const T* values, std::size_t points,
             const int* cell_of, const T* coordinates, T* result) const {
    for (std::size_t first = 0, count; first < points; first += count) {
      const std::size_t most = std::min<std::size_t>(kLanes<T>, points - first);
      for (count = 1; count < most && cell_of[first + count] == cell_of[first];) ++count;
      for (int axis = 0; axis < dimension_; ++axis) {
        P x = {};
        for (std::size_t l = 0; l < count; ++l) x[l] = coordinates[axis * points + first + l];
        evaluate_basis(x, basis_.get() + axis * n_);
      }
      for (std::size_t c = 0; c < components; ++c) {
        const T* own = values + (c * cells + cell_of[first]) * lattice_;
        const P value = sum(dimension_ - 1, own, lattice_ / n_);
        for (std::size_t l = 0; l < count; ++l) result[c * points + first + l] = value[l];
      }
    }
  }

 private:
  void evaluate_basis(P x, P* basis) const {
    P total = {};
    for (int i = 0; i < n_; ++i) {
      // At a node its own term dwarfs the others.
      const P gap = x - nodes_[i];
      total += basis[i] = weights_[i] / (gap == 0 ? P{} + T(1e-100) : gap);
    }
    total = 1 / total;
    for (int i = 0; i < n_; ++i) basis[i] *= total;
  }

  P sum(int axis, const T* values, std::size_t stride) const {
    const P* basis = basis_.get() + axis * n_;
    P total = {}, other = {};
    if (axis > 0) {
      for (int i = 0; i < n_; ++i)
        total += basis[i] * sum(axis - 1, values + i * stride, stride / n_);
      return total;
    }
    for (int i = 1; i < n_; i += 2)
      total += basis[i - 1] * values[i - 1], other += basis[i] * values[i];
    return n_ % 2 ? total + other + basis[n_ - 1] * values[n_ - 1] : total + other;
  }

  const int dimension_, n_;
  const T *nodes_, *weights_;
  std::size_t lattice_ = 1;
  const Packs<T> basis_;
};

}  // namespace DUFFY_ISA
