// Fused kernels for a symmetric form on gradients plus one on values, on the nodal lattice u[t][s].
// A triangle repeats its apex along the last row. The tests check them against general.hpp.
#pragma once

#include <vector>

#include "action.hpp"
#include "contraction.hpp"

namespace DUFFY_ISA {

// On any cell, this takes eight contractions through the Gauss points. Data is [point][Factor].
template <class T>
class H1Action : public Action<T> {
  using P = Pack<T>;

 public:
  // The matrices interpolate from the nodes to the Gauss points, and differentiate there.
  H1Action(Matrix interpolation, Matrix derivative)
      : Action<T>({derivative.rows, derivative.rows * derivative.rows,
                   kFactors * derivative.rows * derivative.rows, fused_work(derivative.rows)}),
        value_(interpolation),
        derivative_(derivative) {}

  void apply(const P* data, P* u, P* work) const override {
    const int n = this->points;
    P *us = work, *ut = work + n * n;
    value_.forward.along_s(u, us, n);
    value_.forward.along_t(us, u, n);
    derivative_.forward.along_s(u, us, n);
    derivative_.forward.along_t(u, ut, n);
    for (int q = 0; q < n * n; ++q, data += kFactors) {
      multiply_by_form(data, us[q], ut[q]);
      u[q] *= data[kScalar];
    }
    derivative_.back.along_s(us, u, n, true);
    derivative_.back.along_t(ut, u, n, true);
    value_.back.along_t(u, us, n);
    value_.back.along_s(us, u, n);
  }

 private:
  Adjoints<T> value_, derivative_;
};

// A straight triangle with constant coefficients needs four contractions and no stored geometry.
// The Lobatto rule on the nodes misses only the top Legendre modes, so a rank-one term in s and a
// rank-two term in t make it exact. Data is [Factor], in the reference triangle's x and y.
template <class T>
class AffineH1Action : public Action<T> {
  using P = Pack<T>;

 public:
  // The exact mass matrices are diag(weight) - top top' in s, and
  // diag(weight (1 - node)) + plus plus' - minus minus' in t.
  struct Node {
    T node, weight, top, plus, minus;
  };

  AffineH1Action(Matrix derivative, Matrix nodes)
      : Action<T>({derivative.rows, derivative.rows * derivative.rows, kFactors,
                   fused_work(derivative.rows)}),
        derivative_(derivative) {
    for (int i = 0; i < nodes.rows; ++i) {
      nodes_.push_back(
          {T(nodes(i, 0)), T(nodes(i, 1)), T(nodes(i, 2)), T(nodes(i, 3)), T(nodes(i, 4))});
      widths_.push_back(1 - nodes(i, 0));
    }
  }

  void apply(const P* data, P* u, P* work) const override {
    const int n = this->points;
    P *us = work, *ut = work + n * n;
    derivative_.forward.along_s(u, us, n - 1);
    derivative_.forward.along_t(u, ut, n);
    for (int j = 0; j < n - 1; ++j) flux(data, j, us + j * n, ut + j * n);
    for (int i = 0; i < n; ++i) ut[(n - 1) * n + i] = P{};
    mass(data[kScalar], u, work + 2 * n * n);
    derivative_.back.along_s(us, u, n - 1, true);
    derivative_.back.along_t(ut, u, n, true);
  }

 private:
  void flux(const P* data, int row, P* us, P* ut) const {
    const int n = this->points;
    const Node* at = nodes_.data();
    const T widen = 1 / widths_[row], weight = at[row].weight * widths_[row];
    // The 1 / (1 - t) of the x-derivative is folded into the factors.
    const P xx = data[kSS] * (weight * widen * widen), xy = data[kST] * (weight * widen);
    const P yy = data[kTT] * weight;
    P top = {};
    for (int i = 0; i < n; ++i) {
      ut[i] += (at[i].node * widen) * us[i];
      top += at[i].top * ut[i];
    }
    top *= yy;
    for (int i = 0; i < n; ++i) {
      const P x = at[i].weight * us[i], y = at[i].weight * ut[i];
      const P fy = xy * x + yy * y - at[i].top * top;
      us[i] = xx * x + xy * y + (at[i].node * widen) * fy;
      ut[i] = fy;
    }
  }

  void mass(P scale, P* u, P* tops) const {
    const int n = this->points;
    const Node* at = nodes_.data();
    for (int j = 0; j < n; ++j) tops[j] = P{};
    for (int i = 0; i < n; ++i) {
      const T top = at[i].top;
      for (int j = 0; j < n; ++j) tops[j] += top * u[j * n + i];
    }
    for (int i = 0; i < n; ++i) {
      const P weight = scale * at[i].weight, top = scale * at[i].top;
      P plus = {}, minus = {};
      for (int j = 0; j < n; ++j) {
        const P value = u[j * n + i] = weight * u[j * n + i] - top * tops[j];
        plus += at[j].plus * value;
        minus += at[j].minus * value;
      }
      for (int j = 0; j < n; ++j) {
        u[j * n + i] =
            (at[j].weight * widths_[j]) * u[j * n + i] + at[j].plus * plus - at[j].minus * minus;
      }
    }
  }

  Adjoints<T> derivative_;
  std::vector<Node> nodes_;
  std::vector<T> widths_;  // 1 - node, which cancels badly in single precision
};

}  // namespace DUFFY_ISA
