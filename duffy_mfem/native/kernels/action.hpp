// What an operator does on one batch of cells, between the gather and the scatter.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "pack.hpp"

namespace DUFFY_ISA {

// A cell's coefficients stand in its "slots": all of one component, then all of the next.
// "Factors" are the numbers that the equation and the geometry give for each cell.
template <class T>
class Action {
 public:
  struct Sizes {
    int points;  // along one axis of the lattice, N + 1
    int slots, factors;
    std::size_t work;
  };

  explicit Action(Sizes sizes)
      : points(sizes.points), slots(sizes.slots), factors(sizes.factors), work(sizes.work) {}
  virtual ~Action() = default;

  // Replaces u[slots] by A u, given data[factors] and scratch space for `work` packs.
  virtual void apply(const Pack<T>* data, Pack<T>* u, Pack<T>* scratch) const = 0;

  // The same for the transpose. Most actions are symmetric.
  virtual void apply_transposed(const Pack<T>* data, Pack<T>* u, Pack<T>* scratch) const {
    apply(data, u, scratch);
  }

  const int points, slots, factors;
  const std::size_t work;
};

// Where one kind of factor stands in the matrix that acts on the features at a point.
struct Entry {
  int row, column, kind, sign;
};

// Counts the numbers from zero up to the highest that any item has.
template <class Item>
int count(const std::vector<Item>& items, int Item::* number) {
  int highest = -1;
  for (const Item& item : items) highest = std::max(highest, item.*number);
  return highest + 1;
}

// The fused kernels of the plane store a symmetric 2 x 2 form and a scalar one, in this order.
enum Factor { kSS, kST, kTT, kScalar, kFactors };

// Their scratch space is four lattices of n by n points.
constexpr std::size_t fused_work(int n) { return 4 * n * n; }

// Multiplies the vector (s, t) by the 2 x 2 form.
template <class P>
[[gnu::always_inline]] inline void multiply_by_form(const P* factors, P& s, P& t) {
  const P old_s = s, old_t = t;
  s = factors[kSS] * old_s + factors[kST] * old_t;
  t = factors[kST] * old_s + factors[kTT] * old_t;
}

}  // namespace DUFFY_ISA
