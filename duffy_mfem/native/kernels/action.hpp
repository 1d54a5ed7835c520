// What an operator does on one batch of cells, between gather and scatter.
#pragma once

#include "pack.hpp"

namespace DUFFY_ISA {

// The factors of a symmetric 2 x 2 form and of a scalar one, in the order they are stored.
enum Factor { kSS, kST, kTT, kScalar, kFactors };

// (s, t) <- the 2 x 2 form times (s, t).
template <class P>
[[gnu::always_inline]] inline void multiply_by_form(const P* factors, P& s, P& t) {
  const P old_s = s, old_t = t;
  s = factors[kSS] * old_s + factors[kST] * old_t;
  t = factors[kST] * old_s + factors[kTT] * old_t;
}

template <class T>
class Action {
 public:
  Action(int points, int slots, int factors) : points(points), slots(slots), factors(factors) {}
  virtual ~Action() = default;

  // u[slots] <- A u, with data[factors]. work has room for kWorkLattices lattices.
  virtual void apply(const Pack<T>* data, Pack<T>* u, Pack<T>* work) const = 0;

  static constexpr int kWorkLattices = 4;
  const int points;  // N + 1, the side of a lattice
  const int slots, factors;
};

}  // namespace DUFFY_ISA
