// The H(curl) element, whose DOFs are tangential integrals over the lattice's edges, and the
// H(div) element, which is the same rotated clockwise by a right angle.
#pragma once

#include <functional>

#include "cell_element.hpp"

namespace duffy {

// DOFs follow MFEM's Nedelec quad: each side counterclockwise, then the inner edges along s, then
// those along t.
class EdgeElement : public mfem::VectorFiniteElement {
 public:
  // `cells` is the L2 element on the same lattice.
  EdgeElement(int map_type, const CellElement& cells, const Line& nodes);

  using Map = mfem::ElementTransformation;
  void CalcVShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& shape) const override;
  void CalcVShape(Map& map, mfem::DenseMatrix& shape) const override;
  void CalcCurlShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& curl) const override;
  void CalcDivShape(const mfem::IntegrationPoint& ip, mfem::Vector& divergence) const override;

  using FiniteElement::Project;
  void Project(mfem::VectorCoefficient& coefficient, Map& map, mfem::Vector& dofs) const override;
  void Project(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void ProjectMatrixCoefficient(mfem::MatrixCoefficient& coefficient, Map& map,
                                mfem::Vector& dofs) const override;
  void ProjectGrad(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void ProjectCurl(const FiniteElement& from, Map& map, mfem::DenseMatrix& matrix) const override;
  void GetTransferMatrix(const FiniteElement& parent, Map& child,
                         mfem::DenseMatrix& matrix) const override;
  void GetLocalInterpolation(Map& child, mfem::DenseMatrix& matrix) const override {
    GetTransferMatrix(*this, child, matrix);
  }

  // While one of these exists, GetLocalRestriction gives the tangential values at the midpoints of
  // the parent's lattice edges. At other times it raises, because those are not DOFs.
  struct MidpointRestriction {
    MidpointRestriction() { allowed = true; }
    ~MidpointRestriction() { allowed = false; }
    static inline thread_local bool allowed = false;
  };
  void GetLocalRestriction(Map& child, mfem::DenseMatrix& matrix) const override;
  // The entries of the matrix that takes those values to the DOFs.
  void EachMidpointWeight(
      const std::function<void(int dof, int midpoint, double weight)>& visit) const;

  const Line& nodes() const { return nodes_; }
  void EachIncidence(const std::function<void(int cell, int edge, double sign)>& visit) const;

 private:
  // The lattice edge from node (i, j) towards growing s or t.
  struct Edge {
    int i, j;
    bool along_s;
    double sign;  // of the DOF, relative to that direction
  };
  // Fills [function][2] with reference vectors, as they are for H(curl).
  using Sampler = std::function<void(const mfem::IntegrationPoint&, mfem::DenseMatrix&)>;

  // Returns the DOFs of the sampled functions, as [DOF][function].
  mfem::DenseMatrix Integrate(int functions, const Sampler& sample) const;
  // Maps physical vectors [function][axis] to reference vectors, as they are for H(curl).
  void PullBack(Map& map, const mfem::DenseMatrix& physical, mfem::DenseMatrix& reference) const;
  void Rotate(mfem::DenseMatrix& vectors, double clockwise) const;
  void Circulations(const mfem::IntegrationPoint& ip, double* values) const;
  mfem::DenseMatrix Gradient(const FiniteElement& from) const;

  const bool triangle_;
  const CellElement& cells_;
  Line nodes_;
  std::vector<Edge> edges_;
  LineBasis along_s_, along_t_;
  mfem::Vector at_apex_;  // the integrated basis at t = 1
  SubIntegrals integrals_;
  mfem::DenseMatrix from_midpoints_;
};

}  // namespace duffy
