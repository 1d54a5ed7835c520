// Tensor products of matrices that need not be symmetric.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "action.hpp"
#include "contraction.hpp"

namespace DUFFY_ISA {

// Any matrix is the sum of one that keeps its sign under reversal and one that flips it.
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

// out[t][s] (+)= along_t in along_s'
template <class T>
class Product {
 public:
  Product(Matrix along_s, Matrix along_t)
      : along_s_(split_by_symmetry<T>(along_s)), along_t_(split_by_symmetry<T>(along_t)) {}

  // `half` is one lattice of scratch space.
  void apply(const Pack<T>* in, Pack<T>* out, Pack<T>* half, bool add = false) const {
    for (const auto& part : along_s_) {
      part.along_s(in, half, along_t_[0].cols(), &part != along_s_.data());
    }
    for (const auto& part : along_t_) {
      part.along_t(half, out, along_s_[0].rows(), add || &part != along_t_.data());
    }
  }

 private:
  std::vector<Contraction<T>> along_s_, along_t_;
};

template <class T>
struct ProductAndTranspose {
  ProductAndTranspose(Matrix along_s, Matrix along_t)
      : forward(along_s, along_t), back(along_s.transpose(), along_t.transpose()) {}
  Product<T> forward, back;
};

// A change of basis: a sum of products, each from one block of the slots to another.
template <class T>
class BasisChange : public Action<T> {
 public:
  BasisChange(int points, int slots) : Action<T>(points, slots, 0) {}

  void add_term(int from, int to, Matrix along_s, Matrix along_t) {
    terms_.push_back({from, to, Product<T>(along_s, along_t)});
  }

  void apply(const Pack<T>*, Pack<T>* u, Pack<T>* work) const override {
    Pack<T>* sum = work + this->points * this->points;
    std::fill_n(sum, this->slots, Pack<T>{});
    for (const Term& term : terms_) term.product.apply(u + term.from, sum + term.to, work, true);
    std::copy_n(sum, this->slots, u);
  }

 private:
  struct Term {
    int from, to;
    Product<T> product;
  };
  std::vector<Term> terms_;
};

}  // namespace DUFFY_ISA
