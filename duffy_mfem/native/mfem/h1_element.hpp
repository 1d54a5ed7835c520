// The H1 Duffy triangle: L_i(s) L_j(t) below the apex, and L_N(t) at it.
#pragma once

#include <vector>

#include "collapse.hpp"

namespace duffy {

// DOFs follow MFEM: the vertices, each edge from its first vertex, then the interior row by row.
class H1Triangle : public mfem::NodalFiniteElement {
 public:
  explicit H1Triangle(const std::vector<double>& nodes);

  void CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const override;
  void CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const override;
  void CalcHessian(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& hessian) const override;

 private:
  static constexpr int kApex = 2;

  int Dof(int i, int j) const { return dofs_[j * (order + 1) + i]; }

  std::vector<double> nodes_;
  std::vector<int> dofs_;
  // L_j(t) / (1 - t) is below_apex_[j] / (1 - t_j), so nothing divides by zero.
  LineBasis along_s_, along_t_, below_apex_;
};

}  // namespace duffy
