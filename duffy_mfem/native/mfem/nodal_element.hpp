// Elements whose DOFs are values at the lattice's nodes.
#pragma once

#include "lattice.hpp"

namespace duffy {

// On a quad the basis is L_i(s) L_j(t). A triangle merges the last row into L_N(t), at the apex.
// DOFs follow MFEM: the vertices, each edge from its first vertex, then the interior row by row.
class NodalElement : public mfem::NodalFiniteElement {
 public:
  NodalElement(bool triangle, const Line& s_nodes, const Line& t_nodes);

  void CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const override;
  void CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const override;
  void CalcHessian(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& hessian) const override;
  void ProjectDelta(int vertex, mfem::Vector& dofs) const override;

  int Dof(int i, int j) const { return dofs_[j * (order + 1) + i]; }

 private:
  const bool triangle_;
  const int rows_;  // those below the apex
  Line t_nodes_;
  std::vector<int> dofs_;
  // L_j(t) / (1 - t) is below_apex_[j] / (1 - t_j), so nothing divides by zero.
  LineBasis along_s_, along_t_, below_apex_;
};

class NodalSegment : public mfem::NodalFiniteElement {
 public:
  explicit NodalSegment(const Line& nodes);

  void CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const override;
  void CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const override;

 private:
  int Node(int k) const { return k == 0 ? 0 : k == 1 ? order : k - 1; }

  LineBasis basis_;
};

}  // namespace duffy
