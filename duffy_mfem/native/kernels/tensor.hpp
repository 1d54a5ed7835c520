// Tensor products of small matrices, in any dimension, applied one axis at a time.
#pragma once

#include <algorithm>
#include <vector>

#include "contraction.hpp"

namespace DUFFY_ISA {

// Splits a matrix into one that keeps its sign under reversal and one that flips it, as
// Contraction needs. A part that vanishes is left out.
template <class T>
std::vector<Contraction<T>> split_by_symmetry(Matrix m) {
  std::vector<Contraction<T>> parts;
  std::vector<double> part(m.rows * m.cols);
  for (double sign : {1, -1}) {
    double largest = 0, whole = 0;
    for (int k = 0; k < m.rows * m.cols; ++k) {
      const int r = k / m.cols, c = k % m.cols;
      part[k] = (m(r, c) + sign * m(m.rows - 1 - r, m.cols - 1 - c)) / 2;
      largest = std::max(largest, std::abs(part[k])), whole = std::max(whole, std::abs(m(r, c)));
    }
    if (largest >= 1e-12 * whole) parts.emplace_back(Matrix{part.data(), m.rows, m.cols});
  }
  return parts;
}

// One matrix for each axis of a lattice, whose first axis varies fastest.
template <class T>
class Product {
  using P = Pack<T>;

 public:
  explicit Product(const std::vector<Matrix>& tables) {
    for (Matrix table : tables) {
      axes_.push_back(split_by_symmetry<T>(table));
      inputs *= table.cols, outputs *= table.rows, largest_ *= std::max(table.rows, table.cols);
    }
  }

  // The packs of scratch space that `apply` needs.
  std::size_t scratch() const { return std::min<std::size_t>(2, axes_.size() - 1) * largest_; }

  // Overwrites `out` with the product, or adds to it.
  void apply(const P* in, P* out, P* scratch, bool add = false) const {
    int before = 1, after = inputs;
    for (std::size_t axis = 0; axis < axes_.size(); ++axis) {
      const auto& parts = axes_[axis];
      const bool last = axis + 1 == axes_.size();
      P* to = last ? out : scratch + axis % 2 * largest_;
      after /= parts[0].cols();
      for (const auto& part : parts) {
        part.along_axis(in, to, before, after, (last && add) || &part != parts.data());
      }
      before *= parts[0].rows(), in = to;
    }
  }

  int inputs = 1, outputs = 1;

 private:
  std::vector<std::vector<Contraction<T>>> axes_;
  std::size_t largest_ = 1;
};

template <class T>
struct ProductAndTranspose {
  explicit ProductAndTranspose(const std::vector<Matrix>& tables)
      : forward(tables), back(transposed(tables)) {}
  Product<T> forward, back;

 private:
  static std::vector<Matrix> transposed(std::vector<Matrix> tables) {
    for (Matrix& table : tables) table = table.transpose();
    return tables;
  }
};

}  // namespace DUFFY_ISA
