// Fused kernels for H1 on straight triangles with constant coefficients.
//
// They need four contractions for each component, and no stored geometry. The Lobatto rule on the
// nodes misses only the top Legendre modes, so a rank-one term in s and a rank-two term in t make
// it exact. Factors refer to the reference triangle's x and y.
#pragma once

#include <utility>
#include <vector>

#include "action.hpp"
#include "contraction.hpp"

namespace DUFFY_ISA {

template <class T>
class AffineAction : public Action<T> {
  using P = Pack<T>;

 protected:
  // The exact mass matrices are diag(weight) - top top' in s, and
  // diag(weight (1 - node)) + plus plus' - minus minus' in t.
  struct Node {
    T node, weight, top, plus, minus;
  };

  AffineAction(Matrix derivative, Matrix nodes, int components, int factors)
      : AffineAction(derivative, nodes,
                     {derivative.rows, components * derivative.rows * derivative.rows, factors,
                      components * fused_work(derivative.rows)}) {}

  AffineAction(Matrix derivative, Matrix nodes, typename Action<T>::Sizes sizes)
      : Action<T>(sizes), derivative_(derivative) {
    for (int i = 0; i < nodes.rows; ++i) {
      nodes_.push_back(
          {T(nodes(i, 0)), T(nodes(i, 1)), T(nodes(i, 2)), T(nodes(i, 3)), T(nodes(i, 4))});
      widths_.push_back(1 - nodes(i, 0));
    }
  }

  void differentiate(const P* u, P* us, P* ut) const {
    derivative_.forward.along_s(u, us, this->points - 1);
    derivative_.forward.along_t(u, ut, this->points);
  }

  // Applies the transpose of `differentiate` to fluxes, which have no weight in the apex's row.
  void integrate(const P* us, P* ut, P* u, bool add) const {
    const int n = this->points;
    for (int i = 0; i < n; ++i) ut[(n - 1) * n + i] = P{};
    derivative_.back.along_t(ut, u, n, add);
    derivative_.back.along_s(us, u, n - 1, true);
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

// A symmetric form on the gradient of one component, plus one on its value. Data is [Factor].
template <class T>
class AffineH1Action : public AffineAction<T> {
  using P = Pack<T>;

 public:
  AffineH1Action(Matrix derivative, Matrix nodes)
      : AffineAction<T>(derivative, nodes, 1, kFactors) {}

  void apply(const P* data, P* u, P* work) const override {
    const int n = this->points;
    P *us = work, *ut = work + n * n;
    this->differentiate(u, us, ut);
    for (int j = 0; j < n - 1; ++j) flux(data, j, us + j * n, ut + j * n);
    this->mass(data[kScalar], u, work + 2 * n * n);
    this->integrate(us, ut, u, true);
  }

 private:
  void flux(const P* data, int row, P* us, P* ut) const {
    const int n = this->points;
    const auto* at = this->nodes_.data();
    const T widen = 1 / this->widths_[row], weight = at[row].weight * this->widths_[row];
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
};

// Any form on the gradients of C components, plus any on their values. Each component has the
// features x, y and value, and the entries place the data among them.
template <class T, int C>
class AffineSystemAction : public AffineAction<T> {
  using P = Pack<T>;

 public:
  AffineSystemAction(Matrix derivative, Matrix nodes, std::vector<Entry> entries)
      : AffineAction<T>(derivative, nodes, C, count(entries, &Entry::kind)),
        entries_(std::move(entries)) {
    for (const Entry& entry : entries_) has_mass_ |= entry.row % 3 == 2;
  }

  void apply(const P* data, P* u, P* work) const override { run(data, u, work, false); }

  void apply_transposed(const P* data, P* u, P* work) const override { run(data, u, work, true); }

 private:
  using Form = P[3 * C][3 * C];

  void run(const P* data, P* u, P* work, bool transposed) const {
    const int n = this->points, size = n * n;
    Form form = {};
    for (const Entry& e : entries_) {
      (transposed ? form[e.column][e.row] : form[e.row][e.column]) += T(e.sign) * data[e.kind];
    }
    P *us = work, *ut = work + C * size;
    for (int c = 0; c < C; ++c) this->differentiate(u + c * size, us + c * size, ut + c * size);
    for (int j = 0; j < n - 1; ++j) flux(form, j, us + j * n, ut + j * n);
    if (has_mass_) {
      for (int c = 0; c < C; ++c) this->mass(P{} + 1, u + c * size, ut + C * size);
      mix_values(form, u);
    }
    for (int c = 0; c < C; ++c) {
      this->integrate(us + c * size, ut + c * size, u + c * size, has_mass_);
    }
  }

  void flux(const Form& form, int row, P* us, P* ut) const {
    const int n = this->points, size = n * n;
    const auto* at = this->nodes_.data();
    const T widen = 1 / this->widths_[row], weight = at[row].weight * this->widths_[row];
    P top[C] = {}, top_flux[C] = {};
    for (int i = 0; i < n; ++i) {
      for (int c = 0, q = i; c < C; ++c, q += size) {
        ut[q] += (at[i].node * widen) * us[q];
        top[c] += at[i].top * ut[q];
      }
    }
    for (int c = 0; c < C; ++c) {
      for (int d = 0; d < C; ++d) top_flux[c] += weight * form[3 * c + 1][3 * d + 1] * top[d];
    }
    for (int i = 0; i < n; ++i) {
      const T own = weight * at[i].weight, node = at[i].node, mode = at[i].top;
      P x[C], y[C];
      for (int c = 0; c < C; ++c) {
        x[c] = (own * widen) * us[c * size + i], y[c] = own * ut[c * size + i];
      }
      for (int c = 0; c < C; ++c) {
        P fx = {}, fy = -mode * top_flux[c];
        for (int d = 0; d < C; ++d) {
          fx += form[3 * c][3 * d] * x[d] + form[3 * c][3 * d + 1] * y[d];
          fy += form[3 * c + 1][3 * d] * x[d] + form[3 * c + 1][3 * d + 1] * y[d];
        }
        us[c * size + i] = widen * (fx + node * fy), ut[c * size + i] = fy;
      }
    }
  }

  void mix_values(const Form& form, P* u) const {
    for (int q = 0, size = this->points * this->points; q < size; ++q) {
      P mixed[C] = {};
      for (int c = 0; c < C; ++c) {
        for (int d = 0; d < C; ++d) mixed[c] += form[3 * c + 2][3 * d + 2] * u[d * size + q];
      }
      for (int c = 0; c < C; ++c) u[c * size + q] = mixed[c];
    }
  }

  const std::vector<Entry> entries_;
  bool has_mass_ = false;
};

}  // namespace DUFFY_ISA
