// Fused kernels for the L2 mass, and for curl-curl plus mass. H(div) is H(curl) rotated by a right
// angle, and has the same matrices. The tables come from reference/edge_rows.py.
// The tests check these kernels against general.hpp.
#pragma once

#include <vector>

#include "action.hpp"
#include "affine.hpp"
#include "tensor.hpp"

namespace DUFFY_ISA {

// Slots are the lattice's cells [N][N], and data is [point].
template <class T>
class L2Action : public Action<T> {
 public:
  L2Action(Matrix along_s, Matrix along_t)
      : Action<T>({along_s.rows, along_s.cols * along_t.cols, along_s.rows * along_t.rows,
                   fused_work(along_s.rows)}),
        density_({along_s, along_t}) {}

  void apply(const Pack<T>* data, Pack<T>* u, Pack<T>* work) const override {
    weigh(data, 1, u, work);
  }

  void weigh(const Pack<T>* data, int stride, Pack<T>* u, Pack<T>* work) const {
    Pack<T>*values = work, *half = work + this->factors;
    density_.forward.apply(u, values, half);
    for (int q = 0; q < this->factors; ++q) values[q] *= data[q * stride];
    density_.back.apply(values, u, half);
  }

 private:
  ProductAndTranspose<T> density_;
};

// The differences that the curl takes of a cell's slots, which are the edges along s [N + 1][N],
// then those along t [N][N + 1]. A triangle has no top row of edges: it is derived with the weights
// `at_apex`, which a quad has as zeros.
template <class T>
class Circulations {
  using P = Pack<T>;

 public:
  explicit Circulations(Matrix at_apex) : at_apex_(at_apex.data, at_apex.data + at_apex.cols) {}

  // Writes the circulations [N][N], and completes the top row. Differences come first, so that a
  // gradient's curl is zero to the last bit.
  void take(P* u, P* curl) const {
    const int N = at_apex_.size(), n = N + 1;
    P *a = u, *c = u + n * N;
    for (int j = 0; j < N; ++j) {
      for (int i = 0; i < N; ++i) {
        curl[j * N + i] = (a[j * N + i] - a[(j + 1) * N + i]) + (c[j * n + i + 1] - c[j * n + i]);
      }
    }
    for (int j = 0; j < N && at_apex_[0] != 0; ++j) {
      for (int i = 0; i < N; ++i) a[N * N + i] -= at_apex_[j] * (c[j * n + i + 1] - c[j * n + i]);
    }
  }

  // The transpose, which adds to u.
  void give(const P* curl, P* u) const {
    const int N = at_apex_.size(), n = N + 1;
    P *a = u, *c = u + n * N;
    for (int j = 0; j < N; ++j) {
      for (int i = 0; i < N; ++i) {
        const P circulation = curl[j * N + i], across = circulation - at_apex_[j] * a[N * N + i];
        c[j * n + i + 1] += across, c[j * n + i] -= across;
        a[j * N + i] += circulation, a[(j + 1) * N + i] -= circulation;
      }
    }
  }

 private:
  std::vector<T> at_apex_;
};

// Data is [point][Factor], and every table takes DOFs to the N + 1 Gauss points.
template <class T>
class HcurlAction : public Action<T> {
  using P = Pack<T>;

 public:
  // `rows` takes the rows of edges along s, and `cells` the rows of cells.
  HcurlAction(Matrix nodal, Matrix integrated, Matrix rows, Matrix cells, Matrix at_apex)
      : Action<T>({nodal.rows, 2 * nodal.cols * integrated.cols, kFactors * nodal.rows * nodal.rows,
                   fused_work(nodal.rows)}),
        along_s_({integrated, rows}),
        along_t_({nodal, integrated}),
        curl_(integrated, cells),
        circulations_(at_apex) {}

  void apply(const P* data, P* u, P* work) const override {
    const int n = this->points, N = n - 1;
    P *a = u, *c = u + n * N, *curl = work, *ws = curl + n * n, *wt = ws + n * n,
      *half = wt + n * n;
    circulations_.take(u, curl);
    curl_.weigh(data + kScalar, kFactors, curl, ws);
    along_s_.forward.apply(a, ws, half);
    along_t_.forward.apply(c, wt, half);
    for (int q = 0; q < n * n; ++q, data += kFactors) multiply_by_form(data, ws[q], wt[q]);
    along_s_.back.apply(ws, a, half);
    along_t_.back.apply(wt, c, half);
    circulations_.give(curl, u);
  }

 private:
  ProductAndTranspose<T> along_s_, along_t_;
  L2Action<T> curl_;
  Circulations<T> circulations_;
};

// For straight triangles with constant coefficients. The field's x and y components have degree N
// in s and t, so one contraction each gives their nodal values, and H1's mass matrix serves them.
// Data is [Factor].
template <class T>
class AffineHcurlAction : public AffineAction<T> {
  using P = Pack<T>;

 public:
  // `integrated` takes DOFs to the nodes. The next two are the 1D mass matrices of the curl.
  AffineHcurlAction(Matrix integrated, Matrix nodes, Matrix mass_s, Matrix mass_t, Matrix at_apex)
      : AffineAction<T>(integrated, nodes,
                        {integrated.rows, 2 * integrated.rows * integrated.cols, kFactors,
                         fused_work(integrated.rows)}),
        curl_({mass_s, mass_t}),
        circulations_(at_apex) {}

  void apply(const P* data, P* u, P* work) const override {
    const int n = this->points, N = n - 1;
    P *a = u, *c = u + n * N, *curl = work, *x = curl + n * n, *y = x + n * n, *rest = y + n * n;
    const auto* at = this->nodes_.data();
    circulations_.take(u, x);
    for (int q = 0; q < N * N; ++q) x[q] *= data[kScalar];
    curl_.apply(x, curl, y);

    this->derivative_.forward.along_s(a, x, n);
    this->derivative_.forward.along_t(c, y, n);
    for (int j = 0, q = 0; j < n; ++j) {
      const T widen = j < N ? 1 / this->widths_[j] : 1;
      for (int i = 0; i < n; ++i, ++q) {
        P along_x = widen * x[q], along_y = y[q] + at[i].node * along_x;
        multiply_by_form(data, along_x, along_y);
        x[q] = along_x, y[q] = along_y;
      }
    }
    this->mass(P{} + 1, x, rest);
    this->mass(P{} + 1, y, rest);
    for (int j = 0, q = 0; j < n; ++j) {
      const T widen = j < N ? 1 / this->widths_[j] : 1;
      for (int i = 0; i < n; ++i, ++q) x[q] = widen * (x[q] + at[i].node * y[q]);
    }
    this->derivative_.back.along_s(x, a, n);
    this->derivative_.back.along_t(y, c, n);
    circulations_.give(curl, u);
  }

 private:
  Product<T> curl_;
  Circulations<T> circulations_;
};

}  // namespace DUFFY_ISA
