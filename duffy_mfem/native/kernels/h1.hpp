// The fused kernel for a symmetric form on gradients plus one on values, on the nodal lattice
// u[t][s]. A triangle repeats its apex along the last row. The tests check it against general.hpp.
#pragma once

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

}  // namespace DUFFY_ISA
