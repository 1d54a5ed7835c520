#include "fields.hpp"

#include "collection.hpp"
#include "edge_element.hpp"
#include "internals.hpp"
#include "nodal_element.hpp"
#include "tetrahedron_element.hpp"

namespace duffy {
namespace {

using mfem::FiniteElement;
using mfem::Vector;
using Map = mfem::ElementTransformation;

template <class Kind, class Base>
bool Is(const Base* object) {
  return dynamic_cast<const Kind*>(object);
}

class FluxIntegrator : public mfem::BilinearFormIntegrator {
 public:
  explicit FluxIntegrator(BilinearFormIntegrator& nodal) : nodal_(nodal) {}

  void ComputeElementFlux(const FiniteElement& element, Map& map, Vector& u,
                          const FiniteElement& flux_element, Vector& flux, bool with_coefficient,
                          const mfem::IntegrationRule* points) override {
    nodal_.ComputeElementFlux(element, map, u, flux_element, flux, with_coefficient, points);
    if (!points) ElementValuesToDofs(flux_element, map, flux);
  }

  double ComputeFluxEnergy(const FiniteElement& flux_element, Map& map, Vector& flux,
                           Vector* by_direction) override {
    return nodal_.ComputeFluxEnergy(flux_element, map, flux, by_direction);
  }

 private:
  BilinearFormIntegrator& nodal_;
};

mfem::SparseMatrix* MidpointsToIntegrals(const mfem::FiniteElementSpace& space) {
  auto* matrix = new mfem::SparseMatrix(space.GetVSize());
  mfem::Array<int> dofs;
  for (int cell = 0; cell < space.GetNE(); ++cell) {
    const auto& element = static_cast<const EdgeElement&>(*space.GetFE(cell));
    space.GetElementVDofs(cell, dofs);
    element.EachMidpointWeight([&](int row, int column, double weight) {
      for (int first = 0; first < dofs.Size(); first += element.GetDof()) {
        matrix->Set(dofs[first + row], dofs[first + column], weight);
      }
    });
  }
  matrix->Finalize();
  return matrix;
}

}  // namespace

bool IsDuffySpace(const mfem::FiniteElementSpace* space) {
  return space && Is<Collection>(space->FEColl());
}

bool IsDuffyElement(const FiniteElement* element) {
  return Is<NodalElement>(element) || Is<EdgeElement>(element) || Is<CellElement>(element) ||
         Is<TetrahedronElement>(element);
}

bool HasDuffyNodes(const mfem::Mesh* mesh) { return mesh && IsDuffySpace(mesh->GetNodalFESpace()); }

bool SpaceHasDuffyNodes(const mfem::FiniteElementSpace* space) {
  return space && HasDuffyNodes(space->GetMesh());
}

bool IsDuffyMap(const Map* map) {
  const auto* isoparametric = dynamic_cast<const mfem::IsoparametricTransformation*>(map);
  return isoparametric && IsDuffyElement(isoparametric->GetFE());
}

void ElementValuesToDofs(const FiniteElement& element, Map& map, Vector& values) {
  if (const auto* cells = dynamic_cast<const CellElement*>(&element)) {
    cells->NodeValuesToDofs(map, values);
  }
}

void NodeValuesToDofs(mfem::GridFunction& field) {
  const mfem::FiniteElementSpace& space = *field.FESpace();
  mfem::Array<int> dofs;
  Vector values;
  for (int cell = 0; cell < space.GetNE(); ++cell) {
    space.GetElementVDofs(cell, dofs);
    field.GetSubVector(dofs, values);
    ElementValuesToDofs(*space.GetFE(cell), *space.GetElementTransformation(cell), values);
    field.SetSubVector(dofs, values);
  }
}

mfem::BilinearFormIntegrator* NewFluxIntegrator(mfem::BilinearFormIntegrator& nodal) {
  return new FluxIntegrator(nodal);
}

// MFEM takes each coarse DOF from one child, but a lattice edge may cross several. So it gets the
// values at the edges' midpoints from the elements, and a second factor makes them integrals.
void UpdateAfterDerefinement(mfem::FiniteElementSpace& space) {
  {
    const EdgeElement::MidpointRestriction allowed;
    space.Update();
  }
  mfem::OperatorHandle& handle = space.*&SpaceInternals::Th;
  mfem::Operator* update =
      new mfem::ProductOperator(MidpointsToIntegrals(space), handle.Ptr(), true, true);
  if (const mfem::Operator* prolongation = space.GetProlongationMatrix()) {  // for hanging edges
    update = new mfem::TripleProductOperator(prolongation, space.GetRestrictionMatrix(), update,
                                             false, false, true);
  }
  handle.SetOperatorOwner(false);
  handle.Reset(update);
}

void SampleField(const mfem::GridFunction& field, mfem::QuadratureFunction& values) {
  values.SetVDim(field.VectorDim());
  mfem::VectorGridFunctionCoefficient(&field).VectorCoefficient::Project(values);
}

}  // namespace duffy
