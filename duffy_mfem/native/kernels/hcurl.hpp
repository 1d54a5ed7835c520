// Fused kernels for the L2 mass, and for curl-curl plus mass. H(div) is H(curl) rotated by a right
// angle, and has the same matrices. Every table takes DOFs to the N + 1 Gauss points; see
// reference/edge_rows.py. The tests check these kernels against general.hpp.
#pragma once

#include <vector>

#include "action.hpp"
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

// Slots are the edges along s [N + 1][N], then those along t [N][N + 1]. Data is [point][Factor].
template <class T>
class HcurlAction : public Action<T> {
  using P = Pack<T>;

 public:
  // `rows` takes the rows of edges along s, and `cells` the rows of cells. A triangle has no top
  // row of edges: the kernel derives one, with the weights `at_apex`, which a quad has as zeros.
  HcurlAction(Matrix nodal, Matrix integrated, Matrix rows, Matrix cells, Matrix at_apex)
      : Action<T>({nodal.rows, 2 * nodal.cols * integrated.cols, kFactors * nodal.rows * nodal.rows,
                   fused_work(nodal.rows)}),
        along_s_({integrated, rows}),
        along_t_({nodal, integrated}),
        curl_(integrated, cells),
        at_apex_(at_apex.data, at_apex.data + at_apex.cols),
        has_apex_(at_apex_[0] != 0) {}

  void apply(const P* data, P* u, P* work) const override {
    const int n = this->points, N = n - 1;
    P *a = u, *c = u + n * N, *curl = work, *ws = curl + n * n, *wt = ws + n * n,
      *half = wt + n * n;
    // Differences first, so that a gradient's curl is zero to the last bit.
    for (int j = 0; j < N; ++j) {
      for (int i = 0; i < N; ++i) {
        curl[j * N + i] = (a[j * N + i] - a[(j + 1) * N + i]) + (c[j * n + i + 1] - c[j * n + i]);
      }
    }
    curl_.weigh(data + kScalar, kFactors, curl, ws);

    for (int j = 0; j < N && has_apex_; ++j) {
      for (int i = 0; i < N; ++i) a[N * N + i] -= at_apex_[j] * (c[j * n + i + 1] - c[j * n + i]);
    }
    along_s_.forward.apply(a, ws, half);
    along_t_.forward.apply(c, wt, half);
    for (int q = 0; q < n * n; ++q, data += kFactors) multiply_by_form(data, ws[q], wt[q]);
    along_s_.back.apply(ws, a, half);
    along_t_.back.apply(wt, c, half);

    for (int j = 0; j < N; ++j) {
      for (int i = 0; i < N; ++i) {
        const P circulation = curl[j * N + i], across = circulation - at_apex_[j] * a[N * N + i];
        c[j * n + i + 1] += across, c[j * n + i] -= across;
        a[j * N + i] += circulation, a[(j + 1) * N + i] -= circulation;
      }
    }
  }

 private:
  ProductAndTranspose<T> along_s_, along_t_;
  L2Action<T> curl_;
  std::vector<T> at_apex_;
  bool has_apex_;
};

}  // namespace DUFFY_ISA
