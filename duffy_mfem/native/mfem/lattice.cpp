#include "lattice.hpp"

#include <algorithm>
#include <stdexcept>

namespace duffy {
namespace {

// The zeros on [0, 1] of the Jacobi polynomial for the weight (1 - x)^alpha x^beta.
Line JacobiZeros(int count, double alpha, double beta) {
  mfem::IntegrationRule rule;
  if (count > 0) mfem::QuadratureFunctions1D::GaussJacobi(count, alpha, beta, &rule);
  Line zeros;
  for (const mfem::IntegrationPoint& ip : rule) zeros.push_back(ip.x);
  std::sort(zeros.begin(), zeros.end());
  return zeros;
}

}  // namespace

void Refuse(const char* message) {
#ifdef MFEM_USE_EXCEPTIONS
  throw mfem::ErrorException(message);
#else
  mfem::err << message << std::endl;
  throw std::invalid_argument(message);
#endif
}

Line NodesAlongS(Lattice lattice, int degree) {
  if (lattice == Lattice::kLobatto11) {
    Line nodes = JacobiZeros(degree - 1, 2, 2);
    nodes.insert(nodes.begin(), 0), nodes.push_back(1);
    return nodes;
  }
  const bool closed = lattice == Lattice::kLobatto;
  const double* nodes = mfem::poly1d.GetPoints(
      degree, closed ? mfem::BasisType::GaussLobatto : mfem::BasisType::GaussLegendre);
  return {nodes, nodes + degree + 1};
}

Line NodesAlongT(Lattice lattice, int degree) {
  if (lattice != Lattice::kGaussRadau) return NodesAlongS(lattice, degree);
  Line nodes = JacobiZeros(degree, 2, 0);  // Radau's, for the weight 1 - t
  nodes.push_back(1);
  return nodes;
}

const LineBasis& LineBasis::At(double x) const {
  basis_.Eval(x, value, first, second);
  double sum = 0;
  for (int i = 0; i < integrated.Size(); ++i) integrated(i) = sum -= first(i);
  return *this;
}

void PowerOfHat(const mfem::FiniteElement& element, int vertex, mfem::Vector& values) {
  const mfem::LinearFECollection linear;
  const mfem::FiniteElement& hats = *linear.FiniteElementForGeometry(element.GetGeomType());
  mfem::Vector shape(hats.GetDof());
  for (int k = 0; k < element.GetDof(); ++k) {
    hats.CalcShape(element.GetNodes()[k], shape);
    values(k) = std::pow(shape(vertex), element.GetOrder());
  }
}

SubIntegrals::SubIntegrals(const Line& nodes)
    : points(NodesAlongS(Lattice::kGaussRadau, nodes.size() + 9)),
      weights(nodes.size() - 1, points.size()) {
  const LineBasis basis(points);
  const mfem::IntegrationRule& rule = mfem::IntRules.Get(mfem::Geometry::SEGMENT, points.size());
  for (int i = 0; i < weights.Height(); ++i) {
    const double width = nodes[i + 1] - nodes[i];
    for (const mfem::IntegrationPoint& ip : rule) {
      basis.At(nodes[i] + width * ip.x);
      for (int q = 0; q < weights.Width(); ++q) weights(i, q) += width * ip.weight * basis.value(q);
    }
  }
}

mfem::DenseMatrix MidpointWeights(const Line& nodes, bool collapsed) {
  const int count = nodes.size() - 1;
  Line midpoints;
  for (int i = 0; i < count; ++i) midpoints.push_back((nodes[i] + nodes[i + 1]) / 2);
  const mfem::Poly_1D::Basis basis(count - 1, midpoints.data());
  mfem::Vector values(count);
  mfem::DenseMatrix weights(count);
  for (int i = 0; i < count; ++i) {
    const double width = nodes[i + 1] - nodes[i];
    for (const mfem::IntegrationPoint& ip : mfem::IntRules.Get(mfem::Geometry::SEGMENT, count)) {
      const double t = nodes[i] + width * ip.x;
      basis.Eval(t, values);
      for (int q = 0; q < count; ++q)
        weights(i, q) += width * ip.weight * (1 - collapsed * t) * values(q);
    }
  }
  return weights;
}

}  // namespace duffy
