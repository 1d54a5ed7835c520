// The seven-point stencil of smoother.hpp, for tetrahedra and hexahedra.
#pragma once

#include "smoother.hpp"

namespace DUFFY_ISA {

template <class T>
class CubeSmoother : public Smoother<T> {
  using P = Pack<T>;
  using Base = Smoother<T>;
  using Base::inner_, Base::lattice_, Base::m_, Base::n_;
  static constexpr int W = kLanes<T>;

 public:
  using typename Base::Sweep;

  CubeSmoother(std::shared_ptr<Group<T>> group, std::size_t offset, int stencils)
      : Base(std::move(group), offset, stencils, 3) {
    const int last = this->group->batches - 1;  // it may have spare lanes
    if (last >= 0) std::fill_n(this->pivots(last, 0), stencils * this->batch_pivots_, P{});
  }

  // Factors the stencils of some cells. weights is [cell][4][node]: each node's link to the next
  // along r, s and t, and its link to the ground. Afterwards it holds what is left for the
  // skeleton, where the start of a line through the interior has the link to that line's end.
  void factor(int which, int first, int cells, double* weights) {
    in_parallel(cells, 15.0 * lattice_, [&](int cell, int end) {
      for (; cell < end; ++cell) {
        T* pivot = reinterpret_cast<T*>(this->pivots((first + cell) / W, which));
        eliminate(weights + std::size_t(cell) * 4 * lattice_, pivot + (first + cell) % W);
      }
    });
  }

  int lattice() const { return lattice_; }

 private:
  enum Pivot { kInverse, kEast, kNorth, kUp, kPivots };

  // As on the square, this works with the excess of each row's diagonal over the sum of its links.
  void eliminate(double* weights, T* pivot) const {
    const int n = n_, m = m_, steps[3] = {1, n, n * n};
    double* links[3] = {weights, weights + lattice_, weights + 2 * lattice_};
    double* excess = weights + 3 * lattice_;
    for (int axis = 0; axis < 3; ++axis) {
      const int fast = steps[axis == 0], slow = steps[axis == 2 ? 1 : 2];
      for (int line = 0; line < m * m; ++line, pivot += W) {
        *pivot = links[axis][(line % m + 1) * fast + (line / m + 1) * slow];
      }
    }
    for (int node = 0; node < inner_; ++node, pivot += kPivots * W) {
      const int at[3] = {node % m + 1, node / m % m + 1, node / m / m + 1};
      const int q = (at[2] * n + at[1]) * n + at[0];
      double along[3];
      for (int a = 0; a < 3; ++a) along[a] = links[a][q] + links[a][q - at[a] * steps[a]];
      const double own = excess[q], sum = own + along[0] + along[1] + along[2];
      const double scale = sum > 0 ? 1 / sum : 0;
      pivot[kInverse * W] = scale;
      for (int a = 0; a < 3; ++a) {
        const int start = q - at[a] * steps[a];
        const double loss = (own + along[(a + 1) % 3] + along[(a + 2) % 3]) * scale;
        excess[q + steps[a]] += links[a][q] * loss, excess[start] += links[a][start] * loss;
        links[a][start] *= links[a][q] * scale;
        pivot[(kEast + a) * W] = links[a][q] * scale;
      }
    }
  }

  void condense(const P* pivot, const P* r, P* u, P* work) const override {
    const int n = n_, m = m_, area = n * n;
    const P *of_rows = pivot, *of_columns = pivot + m * m;
    P *down = work, *south = down + m * m, *top = u + (n - 1) * area;
    std::fill_n(u, lattice_, P{});
    std::copy_n(pivot + 2 * m * m, m * m, down);
    pivot += 3 * m * m;
    for (int k = 0; k < m; ++k) {
      P *layer = u + (k + 1) * area, *front = layer + 1, *back = front + (n - 1) * n;
      std::copy_n(of_columns + k * m, m, south);
      for (int j = 0; j < m; ++j) {
        const int row = (j + 1) * n + 1;
        P west = *of_rows++, left = {}, carry = {}, *below = down + j * m;
        for (int i = 0; i < m; ++i, pivot += kPivots) {
          const P y = (*r++ + back[i] + top[row + i]) + carry, share = y * pivot[kInverse];
          left += west * share, front[i] += south[i] * share, u[row + i] += below[i] * share;
          west *= pivot[kEast], south[i] *= pivot[kNorth], below[i] *= pivot[kUp];
          carry = pivot[kEast] * y, back[i] = pivot[kNorth] * y, top[row + i] = pivot[kUp] * y;
        }
        layer[row - 1] = left, layer[row + m] = carry;
      }
    }
  }

  void relax(const P* pivot, const Sweep& stages, const P* r, P* u, P* d, P* x,
             P* work) const override {
    const int n = n_, m = m_, area = n * n;
    const P *of_rows = pivot, *of_columns = pivot + m * m;
    // These have the pull of each line's start, and what the last node on it passes on.
    P *down = work, *from_below = down + m * m, *south = from_below + m * m,
      *from_south = south + m;
    for (int line = 0; line < m * m; ++line) {
      down[line] = pivot[2 * m * m + line] * u[(line / m + 1) * n + line % m + 1];
      from_below[line] = P{};
    }
    pivot += 3 * m * m;
    for (int k = 0; k < m; ++k) {
      P* layer = u + (k + 1) * area;
      for (int i = 0; i < m; ++i) south[i] = *of_columns++ * layer[i + 1], from_south[i] = P{};
      for (int j = 0; j < m; ++j) {
        P *row = layer + (j + 1) * n + 1, west = *of_rows++ * row[-1], carry = {};
        for (int i = 0, line = j * m; i < m; ++i, ++line, pivot += kPivots) {
          const P y = (*r++ + from_south[i] + from_below[line]) + carry;
          row[i] = (y + (west + south[i] + down[line])) * pivot[kInverse];
          west *= pivot[kEast], south[i] *= pivot[kNorth], down[line] *= pivot[kUp];
          carry = pivot[kEast] * y, from_south[i] = pivot[kNorth] * y;
          from_below[line] = pivot[kUp] * y;
        }
      }
    }
    const T alpha = stages.alpha, beta = stages.beta;
    const bool first = stages.first;
    P *above = work, *north = above + m * m;
    for (int j = 0; j < m; ++j) std::copy_n(u + (n - 1) * area + (j + 1) * n + 1, m, above + j * m);
    for (int k = m - 1, node = inner_; k >= 0; --k) {
      P* layer = u + (k + 1) * area;
      std::copy_n(layer + (n - 1) * n + 1, m, north);
      for (int j = m - 1; j >= 0; --j) {
        P *row = layer + (j + 1) * n + 1, *up = above + j * m, z = row[m];
        for (int i = m - 1; i >= 0; --i) {
          pivot -= kPivots, --node;
          z = (row[i] + pivot[kNorth] * north[i] + pivot[kUp] * up[i]) + pivot[kEast] * z;
          north[i] = up[i] = z;
          const P step = alpha != 0 ? alpha * d[node] + beta * z : beta * z;
          row[i] = d[node] = step;
          x[node] = first ? step : x[node] + step;
        }
      }
    }
  }
};

}  // namespace DUFFY_ISA
