// The points of a lattice, and the one-dimensional bases on them.
#pragma once

#include <vector>

#include "mfem.hpp"

namespace duffy {

// Throws an exception that PyMFEM catches. A parallel MFEM's own errors would abort.
[[noreturn]] void Refuse(const char* message);

using Line = std::vector<double>;

// In the order of LATTICES in choices.py.
enum class Lattice { kLobatto, kLobatto11, kGaussRadau };

// The degree + 1 points along s, and along t.
Line NodesAlongS(Lattice lattice, int degree);
Line NodesAlongT(Lattice lattice, int degree);

// The Lagrange basis, with its first two derivatives at the last point given.
class LineBasis {
 public:
  LineBasis(const Line& nodes, int count)
      : value(count),
        first(count),
        second(count),
        integrated(count - 1),
        basis_(count - 1, nodes.data()) {}
  explicit LineBasis(const Line& nodes) : LineBasis(nodes, nodes.size()) {}

  const LineBasis& At(double x) const;

  mutable mfem::Vector value, first, second;
  mutable mfem::Vector integrated;  // dual to the integrals between neighbouring nodes

 private:
  mfem::Poly_1D::Basis basis_;
};

// Gives, at an element's nodes, a vertex's linear function to the power of the order.
void PowerOfHat(const mfem::FiniteElement& element, int vertex, mfem::Vector& values);

// Integrals between neighbouring nodes, all from one set of samples. They are exact well beyond
// the lattice's degree, which is what makes projections commute with derivatives.
struct SubIntegrals {
  explicit SubIntegrals(const Line& nodes);

  Line points;
  mfem::DenseMatrix weights;  // [interval][point]
};

// [interval][midpoint]: the integrals between neighbouring nodes of the polynomial that has given
// values at the intervals' midpoints. If `collapsed`, they have the weight 1 - t.
mfem::DenseMatrix MidpointWeights(const Line& nodes, bool collapsed);

// A point of the unit square, which x = s (1 - t), y = t maps onto the reference triangle.
struct SquarePoint {
  // Derivatives at the apex depend on the direction; they are taken along s = 1/2.
  SquarePoint(const mfem::IntegrationPoint& ip, bool triangle)
      : apex(triangle && std::abs(1 - ip.y) < 1e-13),
        s(apex       ? 0.5
          : triangle ? ip.x / (1 - ip.y)
                     : ip.x),
        t(ip.y) {}

  bool apex;
  double s, t;
};

inline mfem::IntegrationPoint CellPoint(double s, double t, bool triangle) {
  mfem::IntegrationPoint ip;
  ip.Init(0);
  ip.Set2(triangle ? s * (1 - t) : s, t);
  return ip;
}

inline mfem::Geometry::Type Shape(bool triangle) {
  return triangle ? mfem::Geometry::TRIANGLE : mfem::Geometry::SQUARE;
}

// Returns the element's kind of function space, from which MFEM picks its default quadrature.
inline int PolynomialSpace(bool triangle) {
  return triangle ? mfem::FunctionSpace::Pk : mfem::FunctionSpace::Qk;
}

// Where a refined cell's reference point lies in its parent.
inline mfem::IntegrationPoint InParent(mfem::ElementTransformation& child,
                                       const mfem::IntegrationPoint& ip) {
  mfem::Vector x;
  child.Transform(ip, x);
  return CellPoint(x(0), x(1), false);
}

}  // namespace duffy
