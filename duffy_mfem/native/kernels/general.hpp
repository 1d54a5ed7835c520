// The general actions, for any element, equation, dimension and number of components.
// They know no physics: Python gives them the element's tables and the equation's factors.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "action.hpp"
#include "tensor.hpp"

namespace DUFFY_ISA {

// One tensor product of an element's basis, from a block of slots to one lattice of results.
template <class T>
struct Term {
  Term(int from, int to, const std::vector<Matrix>& tables) : from(from), to(to), product(tables) {}

  int from, to;
  ProductAndTranspose<T> product;
};

template <class T>
std::size_t scratch_for(const std::vector<Term<T>>& terms) {
  std::size_t largest = 0;
  for (const Term<T>& term : terms) largest = std::max(largest, term.product.forward.scratch());
  return largest;
}

// B' D B, where B takes the slots to "features" at the quadrature points, such as the values and
// the derivatives of each component, and D is a matrix at each point. A complex component is two
// real ones. Data is [point][kind], and an Entry says where in D each kind of factor stands.
template <class T>
class GeneralAction : public Action<T> {
  using P = Pack<T>;

 public:
  // Each term's `to` is the number of its feature.
  GeneralAction(int points, int slots, std::vector<Term<T>> terms, std::vector<Entry> entries)
      : Action<T>(
            {points, slots, count(entries, &Entry::kind) * terms[0].product.forward.outputs,
             std::size_t(count(terms, &Term<T>::to)) * (terms[0].product.forward.outputs + 2) +
                 scratch_for(terms)}),
        lattice_(terms[0].product.forward.outputs),
        features_(count(terms, &Term<T>::to)),
        kinds_(count(entries, &Entry::kind)),
        terms_(std::move(terms)),
        entries_(std::move(entries)),
        transposed_(entries_) {
    for (Entry& entry : transposed_) std::swap(entry.row, entry.column);
  }

  void apply(const P* data, P* u, P* scratch) const override { run(entries_, data, u, scratch); }

  void apply_transposed(const P* data, P* u, P* scratch) const override {
    run(transposed_, data, u, scratch);
  }

 private:
  void run(const std::vector<Entry>& entries, const P* data, P* u, P* scratch) const {
    P *features = scratch, *in = features + std::size_t(features_) * lattice_;
    P *out = in + features_, *rest = out + features_;
    std::fill(features, in, P{});
    for (const Term<T>& term : terms_) {
      term.product.forward.apply(u + term.from, features + term.to * lattice_, rest, true);
    }
    for (int q = 0; q < lattice_; ++q, data += kinds_) {
      for (int f = 0; f < features_; ++f) in[f] = features[f * lattice_ + q], out[f] = P{};
      for (const Entry& e : entries) out[e.row] += T(e.sign) * data[e.kind] * in[e.column];
      for (int f = 0; f < features_; ++f) features[f * lattice_ + q] = out[f];
    }
    std::fill_n(u, this->slots, P{});
    for (const Term<T>& term : terms_) {
      term.product.back.apply(features + term.to * lattice_, u + term.from, rest, true);
    }
  }

  const int lattice_, features_, kinds_;
  const std::vector<Term<T>> terms_;
  std::vector<Entry> entries_, transposed_;
};

// A change of basis: a sum of terms, each from one block of the slots to another.
template <class T>
class BasisChange : public Action<T> {
  using P = Pack<T>;

 public:
  BasisChange(int points, int slots, std::vector<Term<T>> terms)
      : Action<T>({points, slots, 0, slots + scratch_for(terms)}), terms_(std::move(terms)) {}

  void apply(const P*, P* u, P* sum) const override {
    std::fill_n(sum, this->slots, P{});
    for (const Term<T>& term : terms_) {
      term.product.forward.apply(u + term.from, sum + term.to, sum + this->slots, true);
    }
    std::copy_n(sum, this->slots, u);
  }

  void apply_transposed(const P*, P* u, P* sum) const override {
    std::fill_n(sum, this->slots, P{});
    for (const Term<T>& term : terms_) {
      term.product.back.apply(u + term.to, sum + term.from, sum + this->slots, true);
    }
    std::copy_n(sum, this->slots, u);
  }

 private:
  const std::vector<Term<T>> terms_;
};

}  // namespace DUFFY_ISA
