#include "parallel.hpp"

#ifdef MFEM_USE_MPI
#include <algorithm>
#include <memory>

#include "../amg_settings.hpp"

namespace duffy {

mfem::ParMesh* NewParMesh(int fortran_comm, mfem::Mesh& mesh, Span<int> owners) {
  const MPI_Comm comm = MPI_Comm_f2c(fortran_comm);
  int ranks;
  MPI_Comm_size(comm, &ranks);
  const std::unique_ptr<int[]> parts(mesh.GeneratePartitioning(ranks));
  std::copy_n(parts.get(), owners.size, owners.data);
  return new mfem::ParMesh(comm, mesh, parts.get());
}

void GetVertexIds(const mfem::ParMesh& mesh, Span<long> ids) {
  mfem::Array<HYPRE_BigInt> global;
  mesh.GetGlobalVertexIndices(global);
  std::copy(global.begin(), global.end(), ids.data);
}

void GetTrueDofs(const mfem::ParFiniteElementSpace& fespace, Span<long> ids, Span<double> signs) {
  const hypre_ParCSRMatrix* P = *fespace.Dof_TrueDof_Matrix();
  for (std::size_t k = 0; k < ids.size; ++k) {
    const bool owned = P->diag->i[k + 1] > P->diag->i[k];
    ids[k] = owned ? P->first_col_diag + P->diag->j[P->diag->i[k]]
                   : P->col_map_offd[P->offd->j[P->offd->i[k]]];
    signs[k] = fespace.GetDofSign(k);
  }
}

void ApplyDofSigns(mfem::ParGridFunction& field) {
  for (int k = 0; k < field.Size(); ++k) field(k) *= field.ParFESpace()->GetDofSign(k);
}

mfem::HypreParMatrix* NewMatrix(int fortran_comm, Span<const long> row_offsets,
                                Span<const long> column_offsets, Span<const int> starts,
                                Span<const int> columns, Span<const double> values,
                                Span<const long> column_ids) {
  const MPI_Comm comm = MPI_Comm_f2c(fortran_comm);
  int rank;
  MPI_Comm_rank(comm, &rank);
  const int ranks = row_offsets.size - 1;
  const std::vector<HYPRE_BigInt> rows(&row_offsets[rank], &row_offsets[rank] + 2);
  const std::vector<HYPRE_BigInt> owned(&column_offsets[rank], &column_offsets[rank] + 2);
  std::vector<HYPRE_BigInt> global(columns.size);
  for (std::size_t k = 0; k < columns.size; ++k) global[k] = column_ids[columns[k]];
  // MFEM puts the diagonal first only if both partitions are the same array.
  const bool square =
      std::equal(row_offsets.data, row_offsets.data + ranks + 1, column_offsets.data);
  return new mfem::HypreParMatrix(comm, starts.size - 1, row_offsets[ranks], column_offsets[ranks],
                                  starts.data, global.data(), values.data, rows.data(),
                                  square ? rows.data() : owned.data());
}

mfem::HypreParMatrix* NewGalerkin(const mfem::HypreParMatrix& A, const mfem::HypreParMatrix& P) {
  return mfem::RAP(&A, &P);
}

mfem::HypreParVector* NewDomainVector(const mfem::HypreParMatrix& A, Span<const double> values) {
  auto* vector = new mfem::HypreParVector(A);
  std::copy_n(values.data, values.size, vector->GetData());
  return vector;
}

void ConfigureBoomerAMG(mfem::HypreBoomerAMG& amg, Span<const double> settings) {
  AMGSettings(settings.data).ApplyToBoomerAMG(amg);
}

void ConfigureAMS(mfem::HypreAMS& ams, Span<const double> settings, mfem::HypreParMatrix* x,
                  mfem::HypreParMatrix* y, mfem::HypreParMatrix* z) {
  std::vector<HYPRE_ParCSRMatrix> axes = {*x, *y};
  if (z) axes.push_back(*z);
  AMGSettings(settings.data).ApplyToAMS(ams, axes);
}

void SetUp(const mfem::HypreSolver& solver) {
  const mfem::Vector b(solver.Height());
  mfem::Vector x(solver.Height());
  solver.Setup(b, x);
}

}  // namespace duffy
#endif
