// Work on long vectors. They are cut into fixed blocks, and the blocks' sums are added in order,
// so the rounding does not depend on the number of threads.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "../threads.hpp"
#include "pack.hpp"

namespace DUFFY_ISA {

constexpr std::size_t kBlock = 2048;

inline std::size_t blocks_in(std::size_t size) { return (size + kBlock - 1) / kBlock; }

// Calls f(first, length) for each block of so many vectors.
template <class T, class F>
void each_block(std::size_t size, int vectors, F f) {
  constexpr double kBytesPerNanosecond = 50;
  const double nanoseconds = vectors * kBlock * sizeof(T) / kBytesPerNanosecond;
  in_parallel(blocks_in(size), nanoseconds, [&](std::size_t block, std::size_t end) {
    for (; block < end; ++block) f(block * kBlock, std::min(kBlock, size - block * kBlock));
  });
}

template <class T>
double block_dot(const T* x, const T* y, std::size_t size) {
  constexpr int W = kLanes<T>;
  Pack<T> sums[4] = {};
  std::size_t i = 0;
  while (i + 4 * W <= size) {
    for (int k = 0; k < 4; ++k, i += W) {
      Pack<T> a, b;
      std::memcpy(&a, x + i, sizeof a), std::memcpy(&b, y + i, sizeof b);
      sums[k] += a * b;
    }
  }
  const Pack<T> lanes = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  double total = 0;
  for (int l = 0; l < W; ++l) total += lanes[l];
  for (; i < size; ++i) total += double(x[i]) * y[i];
  return total;
}

// Writes the inner product of each of rows[count][size] with x. If `complex`, all hold pairs of a
// real and an imaginary part, and the rows are conjugated.
template <class T>
void inner_products(const T* rows, int count, const T* x, std::size_t size, bool complex,
                    double* products) {
  const int width = count * (1 + complex);
  std::vector<double> sums(blocks_in(size) * width);
  each_block<T>(size, width + 1, [&](std::size_t first, std::size_t length) {
    T turned[kBlock];  // -i x
    for (std::size_t i = 0; complex && i < length; i += 2) {
      turned[i] = x[first + i + 1], turned[i + 1] = -x[first + i];
    }
    double* sum = sums.data() + first / kBlock * width;
    for (int k = 0; k < count; ++k) {
      *sum++ = block_dot(rows + k * size + first, x + first, length);
      if (complex) *sum++ = block_dot(rows + k * size + first, turned, length);
    }
  });
  std::fill_n(products, width, 0.0);
  for (std::size_t k = 0; k < sums.size(); k += width) {
    for (int j = 0; j < width; ++j) products[j] += sums[k + j];
  }
}

// Adds weights[k] times each of rows[count][size] to y.
template <class T>
void add_rows(const T* rows, int count, const T* weights, std::size_t size, bool complex, T* y) {
  each_block<T>(size, count + 2, [&](std::size_t first, std::size_t length) {
    T* to = y + first;
    for (int k = 0; k < count; ++k) {
      const T* row = rows + k * size + first;
      if (complex) {
        const T real = weights[2 * k], imaginary = weights[2 * k + 1];
        for (std::size_t i = 0; i < length; i += 2) {
          const T a = row[i], b = row[i + 1];
          to[i] += real * a - imaginary * b, to[i + 1] += real * b + imaginary * a;
        }
      } else {
        const T weight = weights[k];
        for (std::size_t i = 0; i < length; ++i) to[i] += weight * row[i];
      }
    }
  });
}

// Sets y = a x + b y. A vector whose factor is zero is not read.
template <class T>
void combine(T a, const T* x, T b, T* y, std::size_t size) {
  each_block<T>(size, 3, [=](std::size_t first, std::size_t length) {
    const T* from = x + first;
    T* to = y + first;
    if (b != 0 && a != 0) {
      for (std::size_t i = 0; i < length; ++i) to[i] = a * from[i] + b * to[i];
    } else if (b != 0) {
      for (std::size_t i = 0; i < length; ++i) to[i] *= b;
    } else if (a != 0) {
      for (std::size_t i = 0; i < length; ++i) to[i] = a * from[i];
    } else {
      std::fill_n(to, length, T(0));
    }
  });
}

}  // namespace DUFFY_ISA
