// The H1 element on a tetrahedron, whose DOFs are values at the lattice's nodes.
#pragma once

#include "lattice.hpp"

namespace duffy {

// With x = r (1 - s) (1 - t), y = s (1 - t) and z = t, the basis is L_i(r) L_j(s) L_k(t), summed
// over the nodes that coincide. DOFs follow MFEM: the vertices, the edges, the faces and the
// interior. A face's DOFs are those inside NodalElement's triangle, with the same apex and sense.
class TetrahedronElement : public mfem::NodalFiniteElement {
 public:
  explicit TetrahedronElement(const Line& nodes);

  void CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const override;
  void CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const override;
  void CalcHessian(const mfem::IntegrationPoint&, mfem::DenseMatrix&) const override {
    Refuse("Duffy functions on tetrahedra have no Hessian here");
  }
  void ProjectDelta(int vertex, mfem::Vector& dofs) const override;

 private:
  int& Dof(int i, int j, int k) { return dofs_[(k * (order + 1) + j) * (order + 1) + i]; }
  int Dof(int i, int j, int k) const { return dofs_[(k * (order + 1) + j) * (order + 1) + i]; }

  Line nodes_;
  std::vector<int> dofs_;
  // The last two leave out the last node, and give L_j(s) / (1 - s) without a division by zero.
  LineBasis along_r_, along_s_, along_t_, short_s_, short_t_;
};

}  // namespace duffy
