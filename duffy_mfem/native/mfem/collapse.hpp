// The map x = s (1 - t), y = t from the unit square onto the reference triangle.
#pragma once

#include <cmath>

#include "mfem.hpp"

namespace duffy {

struct SquarePoint {
  double s, t;
  bool apex;
};

// Derivatives at the apex depend on the direction; they are taken along s = 1/2.
inline SquarePoint Uncollapse(const mfem::IntegrationPoint& ip) {
  const bool apex = std::abs(1 - ip.y) < 1e-13;
  return {apex ? 0.5 : ip.x / (1 - ip.y), ip.y, apex};
}

// The Lagrange basis on `count` nodes, with its first two derivatives at the last point given.
class LineBasis {
 public:
  LineBasis(const double* nodes, int count)
      : value(count), first(count), second(count), basis_(count - 1, nodes) {}

  const LineBasis& At(double x) const {
    basis_.Eval(x, value, first, second);
    return *this;
  }

  mutable mfem::Vector value, first, second;

 private:
  mfem::Poly_1D::Basis basis_;
};

}  // namespace duffy
