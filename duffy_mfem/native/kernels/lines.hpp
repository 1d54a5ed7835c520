// Solves with one component of an H(curl) field at a time. The curl differentiates a component in
// one direction only, so its matrix falls apart into lines; see preconditioners/line_bases.py.
#pragma once

#include <vector>

#include "action.hpp"
#include "tensor.hpp"

namespace DUFFY_ISA {

// The N lines of one component. Each has two end values, and between them N - 1 modes that are
// orthogonal in both the stiffness and the mass. Data is the lines' stiffnesses, then their masses.
template <class T>
class Lines {
  using P = Pack<T>;

 public:
  // `modes` has a column for each place along a line, with the rows that Mode names. `at_apex` is
  // the lines' share in the component's value at an apex, or zeros. `slopes` is [point][place] and
  // has zeros for the ends; its columns and `end_slope` are orthogonal.
  Lines(int axis, Matrix along, Matrix across, Matrix modes, Matrix at_apex, Matrix slopes,
        Matrix end_slope)
      : axis_(axis),
        count_(across.rows),
        line_step_(axis == 0 ? count_ + 1 : 1),
        mode_step_(axis == 0 ? 1 : count_),
        basis_(axis == 0 ? std::vector{along, across} : std::vector{across, along}),
        to_slopes_(split_by_symmetry<T>(slopes)),
        from_slopes_(split_by_symmetry<T>(slopes.transpose())),
        at_apex_(at_apex.data, at_apex.data + count_),
        end_slope_(end_slope.data, end_slope.data + count_) {
    for (int k = 0; k <= count_; ++k) {
      modes_.push_back({T(modes(0, k)), T(modes(1, k)), T(modes(2, k))});
    }
  }

  // Takes a residual on the slots to the modes' solution for zero ends, and the ends' residual.
  // With `compliance`, the inverse of a stiffness that varies as [t][s], the solution uses that.
  void condense(const P* data, P penalty, const P* compliance, const P* slots, P* v,
                P* work) const {
    const P* mass = data + count_;
    P* slopes = work + (count_ + 1) * count_;
    basis_.back.apply(slots, v, work);
    if (compliance) along(to_slopes_, v, slopes);
    for (int k = 1; k < count_; ++k) solve(data, penalty, k, v + k * mode_step_, line_step_, work);
    for (int j = 0; j < count_; ++j) {
      P *line = v + j * line_step_, first = {}, last = {};
      for (int k = 1; k < count_; ++k) {
        first += modes_[k].to_first * line[k * mode_step_];
        last += modes_[k].to_last * line[k * mode_step_];
      }
      line[0] -= mass[j] * first, line[count_ * mode_step_] -= mass[j] * last;
    }
    if (compliance) solve_pointwise(compliance, slopes, v, work);
  }

  // Completes that solution, given the ends' values in v, and writes it to the slots.
  void expand(const P* data, P penalty, P* v, P* slots, P* work) const {
    const P *mass = data + count_, *last = v + count_ * mode_step_;
    P* pull = work + count_;
    for (int k = 1; k < count_; ++k) {
      const Mode mode = modes_[k];
      for (int j = 0, q = 0; j < count_; ++j, q += line_step_) {
        pull[j] = mass[j] * (mode.to_first * v[q] + mode.to_last * last[q]);
      }
      solve(data, penalty, k, pull, 1, work);
      for (int j = 0; j < count_; ++j) v[j * line_step_ + k * mode_step_] -= pull[j];
    }
    basis_.forward.apply(v, slots, work);
  }

 private:
  // A mode has unit stiffness. These are its masses with itself and with the two ends.
  struct Mode {
    T mass, to_first, to_last;
  };

  // Solves for one mode of every line. The matrix is diagonal, plus a term of rank one at an apex.
  void solve(const P* data, P penalty, int k, P* v, int step, P* pull) const {
    const T mode_mass = modes_[k].mass;
    P value = {}, give = {};
    for (int j = 0; j < count_; ++j) {
      const P pivot = data[j] + mode_mass * data[count_ + j], inverse = pivot > 0 ? 1 / pivot : P{};
      value += at_apex_[j] * (v[j * step] *= inverse);
      give += at_apex_[j] * (pull[j] = at_apex_[j] * inverse);
    }
    if (at_apex_[0] == 0) return;
    const P force = penalty * value / (1 + penalty * give);
    for (int j = 0; j < count_; ++j) v[j * step] -= force * pull[j];
  }

  void along(const std::vector<Contraction<T>>& parts, const P* in, P* out) const {
    for (const auto& part : parts) {
      part.along_axis(in, out, mode_step_, count_ / mode_step_, &part != parts.data());
    }
  }

  // A line's slope is its flux times the compliance. The load gives the flux up to a constant,
  // which the ends settle.
  void solve_pointwise(const P* compliance, P* flux, P* v, P* work) const {
    for (int j = 0; j < count_; ++j) {
      const int first = axis_ == 0 ? j * count_ : j;
      P gap = {}, total = {};
      for (int k = 0, q = first; k < count_; ++k, q += mode_step_) {
        const P own = end_slope_[k] * compliance[q];
        gap += own * flux[q], total += own * end_slope_[k];
      }
      const P constant = total > 0 ? gap / total : P{};
      for (int k = 0, q = first; k < count_; ++k, q += mode_step_) {
        flux[q] = compliance[q] * (flux[q] - end_slope_[k] * constant);
      }
    }
    along(from_slopes_, flux, work);
    for (int j = 0; j < count_; ++j) {
      for (int k = 1, q = j * line_step_ + mode_step_; k < count_; ++k, q += mode_step_) {
        v[q] = work[q];
      }
    }
  }

  const int axis_, count_, line_step_, mode_step_;
  const ProductAndTranspose<T> basis_;
  const std::vector<Contraction<T>> to_slopes_, from_slopes_;
  const std::vector<T> at_apex_, end_slope_;
  std::vector<Mode> modes_;
};

}  // namespace DUFFY_ISA
