#include "h1_element.hpp"

namespace duffy {

H1Triangle::H1Triangle(const std::vector<double>& nodes)
    : NodalFiniteElement(2, mfem::Geometry::TRIANGLE, nodes.size() * (nodes.size() - 1) + 1,
                         nodes.size() - 1),
      nodes_(nodes),
      dofs_(dof - 1),
      along_s_(nodes.data(), order + 1),
      along_t_(nodes.data(), order + 1),
      below_apex_(nodes.data(), order) {
  const int N = order;
  int next = 0;
  auto place = [&](int i, int j) {
    Nodes.IntPoint(next).Set2(nodes[i] * (1 - nodes[j]), nodes[j]);
    if (j < N) dofs_[j * (N + 1) + i] = next;
    ++next;
  };
  place(0, 0), place(N, 0), place(0, N);
  for (int i = 1; i < N; ++i) place(i, 0);
  for (int j = 1; j < N; ++j) place(N, j);
  for (int j = 1; j < N; ++j) place(0, N - j);
  for (int j = 1; j < N; ++j) {
    for (int i = 1; i < N; ++i) place(i, j);
  }
}

void H1Triangle::CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const {
  const SquarePoint p = Uncollapse(ip);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t);
  for (int j = 0; j < order; ++j) {
    for (int i = 0; i <= order; ++i) shape(Dof(i, j)) = S.value(i) * T.value(j);
  }
  shape(kApex) = T.value(order);
}

void H1Triangle::CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const {
  const SquarePoint p = Uncollapse(ip);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t), &Q = below_apex_.At(p.t);
  for (int j = 0; j < order; ++j) {
    const double q = Q.value(j) / (1 - nodes_[j]);
    for (int i = 0; i <= order; ++i) {
      const double x = S.first(i) * q;
      dshape(Dof(i, j), 0) = x;
      dshape(Dof(i, j), 1) = p.s * x + S.value(i) * T.first(j);
    }
  }
  dshape(kApex, 0) = 0;
  dshape(kApex, 1) = T.first(order);
}

void H1Triangle::CalcHessian(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& hessian) const {
  const SquarePoint p = Uncollapse(ip);
  const LineBasis &S = along_s_.At(p.s), &T = along_t_.At(p.t), &Q = below_apex_.At(p.t);
  for (int j = 0; j < order; ++j) {
    const double q = Q.value(j) / (1 - nodes_[j]), dq = Q.first(j) / (1 - nodes_[j]);
    // At the apex this keeps the bounded part, which is all that a polynomial has.
    const double narrowed = p.apex ? -dq : q / (1 - p.t);
    for (int i = 0; i <= order; ++i) {
      const double xx = S.second(i) * narrowed, xy = p.s * xx + S.first(i) * dq;
      hessian(Dof(i, j), 0) = xx;
      hessian(Dof(i, j), 1) = xy;
      hessian(Dof(i, j), 2) = p.s * (xy + S.first(i) * dq) + S.value(i) * T.second(j);
    }
  }
  hessian(kApex, 0) = hessian(kApex, 1) = 0;
  hessian(kApex, 2) = T.second(order);
}

}  // namespace duffy
