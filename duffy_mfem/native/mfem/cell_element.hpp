// The L2 element, whose DOFs are integrals over the lattice's cells, row by row.
#pragma once

#include <functional>

#include "lattice.hpp"

namespace duffy {

class CellElement : public mfem::ScalarFiniteElement {
 public:
  CellElement(bool triangle, const Line& nodes);

  void CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const override;
  void CalcDShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& dshape) const override;

  using Map = mfem::ElementTransformation;
  using FiniteElement::Project;
  void Project(mfem::Coefficient& coefficient, Map& map, mfem::Vector& dofs) const override;
  void Project(mfem::VectorCoefficient& coefficient, Map& map, mfem::Vector& dofs) const override;
  void Project(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void ProjectMatrixCoefficient(mfem::MatrixCoefficient& coefficient, Map& map,
                                mfem::Vector& dofs) const override;
  void ProjectGrad(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void ProjectDelta(int, mfem::Vector&) const override {
    Refuse("L2Duffy's DOFs are integrals, and hold no DeltaCoefficient; use lattice='gauss-radau'");
  }
  void ProjectCurl(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void ProjectDiv(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void GetTransferMatrix(const FiniteElement& parent, Map& child,
                         mfem::DenseMatrix& matrix) const override;
  void GetLocalInterpolation(Map& child, mfem::DenseMatrix& matrix) const override {
    GetTransferMatrix(*this, child, matrix);
  }
  // One child's share of the L2 projection onto its parent, which conserves the integral.
  void GetLocalRestriction(Map& child, mfem::DenseMatrix& matrix) const override;

  // Converts physical values [component][node] at the element's nodes to DOFs, in place.
  void NodeValuesToDofs(Map& map, mfem::Vector& values) const;

 private:
  // Fills the densities of several functions at a point of the reference cell.
  using Sampler = std::function<void(const mfem::IntegrationPoint&, mfem::Vector&)>;

  // Returns the DOFs of the sampled functions, as [DOF][function].
  mfem::DenseMatrix Integrate(int functions, const Sampler& sample) const;
  bool Incidence(const FiniteElement& from, mfem::DenseMatrix& matrix) const;

  const bool triangle_;
  const int N_;
  Line nodes_;
  LineBasis along_s_, along_t_;  // on a triangle, the latter leaves out the apex
  SubIntegrals integrals_;
  mfem::DenseMatrix from_nodes_s_, from_nodes_t_;  // [interval][node], the factors of interpolation
};

}  // namespace duffy
