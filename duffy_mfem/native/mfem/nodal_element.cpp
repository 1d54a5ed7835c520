#include "nodal_element.hpp"

#include <algorithm>

namespace duffy {

NodalElement::NodalElement(bool triangle, const Line& s_nodes, const Line& t_nodes)
    : NodalFiniteElement(2, Shape(triangle),
                         s_nodes.size() * (t_nodes.size() - triangle) + triangle,
                         s_nodes.size() - 1, PolynomialSpace(triangle)),
      triangle_(triangle),
      rows_(order + 1 - triangle),
      t_nodes_(t_nodes),
      dofs_(s_nodes.size() * t_nodes.size()),
      along_s_(s_nodes),
      along_t_(t_nodes),
      below_apex_(t_nodes, rows_) {
  const int N = order;
  int next = 0;
  auto place = [&](int i, int j) {
    Nodes.IntPoint(next).Set2(CellPoint(s_nodes[i], t_nodes[j], triangle).x, t_nodes[j]);
    dofs_[j * (N + 1) + i] = next++;
  };
  place(0, 0), place(N, 0), place(N, N);
  if (triangle) {
    std::fill_n(dofs_.begin() + N * (N + 1), N, Dof(N, N));
  } else {
    place(0, N);
  }
  for (int i = 1; i < N; ++i) place(i, 0);
  for (int j = 1; j < N; ++j) place(N, j);
  for (int i = 1; i < N && !triangle; ++i) place(N - i, N);
  for (int j = 1; j < N; ++j) place(0, N - j);
  for (int j = 1; j < N; ++j) {
    for (int i = 1; i < N; ++i) place(i, j);
  }
}

void NodalElement::CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const {
  const SquarePoint p(ip, triangle_);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t);
  for (int j = 0; j < rows_; ++j) {
    for (int i = 0; i <= order; ++i) shape(Dof(i, j)) = S.value(i) * T.value(j);
  }
  if (triangle_) shape(Dof(0, order)) = T.value(order);
}

void NodalElement::CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const {
  const SquarePoint p(ip, triangle_);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t), &Q = below_apex_.At(p.t);
  const double shear = triangle_ * p.s;
  for (int j = 0; j < rows_; ++j) {
    const double q = Q.value(j) / (1 - triangle_ * t_nodes_[j]);
    for (int i = 0; i <= order; ++i) {
      const double x = S.first(i) * q;
      dshape(Dof(i, j), 0) = x;
      dshape(Dof(i, j), 1) = shear * x + S.value(i) * T.first(j);
    }
  }
  if (triangle_) dshape(Dof(0, order), 0) = 0, dshape(Dof(0, order), 1) = T.first(order);
}

void NodalElement::CalcHessian(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& hessian) const {
  const SquarePoint p(ip, triangle_);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t), &Q = below_apex_.At(p.t);
  const double shear = triangle_ * p.s;
  for (int j = 0; j < rows_; ++j) {
    const double width = 1 - triangle_ * t_nodes_[j];
    const double q = Q.value(j) / width, dq = Q.first(j) / width;
    // At the apex this keeps the bounded part, which is all that a polynomial has.
    const double narrowed = p.apex ? -dq : q / (1 - triangle_ * p.t);
    for (int i = 0; i <= order; ++i) {
      const double xx = S.second(i) * narrowed, xy = shear * xx + S.first(i) * dq;
      hessian(Dof(i, j), 0) = xx;
      hessian(Dof(i, j), 1) = xy;
      hessian(Dof(i, j), 2) = shear * (xy + S.first(i) * dq) + S.value(i) * T.second(j);
    }
  }
  if (triangle_) {
    const int apex = Dof(0, order);
    hessian(apex, 0) = hessian(apex, 1) = 0, hessian(apex, 2) = T.second(order);
  }
}

void NodalElement::ProjectDelta(int vertex, mfem::Vector& dofs) const {
  PowerOfHat(*this, vertex, dofs);
}

NodalSegment::NodalSegment(const Line& nodes)
    : NodalFiniteElement(1, mfem::Geometry::SEGMENT, nodes.size(), nodes.size() - 1),
      basis_(nodes) {
  for (int k = 0; k < dof; ++k) Nodes.IntPoint(k).x = nodes[Node(k)];
}

void NodalSegment::CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const {
  basis_.At(ip.x);
  for (int k = 0; k < dof; ++k) shape(k) = basis_.value(Node(k));
}

void NodalSegment::CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const {
  basis_.At(ip.x);
  for (int k = 0; k < dof; ++k) dshape(k, 0) = basis_.first(Node(k));
}

}  // namespace duffy
