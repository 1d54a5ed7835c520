// The five-point stencil of smoother.hpp, for triangles and quads.
#pragma once

#include "contraction.hpp"
#include "smoother.hpp"

namespace DUFFY_ISA {

template <class T>
class SquareSmoother : public Smoother<T> {
  using P = Pack<T>;
  using Base = Smoother<T>;
  using Base::batch_pivots_, Base::m_, Base::n_, Base::pivots;
  static constexpr int W = kLanes<T>;

 public:
  using Base::group;
  using typename Base::Sweep;

  // Rows of the table that turns a cell's factors into stencil weights; see stencil.py.
  enum Row { kNode, kWeight, kWidth, kAlongS, kAlongT, kAcrossS, kAcrossT, kMassS, kMassT };

  SquareSmoother(std::shared_ptr<Group<T>> group, std::size_t offset, int stencils)
      : Base(std::move(group), offset, stencils, 2) {}

  // Factors the stencil of `stand_in`, a group of the same cells with a fused H1 action, and fills
  // in what is left for the skeleton. links is [cell][6 N - 2]: the bottom, top, left and right
  // sides, then across each inner row and column. ground is [cell][skeleton slot].
  void factor(int which, const Group<T>& stand_in, Matrix table, double* links, double* ground) {
    [[maybe_unused]] const FlushSubnormals flush;
    const int n = n_, N = n - 1;
    in_parallel(group->batches, 40.0 * n * n, [&](int first, int end) {
      P *east = scratch_packs<T>(7 * n * n + 6 * N), *north = east + n * n;
      P *excess = north + n * n, *out = excess + n * n;
      double* link = links + std::size_t(first) * W * (6 * N - 2);
      double* grounded = ground + std::size_t(first) * W * stand_in.skeleton_slots.size();
      for (int batch = first; batch < end; ++batch) {
        stencil(stand_in, batch, table, east, north, excess, out + 6 * N);
        for (int k = 0; k < N; ++k) {
          out[k] = east[k], out[N + k] = east[N * n + k];
          out[2 * N + k] = north[k * n], out[3 * N + k] = north[k * n + N];
        }
        eliminate(pivots(batch, which), east, north, excess, out + 4 * N, out + 4 * N + m_);
        for (int l = 0; l < group->lanes(batch); ++l) {
          for (int k = 0; k < 6 * N - 2; ++k) *link++ = out[k][l];
          for (int slot : stand_in.skeleton_slots) *grounded++ = excess[slot][l];
        }
      }
    });
  }

 private:
  enum Pivot { kInverse, kEast, kNorth, kPivots };

  // The line solves are bound by latency, so they have time to prefetch what comes next: this
  // batch's d and x, then the next batch's pivots in two halves, and its r.
  static void prefetch(const P* address) { __builtin_prefetch(address, 0, 2); }

  static P inverse(P d) { return d > 0 ? 1 / d : P{}; }

  static P larger(P a, P b) { return a > b ? a : b; }

  static P root(P a) {
    for (int l = 0; l < W; ++l) a[l] = std::sqrt(a[l]);
    return a;
  }

  // Raises a coefficient around its peaks. A basis function's square decays like 1 / distance^2, so
  // a large coefficient far from its node still adds to its energy. A stencil that missed this
  // would be too weak in that cell, and the damping of the whole mesh would have to follow.
  void spread_peaks(const P* values, P* spread, P* half) const {
    const int n = n_;
    const auto along = [&](const P* from, P* to, int step, int across) {
      std::copy_n(from, n * n, to);
      for (int distance = 1; distance < n; ++distance) {
        const T decay = T(1) / (1 + 2 * distance * distance);
        for (int line = 0; line < n; ++line) {
          for (int i = distance; i < n; ++i) {
            const int a = line * across + i * step, b = a - distance * step;
            to[a] = larger(to[a], decay * from[b]), to[b] = larger(to[b], decay * from[a]);
          }
        }
      }
    };
    along(values, half, 1, n);
    along(half, spread, n, 1);
  }

  void stencil(const Group<T>& stand_in, int batch, Matrix table, P* east, P* north, P* mass,
               P* scratch) const {
    const int n = n_;
    const P* data = stand_in.data(batch);
    const bool affine = stand_in.action->factors == kFactors;
    P *ss = scratch, *tt = ss + n * n, *size = tt + n * n;
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < n; ++i) {
        const int q = j * n + i;
        P st, scalar;
        if (affine) {
          const T s = table(kNode, i);
          st = data[kST] + s * data[kTT];
          ss[q] = data[kSS] + s * (data[kST] + st), tt[q] = data[kTT], scalar = data[kScalar];
        } else {
          const T unweigh = 1 / (table(kWeight, i) * table(kWeight, j)), width = table(kWidth, j);
          const P* at = data + q * kFactors;
          ss[q] = at[kSS] * (unweigh * width), st = at[kST] * unweigh;
          tt[q] = at[kTT] * (unweigh / width), scalar = at[kScalar] * (unweigh / width);
        }
        // The stencil has no mixed derivative. Weighting it by 1 + |cos| of the lattice's angle
        // bounds that term, so a skewed cell does not set the damping for the whole mesh.
        const P squared_cosine = (st * inverse(ss[q])) * (st * inverse(tt[q]));
        const P boost = 1 + root(squared_cosine);
        // The metric has determinant 1, so this is the diffusion's own size.
        size[q] = root(ss[q]) * root(tt[q]) * root(larger(1 - squared_cosine, P{} + T(1e-4)));
        ss[q] *= boost, tt[q] *= boost;
        mass[q] = scalar;
      }
    }
    if (!affine) {
      spread_peaks(mass, mass, east);
      spread_peaks(size, north, east);
      for (int q = 0; q < n * n; ++q) {
        const P raise = larger(P{} + 1, north[q] * inverse(size[q]));
        ss[q] *= raise, tt[q] *= raise;
      }
    }
    for (int q = 0; q < n * n; ++q) mass[q] *= T(table(kMassS, q % n) * table(kMassT, q / n));
    for (int j = 0; j < n; ++j) {
      for (int k = 0; k < n - 1; ++k) {
        const T along_s = table(kAlongS, k) * table(kAcrossS, j) / 2;
        const T along_t = table(kAlongT, k) * table(kAcrossT, j) / 2;
        east[j * n + k] = (ss[j * n + k] + ss[j * n + k + 1]) * along_s;
        north[k * n + j] = (tt[k * n + j] + tt[(k + 1) * n + j]) * along_t;
      }
    }
  }

  // Eliminates using the excess of each row's diagonal over the sum of its links. Nothing is then
  // subtracted, so single precision survives any anisotropy.
  void eliminate(P* pivot, const P* east, const P* north, P* excess, P* rows, P* columns) const {
    const int n = n_, m = m_;
    for (int k = 0; k < m; ++k) {
      rows[k] = pivot[k] = east[(k + 1) * n];
      columns[k] = pivot[m + k] = north[k + 1];
    }
    pivot += 2 * m;
    for (int j = 1; j <= m; ++j) {
      for (int i = 1; i <= m; ++i, pivot += kPivots) {
        const int q = j * n + i;
        P &west = rows[j - 1], &south = columns[i - 1];
        const P in_row = west + east[q], in_column = south + north[q], own = excess[q];
        const P scale = pivot[kInverse] = inverse(own + in_row + in_column);
        const P row_loss = (own + in_column) * scale, column_loss = (own + in_row) * scale;
        excess[q + 1] += east[q] * row_loss, excess[j * n] += west * row_loss;
        excess[q + n] += north[q] * column_loss, excess[i] += south * column_loss;
        west *= pivot[kEast] = east[q] * scale;
        south *= pivot[kNorth] = north[q] * scale;
      }
    }
  }

  void condense(const P* pivot, const P* r, P* u, P* work) const override {
    const int n = n_, m = m_;
    const P* starts = pivot;
    P *south = work, *top = u + (n - 1) * n;
    for (int i = 0; i < n; ++i) u[i] = top[i] = P{};
    std::copy_n(starts + m, m, south);
    pivot += 2 * m;
    for (int j = 0; j < m; ++j) {
      P west = starts[j], left = {}, carry = {};
      for (int i = 0; i < m; ++i, pivot += kPivots) {
        prefetch(starts + batch_pivots_ + 2 * m + kPivots * (m * m + j * m + i) / 2);
        prefetch(r + m * m);
        const P y = (*r++ + top[i + 1]) + carry, share = y * pivot[kInverse];
        left += west * share, u[i + 1] += south[i] * share;
        west *= pivot[kEast], south[i] *= pivot[kNorth];
        carry = pivot[kEast] * y, top[i + 1] = pivot[kNorth] * y;
      }
      u[(j + 1) * n] = left, u[(j + 1) * n + n - 1] = carry;
    }
  }

  void relax(const P* pivot, const Sweep& stages, const P* r, P* u, P* d, P* x,
             P* work) const override {
    const int n = n_, m = m_;
    const P* starts = pivot;
    P *south = work, *above = south + n;
    for (int i = 0; i < m; ++i) south[i] = starts[m + i] * u[i + 1], above[i] = P{};
    pivot += 2 * m;
    for (int j = 0; j < m; ++j) {
      P* row = u + (j + 1) * n + 1;
      P west = starts[j] * row[-1], carry = {};
      for (int i = 0; i < m; ++i, pivot += kPivots) {
        prefetch(d + j * m + i), prefetch(x + j * m + i);
        const P y = (*r++ + above[i]) + carry;
        row[i] = (y + (west + south[i])) * pivot[kInverse];
        west *= pivot[kEast], south[i] *= pivot[kNorth];
        carry = pivot[kEast] * y, above[i] = pivot[kNorth] * y;
      }
    }
    const T alpha = stages.alpha, beta = stages.beta;
    const bool first = stages.first;
    std::copy_n(u + (n - 1) * n + 1, m, above);
    for (int j = m - 1; j >= 0; --j) {
      P* row = u + (j + 1) * n + 1;
      P z = row[m];
      for (int i = m - 1; i >= 0; --i) {
        pivot -= kPivots;
        const int k = j * m + i;
        prefetch(starts + batch_pivots_ + kPivots * (m * m - k) / 2);
        above[i] = z = (row[i] + pivot[kNorth] * above[i]) + pivot[kEast] * z;
        const P step = alpha != 0 ? alpha * d[k] + beta * z : beta * z;
        row[i] = d[k] = step;
        x[k] = first ? step : x[k] + step;
      }
    }
  }
};

}  // namespace DUFFY_ISA
