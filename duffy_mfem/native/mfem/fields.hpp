// What the patches in pymfem/ need to do to Duffy spaces and fields, cell by cell.
#pragma once

#include "mfem.hpp"

namespace duffy {

bool IsDuffySpace(const mfem::FiniteElementSpace* space);
bool IsDuffyElement(const mfem::FiniteElement* element);
bool HasDuffyNodes(const mfem::Mesh* mesh);
bool SpaceHasDuffyNodes(const mfem::FiniteElementSpace* space);
bool IsDuffyMap(const mfem::ElementTransformation* map);

// Converts a field in L2Duffy from values at its elements' nodes to DOFs, in place.
void NodeValuesToDofs(mfem::GridFunction& field);

// The same for one element, with any number of components. Other elements' values are their DOFs.
void ElementValuesToDofs(const mfem::FiniteElement& element, mfem::ElementTransformation& map,
                         mfem::Vector& values);

// Wraps `nodal`, whose fluxes are nodal values, in an integrator for error estimators that gives
// them as DOFs. It does not own `nodal`.
mfem::BilinearFormIntegrator* NewFluxIntegrator(mfem::BilinearFormIntegrator& nodal);

// Updates an NDDuffy or RTDuffy space whose mesh has been derefined.
void UpdateAfterDerefinement(mfem::FiniteElementSpace& space);

// Evaluates the field at each point of the quadrature function.
void SampleField(const mfem::GridFunction& field, mfem::QuadratureFunction& values);

}  // namespace duffy
