// Reads the numbering of MFEM's parallel classes as arrays, and builds its hypre objects.
#pragma once

#include "mfem.hpp"
#include "span.hpp"

#ifdef MFEM_USE_MPI
namespace duffy {

// Partitions a mesh, and writes each cell's rank to `owners`.
mfem::ParMesh* NewParMesh(int fortran_comm, mfem::Mesh& mesh, Span<int> owners);

void GetVertexIds(const mfem::ParMesh& mesh, Span<long> ids);

// The first rows of the space's prolongation: each local DOF's global true DOF, and its sign
// relative to this rank's direction of the edge.
void GetTrueDofs(const mfem::ParFiniteElementSpace& fespace, Span<long> ids, Span<double> signs);

// Undoes what ParGridFunction::Save does to the values.
void ApplyDofSigns(mfem::ParGridFunction& field);

// Builds a matrix from this rank's rows, as from_rows in bridges/hypre.cpp does.
mfem::HypreParMatrix* NewMatrix(int fortran_comm, Span<const long> row_offsets,
                                Span<const long> column_offsets, Span<const int> starts,
                                Span<const int> columns, Span<const double> values,
                                Span<const long> column_ids);

mfem::HypreParMatrix* NewGalerkin(const mfem::HypreParMatrix& A, const mfem::HypreParMatrix& P);

mfem::HypreParVector* NewDomainVector(const mfem::HypreParMatrix& A, Span<const double> values);

void ConfigureBoomerAMG(mfem::HypreBoomerAMG& amg, Span<const double> settings);

// Sets AMS's options and its interpolations x, y and z, which the caller keeps alive. `z` may be
// null.
void ConfigureAMS(mfem::HypreAMS& ams, Span<const double> settings, mfem::HypreParMatrix* x,
                  mfem::HypreParMatrix* y, mfem::HypreParMatrix* z);

// Sets a solver up now. Otherwise that happens on first use, inside the iteration.
void SetUp(const mfem::HypreSolver& solver);

}  // namespace duffy
#endif
