#include "cell_element.hpp"

#include "edge_element.hpp"

namespace duffy {

using mfem::DenseMatrix;
using mfem::IntegrationPoint;
using mfem::Vector;

CellElement::CellElement(bool triangle, const Line& nodes)
    : ScalarFiniteElement(2, Shape(triangle), (nodes.size() - 1) * (nodes.size() - 1),
                          nodes.size() - 2, PolynomialSpace(triangle)),
      triangle_(triangle),
      N_(order + 1),
      nodes_(nodes),
      along_s_(nodes),
      along_t_(nodes, nodes.size() - triangle),
      integrals_(nodes),
      from_nodes_s_(MidpointWeights(nodes, false)),
      from_nodes_t_(MidpointWeights(nodes, triangle)) {
  SetMapType(INTEGRAL);
  auto middle = [&](int k) { return (nodes[k] + nodes[k + 1]) / 2; };
  for (int k = 0; k < dof; ++k) {
    const IntegrationPoint ip = CellPoint(middle(k % N_), middle(k / N_), triangle);
    Nodes.IntPoint(k).Set2(ip.x, ip.y);
  }
}

void CellElement::CalcShape(const IntegrationPoint& ip, Vector& shape) const {
  const SquarePoint p(ip, triangle_);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t);
  // On a triangle, row j is ((1 - t)^2 g)' / (1 - t), where (1 - t)^2 g steps from -1 to 0 there.
  double z = 0;
  for (int j = 0; j < N_; ++j) {
    const double width = 1 - nodes_[j];
    z = triangle_ ? z + (2 * T.value(j) - (1 - p.t) * T.first(j)) / (width * width)
                  : T.integrated(j);
    for (int i = 0; i < N_; ++i) shape(j * N_ + i) = S.integrated(i) * z;
  }
}

void CellElement::CalcDShape(const IntegrationPoint&, DenseMatrix&) const {
  Refuse("L2Duffy functions have no gradient at the apex; use lattice='gauss-radau'");
}

DenseMatrix CellElement::Integrate(int functions, const Sampler& sample) const {
  const Line& points = integrals_.points;
  DenseMatrix result(dof, functions), samples(functions, points.size()), row(N_, functions);
  for (std::size_t b = 0; b < points.size(); ++b) {
    for (std::size_t a = 0; a < points.size(); ++a) {
      Vector column(samples.GetColumn(a), functions);
      sample(CellPoint(points[a], points[b], triangle_), column);
    }
    mfem::MultABt(integrals_.weights, samples, row);
    for (int j = 0; j < N_; ++j) {
      result.AddMatrix(integrals_.weights(j, b) * (1 - triangle_ * points[b]), row, j * N_, 0);
    }
  }
  return result;
}

void CellElement::Project(mfem::Coefficient& coefficient, Map& map, Vector& dofs) const {
  dofs = Integrate(1, [&](const IntegrationPoint& ip, Vector& value) {
           map.SetIntPoint(&ip);
           value = coefficient.Eval(map, ip) * map.Weight();
         }).GetData();
}

void CellElement::Project(mfem::VectorCoefficient& coefficient, Map& map, Vector& dofs) const {
  dofs = Integrate(coefficient.GetVDim(), [&](const IntegrationPoint& ip, Vector& values) {
           map.SetIntPoint(&ip);
           coefficient.Eval(values, map, ip);
           values *= map.Weight();
         }).GetData();
}

void CellElement::Project(const FiniteElement& from, Map& map, DenseMatrix& matrix) const {
  const int components = from.GetRangeType() == SCALAR ? 1 : map.GetSpaceDim();
  DenseMatrix shapes(from.GetDof(), components);
  const DenseMatrix integrals =
      Integrate(shapes.TotalSize(), [&](const IntegrationPoint& ip, Vector& values) {
        map.SetIntPoint(&ip);
        shapes.UseExternalData(values.GetData(), from.GetDof(), components);
        components == 1 ? from.CalcPhysShape(map, values) : from.CalcVShape(map, shapes);
        values *= map.Weight();
      });
  matrix.SetSize(components * dof, from.GetDof());
  for (int c = 0; c < components; ++c) {
    matrix.CopyMN(integrals, dof, from.GetDof(), 0, c * from.GetDof(), c * dof, 0);
  }
}

void CellElement::ProjectMatrixCoefficient(mfem::MatrixCoefficient& coefficient, Map& map,
                                           Vector& dofs) const {
  DenseMatrix value(coefficient.GetHeight(), coefficient.GetWidth());
  dofs = Integrate(value.TotalSize(), [&](const IntegrationPoint& ip, Vector& values) {
           map.SetIntPoint(&ip);
           coefficient.Eval(value, map, ip);
           values = DenseMatrix(value, 't').GetData();
           values *= map.Weight();
         }).GetData();
}

void CellElement::ProjectGrad(const FiniteElement& from, Map& map, DenseMatrix& matrix) const {
  const int axes = map.GetSpaceDim(), count = from.GetDof();
  const DenseMatrix integrals =
      Integrate(axes * count, [&](const IntegrationPoint& ip, Vector& values) {
        map.SetIntPoint(&ip);
        DenseMatrix gradients(values.GetData(), count, axes);
        from.CalcPhysDShape(map, gradients);
        values *= map.Weight();
      });
  matrix.SetSize(axes * dof, count);
  for (int c = 0; c < axes; ++c) matrix.CopyMN(integrals, dof, count, 0, c * count, c * dof, 0);
}

void CellElement::NodeValuesToDofs(Map& map, Vector& values) const {
  for (int k = 0; k < dof; ++k) {
    map.SetIntPoint(&Nodes[k]);
    for (int entry = k; entry < values.Size(); entry += dof) values(entry) *= map.Weight();
  }
  DenseMatrix half(N_);
  for (int first = 0; first < values.Size(); first += dof) {
    DenseMatrix grid(&values(first), N_, N_);  // (s, t)
    mfem::Mult(from_nodes_s_, grid, half);
    mfem::MultABt(half, from_nodes_t_, grid);
  }
}

bool CellElement::Incidence(const FiniteElement& from, DenseMatrix& matrix) const {
  const auto* edges = dynamic_cast<const EdgeElement*>(&from);
  if (!edges || edges->nodes() != nodes_) return false;
  matrix.SetSize(dof, from.GetDof());
  matrix = 0.0;
  edges->EachIncidence([&](int cell, int edge, double sign) { matrix(cell, edge) = sign; });
  return true;
}

void CellElement::ProjectCurl(const FiniteElement& from, Map&, DenseMatrix& matrix) const {
  if (from.GetMapType() == H_CURL && Incidence(from, matrix)) return;
  matrix = Integrate(from.GetDof(), [&](const IntegrationPoint& ip, Vector& values) {
    DenseMatrix column(values.GetData(), values.Size(), 1);
    from.CalcCurlShape(ip, column);
  });
}

void CellElement::ProjectDiv(const FiniteElement& from, Map&, DenseMatrix& matrix) const {
  if (from.GetMapType() == H_DIV && Incidence(from, matrix)) return;
  matrix = Integrate(from.GetDof(), [&](const IntegrationPoint& ip, Vector& values) {
    from.CalcDivShape(ip, values);
  });
}

void CellElement::GetTransferMatrix(const FiniteElement& parent, Map& child,
                                    DenseMatrix& matrix) const {
  if (parent.GetMapType() != INTEGRAL) Refuse("the coarse space must have map type INTEGRAL");
  matrix = Integrate(parent.GetDof(), [&](const IntegrationPoint& ip, Vector& values) {
    parent.CalcShape(InParent(child, ip), values);
    child.SetIntPoint(&ip);
    values *= child.Weight();
  });
}

void CellElement::GetLocalRestriction(Map& child, DenseMatrix& matrix) const {
  // The parent's functions are rational on a child, so the rule has many extra points.
  const mfem::IntegrationRule& rule = mfem::IntRules.Get(mfem::Geometry::SQUARE, 4 * N_ + 20);
  DenseMatrix mass(dof), mixed(dof);
  Vector own(dof), parent(dof);
  for (const IntegrationPoint& point : rule) {
    const IntegrationPoint ip = CellPoint(point.x, point.y, triangle_);
    const double weight = point.weight * (1 - triangle_ * point.y);
    CalcShape(ip, own);
    CalcShape(InParent(child, ip), parent);
    mfem::AddMult_a_VVt(weight, own, mass);
    mfem::AddMult_a_VWt(weight, parent, own, mixed);
  }
  matrix.SetSize(dof);
  mfem::DenseMatrixInverse(mass).Mult(mixed, matrix);
}

}  // namespace duffy
