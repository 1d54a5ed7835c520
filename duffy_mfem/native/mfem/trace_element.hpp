// The tangential and normal traces on a mesh edge, with integrals between the nodes as DOFs.
#pragma once

#include "lattice.hpp"

namespace duffy {

template <class Base>
class Trace : public Base {
 public:
  template <class... Kind>
  explicit Trace(const Line& nodes, Kind... kind)
      : Base(1, mfem::Geometry::SEGMENT, nodes.size() - 1, nodes.size() - 2, kind...),
        basis_(nodes),
        integrals_(nodes) {
    for (int k = 0; k < this->dof; ++k) this->Nodes.IntPoint(k).x = (nodes[k] + nodes[k + 1]) / 2;
  }

  void CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const override {
    shape = basis_.At(ip.x).integrated.GetData();
  }

  // Integrates density(ip), which is per unit of the reference coordinate, between the nodes.
  template <class Density>
  void Integrate(mfem::ElementTransformation& map, mfem::Vector& dofs, Density density) const {
    mfem::Vector samples(integrals_.points.size());
    for (int q = 0; q < samples.Size(); ++q) {
      const mfem::IntegrationPoint ip = CellPoint(integrals_.points[q], 0, false);
      map.SetIntPoint(&ip);
      samples(q) = density(ip);
    }
    dofs.SetSize(this->dof);
    integrals_.weights.Mult(samples, dofs);
  }

  void GetLocalInterpolation(mfem::ElementTransformation& child,
                             mfem::DenseMatrix& matrix) const override {
    matrix.SetSize(this->dof);
    mfem::Vector x;
    for (int k = 0; k < this->dof; ++k) {
      mfem::Vector column(matrix.GetColumn(k), this->dof);
      Integrate(child, column, [&](const mfem::IntegrationPoint& ip) {
        child.Transform(ip, x);
        return basis_.At(x(0)).integrated(k) * child.Jacobian()(0, 0);
      });
    }
  }

  void GetTransferMatrix(const mfem::FiniteElement& parent, mfem::ElementTransformation& child,
                         mfem::DenseMatrix& matrix) const override {
    if (&parent != this) Refuse("Duffy vector elements need the same order on every cell");
    GetLocalInterpolation(child, matrix);
  }

 private:
  LineBasis basis_;
  SubIntegrals integrals_;
};

class TangentialTrace : public Trace<mfem::VectorFiniteElement> {
 public:
  explicit TangentialTrace(const Line& nodes) : Trace(nodes, H_CURL) { is_nodal = false; }

  void CalcVShape(const mfem::IntegrationPoint& ip, mfem::DenseMatrix& shape) const override {
    mfem::Vector column(shape.GetData(), dof);
    Trace::CalcShape(ip, column);
  }
  void CalcVShape(mfem::ElementTransformation& map, mfem::DenseMatrix& shape) const override {
    CalcVShape_ND(map, shape);
  }

  using FiniteElement::Project;
  void Project(mfem::VectorCoefficient& coefficient, mfem::ElementTransformation& map,
               mfem::Vector& dofs) const override {
    mfem::Vector value(coefficient.GetVDim());
    Integrate(map, dofs, [&](const mfem::IntegrationPoint& ip) {
      coefficient.Eval(value, map, ip);
      return value * map.Jacobian().GetData();
    });
  }
};

class NormalTrace : public Trace<mfem::ScalarFiniteElement> {
 public:
  explicit NormalTrace(const Line& nodes) : Trace(nodes) { SetMapType(INTEGRAL); }

  void CalcDShape(const mfem::IntegrationPoint&, mfem::DenseMatrix&) const override {
    Refuse("a normal trace has no gradient");
  }

  using FiniteElement::Project;
  void Project(mfem::Coefficient& coefficient, mfem::ElementTransformation& map,
               mfem::Vector& dofs) const override {
    Integrate(map, dofs, [&](const mfem::IntegrationPoint& ip) {
      return coefficient.Eval(map, ip) * map.Weight();
    });
  }
  void Project(mfem::VectorCoefficient& coefficient, mfem::ElementTransformation& map,
               mfem::Vector& dofs) const override {
    mfem::Vector value(coefficient.GetVDim());
    Integrate(map, dofs, [&](const mfem::IntegrationPoint& ip) {
      coefficient.Eval(value, map, ip);
      return value(0) * map.Jacobian()(1, 0) - value(1) * map.Jacobian()(0, 0);
    });
  }
};

}  // namespace duffy
