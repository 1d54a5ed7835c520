// What the parallel flavour of PyMFEM knows, as whole arrays, and its hypre classes from arrays.
#pragma once

#include "mfem.hpp"
#include "span.hpp"

#ifdef MFEM_USE_MPI
namespace duffy {

// `owners` gets each cell's rank.
mfem::ParMesh* NewParMesh(int fortran_comm, mfem::Mesh& mesh, Span<int> owners);

void GetVertexIds(const mfem::ParMesh& mesh, Span<long> ids);

// The first rows of the space's prolongation: each local DOF's global true DOF, and its sign
// relative to this rank's direction of the edge.
void GetTrueDofs(const mfem::ParFiniteElementSpace& fespace, Span<long> ids, Span<double> signs);

// Undoes what ParGridFunction::Save does to the values.
void ApplyDofSigns(mfem::ParGridFunction& field);

// As from_rows in bridges/hypre.cpp.
mfem::HypreParMatrix* NewMatrix(int fortran_comm, Span<const long> row_offsets,
                                Span<const long> column_offsets, Span<const int> starts,
                                Span<const int> columns, Span<const double> values,
                                Span<const long> column_ids);

mfem::HypreParMatrix* NewGalerkin(const mfem::HypreParMatrix& A, const mfem::HypreParMatrix& P);

mfem::HypreParVector* NewDomainVector(const mfem::HypreParMatrix& A, Span<const double> values);

void ConfigureBoomerAMG(mfem::HypreBoomerAMG& amg, Span<const double> settings);

// `z` may be null. The caller keeps all three alive.
void ConfigureAMS(mfem::HypreAMS& ams, Span<const double> settings, mfem::HypreParMatrix* x,
                  mfem::HypreParMatrix* y, mfem::HypreParMatrix* z);

// hypre sets up on first use otherwise, inside the iteration.
void SetUp(const mfem::HypreSolver& solver);

}  // namespace duffy
#endif
