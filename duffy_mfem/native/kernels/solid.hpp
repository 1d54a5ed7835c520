// Fused kernels for H1 on tetrahedra and hexahedra, on the nodal lattice u[t][s][r].
//
// They take twelve contractions for each component, through the Gauss points. Those along r and s
// work on one layer of constant t at a time, which stays in the cache. The tests check them against
// general.hpp.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "action.hpp"
#include "contraction.hpp"

namespace DUFFY_ISA {

// A symmetric 3 x 3 form and a scalar one are stored in this order.
enum SolidFactor { k00, k01, k02, k11, k12, k22, kSolidScalar, kSolidFactors };

template <class P>
[[gnu::always_inline]] inline void multiply_by_form(const P* form, P& x, P& y, P& z) {
  const P a = x, b = y, c = z;
  x = form[k00] * a + form[k01] * b + form[k02] * c;
  y = form[k01] * a + form[k11] * b + form[k12] * c;
  z = form[k02] * a + form[k12] * b + form[k22] * c;
}

struct SolidTables {
  Matrix value, derivative;      // in a layer: from the nodes to the points, and among the points
  Matrix value_t, derivative_t;  // from the nodes to the layers
  Matrix line, line_t;           // the rows are the Gauss points and their weights
};

template <class T>
class SolidAction : public Action<T> {
  using P = Pack<T>;

 public:
  void apply(const P* data, P* u, P* work) const override { run(data, u, work, false); }

  void apply_transposed(const P* data, P* u, P* work) const override { run(data, u, work, true); }

 protected:
  // The values and the derivatives along the box's axes in one layer, for each component in turn.
  struct Layer {
    P *value, *dr, *ds, *dt;
    Layer next(std::size_t area, std::size_t volume) const {
      return {value + volume, dr + area, ds + area, dt + volume};
    }
  };

  SolidAction(const SolidTables& tables, int components, int factors, std::size_t more_work = 0)
      : Action<T>({tables.value.cols, components * cube(tables.value.cols), factors,
                   std::size_t(2) * components * (tables.value_t.rows + 1) * tables.value.cols *
                           tables.value.cols +
                       more_work}),
        components_(components),
        layers_(tables.value_t.rows),
        area_(this->points * this->points),
        volume_(layers_ * area_),
        value_(tables.value),
        derivative_(tables.derivative),
        value_t_(tables.value_t),
        derivative_t_(tables.derivative_t) {}

  // Replaces the k-th layer by what multiplies the test function's value and derivatives there.
  virtual void flux(const P* data, int k, Layer layer, P* work, bool transposed) const = 0;

  const int components_, layers_, area_, volume_;

 private:
  static int cube(int n) { return n * n * n; }

  void run(const P* data, P* u, P* work, bool transposed) const {
    const int n = this->points, all_areas = components_ * area_;
    P *value = work, *dt = value + components_ * volume_;
    P *dr = dt + components_ * volume_, *ds = dr + all_areas;
    for (P* layer = u; layer < u + this->slots; layer += area_) {
      value_.forward.along_s(layer, dr, n);
      value_.forward.along_t(dr, layer, n);
    }
    value_t_.forward.along_axis(u, value, area_, components_, false);
    derivative_t_.forward.along_axis(u, dt, area_, components_, false);
    for (int k = 0; k < layers_; ++k) {
      P* layer = value + k * area_;
      for (int c = 0; c < components_; ++c) {
        derivative_.forward.along_s(layer + c * volume_, dr + c * area_, n);
        derivative_.forward.along_t(layer + c * volume_, ds + c * area_, n);
      }
      flux(data, k, {layer, dr, ds, dt + k * area_}, ds + all_areas, transposed);
      for (int c = 0; c < components_; ++c) {
        derivative_.back.along_s(dr + c * area_, layer + c * volume_, n, true);
        derivative_.back.along_t(ds + c * area_, layer + c * volume_, n, true);
      }
    }
    value_t_.back.along_axis(value, u, area_, components_, false);
    derivative_t_.back.along_axis(dt, u, area_, components_, true);
    for (P* layer = u; layer < u + this->slots; layer += area_) {
      value_.back.along_t(layer, dr, n);
      value_.back.along_s(dr, layer, n);
    }
  }

  const Adjoints<T> value_, derivative_, value_t_, derivative_t_;
};

// A symmetric form on gradients plus one on values, on any cell. Data is [point][SolidFactor].
template <class T>
class SolidH1Action : public SolidAction<T> {
  using P = Pack<T>;

 public:
  explicit SolidH1Action(const SolidTables& tables)
      : SolidAction<T>(
            tables, 1,
            kSolidFactors * tables.value_t.rows * tables.value.rows * tables.value.rows) {}

 private:
  void flux(const P* data, int k, typename SolidAction<T>::Layer u, P*, bool) const override {
    data += k * this->area_ * kSolidFactors;
    for (int q = 0; q < this->area_; ++q, data += kSolidFactors) {
      multiply_by_form(data, u.dr[q], u.ds[q], u.dt[q]);
      u.value[q] *= data[kSolidScalar];
    }
  }
};

// On a straight tetrahedron with constant coefficients, the factors refer to the reference cell's
// x = r (1 - s) (1 - t), y = s (1 - t) and z = t, and no geometry is stored.
template <class T>
class TetrahedronAction : public SolidAction<T> {
  using P = Pack<T>;

 protected:
  TetrahedronAction(const SolidTables& tables, int components, int factors, std::size_t work = 0)
      : SolidAction<T>(tables, components, factors, work) {
    const Matrix line = tables.line, line_t = tables.line_t;
    for (int i = 0; i < line.cols; ++i) along_r_.push_back({T(line(0, i)), T(line(1, i))});
    for (int k = 0; k < line_t.cols; ++k) {
      for (int j = 0; j < line.cols; ++j) {
        const double s = line(0, j), height = 1 - line_t(0, k), width = (1 - s) * height;
        const double weight = line(1, j) * line_t(1, k) * width * height;
        rows_.push_back({T(s), T(1 / width), T(1 / height), T(weight)});
      }
    }
  }

  // The Duffy map's derivative at one point, with the weight of the point.
  struct Point {
    // Takes derivatives along the box's axes to the weighted gradient on the reference cell.
    [[gnu::always_inline]] void to_cell(P& x, P& y, P& z) const {
      x *= weight * widen_r;
      const P across = (weight * widen_s) * y, sheared = r * x;
      y = sheared + across, z = sheared + s * across + weight * z;
    }

    // Applies the transpose of that, without the weight.
    [[gnu::always_inline]] void to_box(P& x, P& y, P& z) const {
      x = widen_r * (x + r * (y + z)), y = widen_s * (y + s * z);
    }

    T r, s, widen_r, widen_s, weight;
  };

  // Calls f(q, point) for each point of the k-th layer.
  template <class F>
  [[gnu::always_inline]] void each_point(int k, F f) const {
    const int n = this->points;
    for (int j = 0; j < n; ++j) {
      const auto [s, widen_r, widen_s, weight] = rows_[k * n + j];
      for (int i = 0; i < n; ++i) {
        f(j * n + i, Point{along_r_[i][0], s, widen_r, widen_s, weight * along_r_[i][1]});
      }
    }
  }

 private:
  std::vector<std::array<T, 2>> along_r_;
  std::vector<std::array<T, 4>> rows_;
};

// A symmetric form on the gradient of one component, plus one on its value. Data is [SolidFactor].
template <class T>
class TetrahedronH1Action : public TetrahedronAction<T> {
  using P = Pack<T>;

 public:
  explicit TetrahedronH1Action(const SolidTables& tables)
      : TetrahedronAction<T>(tables, 1, kSolidFactors) {}

 private:
  void flux(const P* data, int k, typename SolidAction<T>::Layer u, P*, bool) const override {
    this->each_point(k, [&](int q, auto point) {
      P x = u.dr[q], y = u.ds[q], z = u.dt[q];
      point.to_cell(x, y, z);
      multiply_by_form(data, x, y, z);
      point.to_box(x, y, z);
      u.dr[q] = x, u.ds[q] = y, u.dt[q] = z;
      u.value[q] *= point.weight * data[kSolidScalar];
    });
  }
};

// Any form on any number of components. Each has the features x, y, z and value, and the entries
// place the data among them.
template <class T>
class TetrahedronSystemAction : public TetrahedronAction<T> {
  using P = Pack<T>;
  static constexpr int kBlock = 8;  // points that share one pass over the entries

 public:
  TetrahedronSystemAction(const SolidTables& tables, int components, std::vector<Entry> entries)
      : TetrahedronAction<T>(tables, components, count(entries, &Entry::kind),
                             8 * components * padded(tables.value.rows * tables.value.rows)) {
    for (auto& rows : rows_) rows.resize(4 * components);
    for (Entry entry : entries) {
      rows_[0][entry.row].push_back(entry);
      std::swap(entry.row, entry.column);
      rows_[1][entry.row].push_back(entry);
    }
  }

 private:
  static int padded(int area) { return (area + kBlock - 1) / kBlock * kBlock; }

  void flux(const P* data, int k, typename SolidAction<T>::Layer first, P* work,
            bool transposed) const override {
    const int size = padded(this->area_), components = this->components_;
    P *in = work, *out = work + 4 * components * size;
    auto u = first;
    for (int c = 0; c < components; ++c, u = u.next(this->area_, this->volume_)) {
      P *x = in + 4 * c * size, *y = x + size, *z = y + size, *value = z + size;
      this->each_point(k, [&](int q, auto point) {
        P a = u.dr[q], b = u.ds[q], d = u.dt[q];
        point.to_cell(a, b, d);
        x[q] = a, y[q] = b, z[q] = d, value[q] = point.weight * u.value[q];
      });
      for (int q = this->area_; q < size; ++q) x[q] = y[q] = z[q] = value[q] = P{};
    }
    for (int row = 0; row < 4 * components; ++row) {
      for (int q = 0; q < size; q += kBlock) {
        P sums[kBlock] = {};
        for (const Entry& entry : rows_[transposed][row]) {
          const P factor = T(entry.sign) * data[entry.kind];
          for (int i = 0; i < kBlock; ++i) sums[i] += factor * in[entry.column * size + q + i];
        }
        for (int i = 0; i < kBlock; ++i) out[row * size + q + i] = sums[i];
      }
    }
    u = first;
    for (int c = 0; c < components; ++c, u = u.next(this->area_, this->volume_)) {
      const P *x = out + 4 * c * size, *y = x + size, *z = y + size, *value = z + size;
      this->each_point(k, [&](int q, auto point) {
        P a = x[q], b = y[q], d = z[q];
        point.to_box(a, b, d);
        u.dr[q] = a, u.ds[q] = b, u.dt[q] = d, u.value[q] = value[q];
      });
    }
  }

  std::vector<std::vector<Entry>> rows_[2];  // of the form and of its transpose
};

}  // namespace DUFFY_ISA
