#include "edge_element.hpp"

namespace duffy {

using mfem::DenseMatrix;
using mfem::IntegrationPoint;
using mfem::Vector;

namespace {

bool IsTriangle(const mfem::FiniteElement& element) {
  return element.GetGeomType() == mfem::Geometry::TRIANGLE;
}

}  // namespace

EdgeElement::EdgeElement(int map_type, const CellElement& cells, const Line& nodes)
    : VectorFiniteElement(2, cells.GetGeomType(),
                          (nodes.size() - 1) * (2 * nodes.size() - IsTriangle(cells)),
                          nodes.size() - 1, map_type, cells.Space()),
      triangle_(IsTriangle(cells)),
      cells_(cells),
      nodes_(nodes),
      along_s_(nodes),
      along_t_(nodes),
      at_apex_(along_t_.At(1).integrated),
      integrals_(nodes),
      from_midpoints_(MidpointWeights(nodes, false)) {
  is_nodal = false;
  const int N = order;
  for (int i = 0; i < N; ++i) edges_.push_back({i, 0, true, 1});
  for (int j = 0; j < N; ++j) edges_.push_back({N, j, false, 1});
  for (int i = N - 1; i >= 0 && !triangle_; --i) edges_.push_back({i, N, true, -1});
  for (int j = N - 1; j >= 0; --j) edges_.push_back({0, j, false, -1});
  for (int k = N; k < N * N; ++k) edges_.push_back({k % N, k / N, true, 1});
  for (int k = 0; k < N * (N - 1); ++k) edges_.push_back({1 + k % (N - 1), k / (N - 1), false, 1});
  for (int k = 0; k < dof; ++k) {
    const auto [i, j, along_s, sign] = edges_[k];
    const IntegrationPoint middle = CellPoint((nodes[i] + nodes[i + along_s]) / 2,
                                              (nodes[j] + nodes[j + !along_s]) / 2, triangle_);
    Nodes.IntPoint(k).Set2(middle.x, middle.y);
  }
}

void EdgeElement::Rotate(DenseMatrix& vectors, double clockwise) const {
  for (int k = 0; k < vectors.Height() && map_type == H_DIV; ++k) {
    const double x = vectors(k, 0);
    vectors(k, 0) = clockwise * vectors(k, 1), vectors(k, 1) = -clockwise * x;
  }
}

void EdgeElement::CalcVShape(const IntegrationPoint& ip, DenseMatrix& shape) const {
  const SquarePoint p(ip, triangle_);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t);
  for (int k = 0; k < dof; ++k) {
    const auto [i, j, along_s, sign] = edges_[k];
    // On a triangle, an edge along t needs an x-component at the apex to keep its curl bounded.
    const double x = along_s ? S.integrated(i) * T.value(j) / (1 - triangle_ * nodes_[j])
                             : -S.first(i) * at_apex_(j) * T.value(order) * triangle_;
    shape(k, 0) = sign * x;
    shape(k, 1) = sign * (triangle_ * p.s * x + (along_s ? 0 : S.value(i) * T.integrated(j)));
  }
  Rotate(shape, 1);
}

void EdgeElement::CalcVShape(Map& map, DenseMatrix& shape) const {
  map_type == H_DIV ? CalcVShape_RT(map, shape) : CalcVShape_ND(map, shape);
}

void EdgeElement::EachIncidence(const std::function<void(int, int, double)>& visit) const {
  const int N = order;
  for (int k = 0; k < dof; ++k) {
    const auto [i, j, along_s, sign] = edges_[k];
    const double ahead = along_s ? sign : -sign;
    if (i < N && j < N) visit(j * N + i, k, ahead);
    if (along_s ? j > 0 : i > 0) visit(j * N + i - (along_s ? N : 1), k, -ahead);
  }
}

void EdgeElement::Circulations(const IntegrationPoint& ip, double* values) const {
  Vector densities(cells_.GetDof());
  cells_.CalcShape(ip, densities);
  std::fill_n(values, dof, 0.0);
  EachIncidence([&](int cell, int edge, double sign) { values[edge] += sign * densities(cell); });
}

void EdgeElement::CalcCurlShape(const IntegrationPoint& ip, DenseMatrix& curl) const {
  if (map_type != H_CURL) Refuse("an H(div) element has no curl");
  Circulations(ip, curl.GetData());
}

void EdgeElement::CalcDivShape(const IntegrationPoint& ip, Vector& divergence) const {
  if (map_type != H_DIV) Refuse("an H(curl) element has no divergence");
  Circulations(ip, divergence.GetData());
}

DenseMatrix EdgeElement::Integrate(int functions, const Sampler& sample) const {
  const Line& points = integrals_.points;
  DenseMatrix result(dof, functions), vectors(functions, 2);
  DenseMatrix tangential(points.size(), functions), integrals(order, functions);
  for (bool along_s : {true, false}) {
    for (int line = 0; line <= order - (along_s && triangle_); ++line) {
      const double level = nodes_[line];
      const double dx = along_s ? 1 - triangle_ * level : -level * triangle_, dy = !along_s;
      for (std::size_t q = 0; q < points.size(); ++q) {
        sample(along_s ? CellPoint(points[q], level, triangle_)
                       : CellPoint(level, points[q], triangle_),
               vectors);
        for (int f = 0; f < functions; ++f)
          tangential(q, f) = dx * vectors(f, 0) + dy * vectors(f, 1);
      }
      mfem::Mult(integrals_.weights, tangential, integrals);
      for (int k = 0; k < dof; ++k) {
        const Edge& edge = edges_[k];
        if (edge.along_s != along_s || (along_s ? edge.j : edge.i) != line) continue;
        const int interval = along_s ? edge.i : edge.j;
        for (int f = 0; f < functions; ++f) result(k, f) = edge.sign * integrals(interval, f);
      }
    }
  }
  return result;
}

void EdgeElement::PullBack(Map& map, const DenseMatrix& physical, DenseMatrix& reference) const {
  if (physical.Width() != map.GetSpaceDim()) Refuse("the vector has the wrong dimension");
  if (map_type == H_CURL) return mfem::Mult(physical, map.Jacobian(), reference);
  mfem::MultABt(physical, map.InverseJacobian(), reference);
  reference *= map.Weight();
  Rotate(reference, -1);
}

void EdgeElement::Project(mfem::VectorCoefficient& coefficient, Map& map, Vector& dofs) const {
  Vector value(coefficient.GetVDim());
  dofs = Integrate(1, [&](const IntegrationPoint& ip, DenseMatrix& vectors) {
           map.SetIntPoint(&ip);
           coefficient.Eval(value, map, ip);
           PullBack(map, DenseMatrix(value.GetData(), 1, value.Size()), vectors);
         }).GetData();
}

void EdgeElement::ProjectMatrixCoefficient(mfem::MatrixCoefficient& coefficient, Map& map,
                                           Vector& dofs) const {
  DenseMatrix rows(coefficient.GetHeight(), coefficient.GetWidth());
  dofs = Integrate(rows.Height(), [&](const IntegrationPoint& ip, DenseMatrix& vectors) {
           map.SetIntPoint(&ip);
           coefficient.Eval(rows, map, ip);
           PullBack(map, rows, vectors);
         }).GetData();
}

// A scalar element stands for a vector field with one copy of it for each axis.
void EdgeElement::Project(const FiniteElement& from, Map& map, DenseMatrix& matrix) const {
  const bool scalar = from.GetRangeType() == SCALAR;
  const int axes = map.GetSpaceDim(), count = from.GetDof();
  DenseMatrix physical(scalar ? axes * count : count, axes);
  matrix = Integrate(physical.Height(), [&](const IntegrationPoint& ip, DenseMatrix& vectors) {
    map.SetIntPoint(&ip);
    if (!scalar) from.CalcVShape(map, physical);
    for (int axis = 0; scalar && axis < axes; ++axis) {
      Vector shape(&physical(axis * count, axis), count);
      from.CalcPhysShape(map, shape);
    }
    PullBack(map, physical, vectors);
  });
}

// The integral of a gradient is a difference of values, exactly.
DenseMatrix EdgeElement::Gradient(const FiniteElement& from) const {
  DenseMatrix matrix(dof, from.GetDof());
  Vector shape(from.GetDof());
  for (int k = 0; k < dof; ++k) {
    const auto [i, j, along_s, sign] = edges_[k];
    for (int end : {0, 1}) {
      from.CalcShape(CellPoint(nodes_[i + end * along_s], nodes_[j + end * !along_s], triangle_),
                     shape);
      for (int f = 0; f < shape.Size(); ++f) {
        // On the same lattice these are zeros and ones, which must stay exact.
        const double whole = std::round(shape(f));
        matrix(k, f) +=
            (end ? sign : -sign) * (std::abs(shape(f) - whole) < 1e-11 ? whole : shape(f));
      }
    }
  }
  return matrix;
}

void EdgeElement::ProjectGrad(const FiniteElement& from, Map&, DenseMatrix& matrix) const {
  if (map_type != H_CURL) Refuse("gradients belong to H(curl)");
  matrix = Gradient(from);
}

void EdgeElement::ProjectCurl(const FiniteElement& from, Map&, DenseMatrix& matrix) const {
  if (map_type != H_DIV) Refuse("the curl of a scalar belongs to H(div)");
  matrix = Gradient(from);
}

void EdgeElement::GetTransferMatrix(const FiniteElement& parent, Map& child,
                                    DenseMatrix& matrix) const {
  if (parent.GetMapType() != map_type) Refuse("the coarse space is of another kind");
  DenseMatrix shape(parent.GetDof(), 2);
  matrix = Integrate(parent.GetDof(), [&](const IntegrationPoint& ip, DenseMatrix& vectors) {
    parent.CalcVShape(InParent(child, ip), shape);
    child.SetIntPoint(&ip);
    PullBack(child, shape, vectors);
  });
}

void EdgeElement::GetLocalRestriction(Map& child, DenseMatrix& matrix) const {
  if (!MidpointRestriction::allowed) {
    Refuse("a Duffy edge's integral spans several children; derefine by calling fespace.Update()");
  }
  const IntegrationPoint origin = CellPoint(0, 0, false), corner = InParent(child, origin);
  child.SetIntPoint(&origin);
  const DenseMatrix inverse = child.InverseJacobian();
  DenseMatrix shape(dof, 2);
  Vector point(2), tangent(2), row(dof);
  matrix.SetSize(dof);
  for (int k = 0; k < dof; ++k) {
    const auto [i, j, along_s, sign] = edges_[k];
    const double offset[] = {Nodes[k].x - corner.x, Nodes[k].y - corner.y};
    const double direction[] = {
        sign * (along_s ? 1 - triangle_ * nodes_[j] : -nodes_[i] * triangle_), sign * !along_s};
    inverse.Mult(offset, point.GetData());
    inverse.Mult(direction, tangent.GetData());
    const IntegrationPoint ip = CellPoint(point(0), point(1), false);
    row = mfem::infinity();  // which tells MFEM that another child has the point
    if (mfem::Geometry::CheckPoint(geom_type, ip, 1e-12)) {
      CalcVShape(ip, shape);
      Rotate(shape, -1);
      shape.Mult(tangent, row);
    }
    matrix.SetRow(k, row);
  }
}

void EdgeElement::EachMidpointWeight(const std::function<void(int, int, double)>& visit) const {
  for (int k = 0; k < dof; ++k) {
    for (int l = 0; l < dof; ++l) {
      const Edge &a = edges_[k], &b = edges_[l];
      if (a.along_s != b.along_s || (a.along_s ? a.j != b.j : a.i != b.i)) continue;
      visit(k, l,
            a.sign * b.sign * (a.along_s ? from_midpoints_(a.i, b.i) : from_midpoints_(a.j, b.j)));
    }
  }
}

}  // namespace duffy
