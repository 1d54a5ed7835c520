// Lets threads add to a vector in any order, with the rounding of one thread.
//
// They write their terms to a list, in the places where one thread would have come to them. Then
// each part of the vector is given to one thread, which adds that part's terms in the list's order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "../threads.hpp"

namespace DUFFY_ISA {

class OrderedScatter {
 public:
  // The k-th term belongs to the entry index[k].
  explicit OrderedScatter(const std::vector<int>& index)
      : starts_(*std::max_element(index.begin(), index.end()) / kPart + 3), moves_(index.size()) {
    if (index.size() > UINT32_MAX)
      throw std::length_error("too many cells for threads on one rank");
    for (int entry : index) ++starts_[entry / kPart + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (std::uint32_t k = 0; k < index.size(); ++k) {
      moves_[starts_[index[k] / kPart + 1]++] = {k, index[k]};
    }
    starts_.pop_back();
  }

  template <class T>
  void add(const T* terms, T* y) const {
    const std::size_t parts = starts_.size() - 1;
    in_parallel(parts, 1.0 * moves_.size() / parts, [&](std::size_t first, std::size_t end) {
      for (std::size_t k = starts_[first]; k < starts_[end]; ++k) {
        y[moves_[k].entry] += terms[moves_[k].term];
      }
    });
  }

 private:
  static constexpr int kPart = 2048;
  struct Move {
    std::uint32_t term;
    int entry;
  };

  std::vector<std::uint32_t> starts_;
  std::vector<Move> moves_;
};

}  // namespace DUFFY_ISA
