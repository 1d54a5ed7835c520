// One small matrix applied along the rows or the columns of a lattice of packs.
#pragma once

#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "pack.hpp"

namespace DUFFY_ISA {

constexpr int kMaxPoints = 132;

// A view of a row-major matrix.
struct Matrix {
  const double* data;
  int rows, cols;
  bool transposed = false;

  double operator()(int r, int c) const { return data[transposed ? c * rows + r : r * cols + c]; }
  Matrix transpose() const { return {data, cols, rows, !transposed}; }
};

// The matrix must keep or flip its sign when rows and columns are both reversed, as those between
// symmetric point sets do. Splitting each line into even and odd parts then halves the work.
// Lattices are stored as [t][s].
template <class T>
class Contraction {
  using P = Pack<T>;

 public:
  explicit Contraction(Matrix m) : rows_(m.rows), cols_(m.cols) {
    if (rows_ > kMaxPoints || cols_ > kMaxPoints) throw std::length_error("order is too high");
    const int pairs = (rows_ + 1) / 2;
    double alignment = 0;
    for (int c = 0; c < (cols_ + 1) / 2; ++c) {
      const int mirror = cols_ - 1 - c;
      for (int r = 0; r < pairs; ++r) {
        even_.push_back((m(r, c) + m(r, mirror)) / 2);
        odd_.push_back((m(r, c) - m(r, mirror)) / 2);
        alignment += m(r, c) * m(rows_ - 1 - r, mirror) + m(r, mirror) * m(rows_ - 1 - r, c);
      }
    }
    sign_ = alignment < 0 ? -1 : 1;
    choose_kernels(std::integer_sequence<int, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 17>());
  }

  int rows() const { return rows_; }
  int cols() const { return cols_; }

  // in[lines][cols] -> out[lines][rows]
  void along_s(const P* in, P* out, int lines, bool add = false) const {
    kernels_[add](*this, in, out, {1, cols_, rows_}, lines);
  }

  // in[cols][lines] -> out[rows][lines]
  void along_t(const P* in, P* out, int lines, bool add = false) const {
    kernels_[add](*this, in, out, {lines, 1, 1}, lines);
  }

  // in[after][cols][before] -> out[after][rows][before], for any axis of a lattice.
  void along_axis(const P* in, P* out, int before, int after, bool add) const {
    if (before == 1) return along_s(in, out, after, add);
    for (; after > 0; --after, in += cols_ * before, out += rows_ * before) {
      along_t(in, out, before, add);
    }
  }

 private:
  struct Strides {
    std::ptrdiff_t point, line_in, line_out;
  };
  using Kernel = void (*)(const Contraction&, const P*, P*, Strides, int);

  // Small square sizes are unrolled at compile time; Size 0 reads the size at run time.
  template <int... Sizes>
  void choose_kernels(std::integer_sequence<int, Sizes...>) {
    use<0>();
    ((rows_ == Sizes && cols_ == Sizes ? use<Sizes>() : void()), ...);
  }

  template <int Size>
  void use() {
    kernels_[0] = all_lines<Size, false>;
    kernels_[1] = all_lines<Size, true>;
  }

  template <int Size, bool Add>
  static void all_lines(const Contraction& self, const P* in, P* out, Strides step, int lines) {
    for (; lines >= 2; lines -= 2, in += 2 * step.line_in, out += 2 * step.line_out) {
      self.some_lines<Size, Add, 2>(in, out, step);
    }
    if (lines) self.some_lines<Size, Add, 1>(in, out, step);
  }

  template <int Size, bool Add, int Lines>
  [[gnu::always_inline]] void some_lines(const P* in, P* out, Strides step) const {
    const int cols = Size ? Size : cols_, pairs = ((Size ? Size : rows_) + 1) / 2;
    P split[(Size ? Size : kMaxPoints) + 1][Lines];  // even, odd, even, odd, ..., middle
    for (int c = 0; c < cols / 2; ++c) {
      for (int l = 0; l < Lines; ++l) {
        const P low = in[l * step.line_in + c * step.point];
        const P high = in[l * step.line_in + (cols - 1 - c) * step.point];
        split[2 * c][l] = low + high;
        split[2 * c + 1][l] = low - high;
      }
    }
    for (int l = 0; l < Lines; ++l) {
      split[cols / 2 * 2][l] = cols % 2 ? in[l * step.line_in + cols / 2 * step.point] : P{};
    }
    int r = 0;
    for (; r + 3 <= pairs; r += 3) block<Size, Add, Lines, 3>(split, r, out, step);
    if (pairs - r == 2) block<Size, Add, Lines, 2>(split, r, out, step);
    if (pairs - r == 1) block<Size, Add, Lines, 1>(split, r, out, step);
  }

  // Two lines by three pairs of rows keep twelve sums in AVX2's sixteen registers.
  template <int Size, bool Add, int Lines, int Pairs>
  [[gnu::always_inline]] void block(const P (*split)[Lines], int first, P* out,
                                    Strides step) const {
    const int rows = Size ? Size : rows_, cols = Size ? Size : cols_, pairs = (rows + 1) / 2;
    const T *even = even_.data() + first, *odd = odd_.data() + first, sign = sign_;
    P a[Pairs][Lines], b[Pairs][Lines];
    for (int r = 0; r < Pairs; ++r) {
      const T middle = even[(cols - 1) / 2 * pairs + r];
      for (int l = 0; l < Lines; ++l) a[r][l] = middle * split[cols / 2 * 2][l], b[r][l] = P{};
    }
#pragma GCC unroll 1
    for (int c = 0; c < cols / 2; ++c, even += pairs, odd += pairs) {
      for (int r = 0; r < Pairs; ++r) {
        for (int l = 0; l < Lines; ++l) a[r][l] += even[r] * split[2 * c][l];
      }
      for (int r = 0; r < Pairs; ++r) {
        for (int l = 0; l < Lines; ++l) b[r][l] += odd[r] * split[2 * c + 1][l];
      }
    }
    for (int r = 0; r < Pairs; ++r) {
      for (int l = 0; l < Lines; ++l) {
        P& low = out[l * step.line_out + (first + r) * step.point];
        P& high = out[l * step.line_out + (rows - 1 - first - r) * step.point];
        // Both are read before either is written, because a middle row is its own mirror.
        const P sum = a[r][l] + b[r][l], difference = sign * (a[r][l] - b[r][l]);
        const P new_low = Add ? low + sum : sum, new_high = Add ? high + difference : difference;
        high = new_high;
        low = new_low;
      }
    }
  }

  int rows_, cols_;
  T sign_;
  std::vector<T> even_, odd_;  // [column pair][row pair]
  Kernel kernels_[2];
};

// A contraction together with its transpose.
template <class T>
struct Adjoints {
  explicit Adjoints(Matrix m) : forward(m), back(m.transpose()) {}
  Contraction<T> forward, back;
};

}  // namespace DUFFY_ISA
