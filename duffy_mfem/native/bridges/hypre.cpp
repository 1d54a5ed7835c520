// This module provides hypre's matrices, BoomerAMG and AMS to a PyMFEM that has no MPI of its own.
#include <HYPRE_parcsr_ls.h>
#include <_hypre_parcsr_mv.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <memory>
#include <string>

#include "../amg_settings.hpp"
#include "../arrays.hpp"

namespace {

using Big = HYPRE_BigInt;

// Objects that Python frees at exit may outlive MPI.
bool mpi_is_running() {
  int finalized;
  MPI_Finalized(&finalized);
  return !finalized;
}

void check(HYPRE_Int error, const char* step) {
  HYPRE_ClearAllErrors();
  if (error & ~HYPRE_ERROR_CONV) {
    throw std::runtime_error(std::string(step) + " failed with hypre's error " +
                             std::to_string(error));
  }
}

// A ParVector that borrows its values.
class Vector {
 public:
  Vector(MPI_Comm comm, Big size, Big* range) : handle_(hypre_ParVectorCreate(comm, size, range)) {
    hypre_SeqVectorSetDataOwner(hypre_ParVectorLocalVector(handle_), 0);
    hypre_VectorMemoryLocation(hypre_ParVectorLocalVector(handle_)) = HYPRE_MEMORY_HOST;
    hypre_ParVectorActualLocalSize(handle_) = range[1] - range[0];
  }
  Vector(const Vector&) = delete;
  ~Vector() { hypre_ParVectorDestroy(handle_); }

  hypre_ParVector* over(const double* values, std::size_t size) const {
    hypre_Vector* local = hypre_ParVectorLocalVector(handle_);
    require(size == std::size_t(hypre_VectorSize(local)), "the vector has the wrong size");
    hypre_VectorData(local) = size ? const_cast<double*>(values) : &nothing_;
    return handle_;
  }
  hypre_ParVector* unset() const { return handle_; }

 private:
  hypre_ParVector* handle_;
  mutable double nothing_ = 0;
};

struct Matrix {
  explicit Matrix(hypre_ParCSRMatrix* matrix)
      : handle(matrix),
        domain(matrix->comm, matrix->global_num_cols, matrix->col_starts),
        range(matrix->comm, matrix->global_num_rows, matrix->row_starts) {
    if (!hypre_ParCSRMatrixCommPkg(handle)) hypre_MatvecCommPkgCreate(handle);
  }
  ~Matrix() {
    if (mpi_is_running()) hypre_ParCSRMatrixDestroy(handle);
  }

  hypre_ParCSRMatrix* handle;
  Vector domain, range;
};

// Builds a matrix from this rank's rows in CSR form. Column c is the global column column_ids[c].
// The offsets give each rank's first row and column, then the total.
std::shared_ptr<Matrix> from_rows(int fortran_comm, In<std::int64_t> row_offsets,
                                  In<std::int64_t> column_offsets, In<int> starts, In<int> columns,
                                  In<double> values, In<std::int64_t> column_ids) {
  const MPI_Comm comm = MPI_Comm_f2c(fortran_comm);
  int rank, ranks;
  MPI_Comm_rank(comm, &rank), MPI_Comm_size(comm, &ranks);
  const std::int64_t *row_at = row_offsets.data(), *column_at = column_offsets.data();
  Big rows[2] = {Big(row_at[rank]), Big(row_at[rank + 1])};
  Big owned[2] = {Big(column_at[rank]), Big(column_at[rank + 1])};
  auto id = [&](std::size_t k) { return Big(column_ids.data()[columns.data()[k]]); };
  auto is_owned = [&](Big column) { return owned[0] <= column && column < owned[1]; };

  std::vector<Big> foreign;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (!is_owned(id(k))) foreign.push_back(id(k));
  }
  const std::size_t foreign_entries = foreign.size();
  std::sort(foreign.begin(), foreign.end());
  foreign.erase(std::unique(foreign.begin(), foreign.end()), foreign.end());

  hypre_ParCSRMatrix* matrix =
      hypre_ParCSRMatrixCreate(comm, row_at[ranks], column_at[ranks], rows, owned, foreign.size(),
                               columns.size() - foreign_entries, foreign_entries);
  check(hypre_ParCSRMatrixInitialize(matrix), "allocating a matrix");
  std::copy(foreign.begin(), foreign.end(), matrix->col_map_offd);
  hypre_CSRMatrix *diag = matrix->diag, *offd = matrix->offd;
  HYPRE_Int inside = 0, outside = 0;
  for (int row = 0; row < rows[1] - rows[0]; ++row) {
    for (int k = starts.data()[row]; k < starts.data()[row + 1]; ++k) {
      if (is_owned(id(k))) {
        diag->j[inside] = id(k) - owned[0], diag->data[inside++] = values.data()[k];
      } else {
        offd->j[outside] =
            std::lower_bound(foreign.begin(), foreign.end(), id(k)) - foreign.begin();
        offd->data[outside++] = values.data()[k];
      }
    }
    diag->i[row + 1] = inside, offd->i[row + 1] = outside;
  }
  // hypre's smoothers expect each row to start with its diagonal.
  if (std::equal(row_at, row_at + ranks + 1, column_at)) hypre_CSRMatrixReorder(diag);
  return std::make_shared<Matrix>(matrix);
}

std::shared_ptr<Matrix> galerkin(const Matrix& A, const Matrix& P) {
  hypre_ParCSRMatrix* product = hypre_ParCSRMatrixRAP(P.handle, A.handle, P.handle);
  hypre_CSRMatrixReorder(product->diag);
  return std::make_shared<Matrix>(product);
}

// One cycle of a hypre solver, from a zero guess.
template <auto Destroy, auto Solve>
class Cycle {
 public:
  explicit Cycle(std::shared_ptr<Matrix> matrix) : matrix_(std::move(matrix)) {}
  Cycle(const Cycle&) = delete;

  // Frees the solver. hypre frees a communicator here, which is collective, so the destructor must
  // not do it.
  void release() {
    if (solver_) Destroy(std::exchange(solver_, nullptr));
  }

  void solve(In<double> b, Out<double> x) const {
    require(solver_, "the solver has been released");
    hypre_ParVector* solution = matrix_->domain.over(x.data(), x.size());
    std::fill_n(x.data(), x.size(), 0.0);
    check(Solve(solver_, matrix_->handle, matrix_->range.over(b.data(), b.size()), solution),
          "a multigrid cycle");
  }

 protected:
  void set_up(decltype(Solve) hypre_setup) {
    check(hypre_setup(solver_, matrix_->handle, matrix_->range.unset(), matrix_->domain.unset()),
          "the multigrid set-up");
  }

  std::shared_ptr<Matrix> matrix_;
  HYPRE_Solver solver_ = nullptr;
};

struct BoomerAMG : Cycle<HYPRE_BoomerAMGDestroy, HYPRE_BoomerAMGSolve> {
  BoomerAMG(std::shared_ptr<Matrix> matrix, In<double> settings) : Cycle(std::move(matrix)) {
    HYPRE_BoomerAMGCreate(&solver_);
    AMGSettings(settings.data()).ApplyToBoomerAMG(solver_);
    set_up(HYPRE_BoomerAMGSetup);
  }
};

using Matrices = std::vector<std::shared_ptr<Matrix>>;

class AMS : public Cycle<HYPRE_AMSDestroy, HYPRE_AMSSolve> {
 public:
  AMS(std::shared_ptr<Matrix> matrix, std::shared_ptr<Matrix> gradient, Matrices axes,
      In<double> settings)
      : Cycle(std::move(matrix)), gradient_(std::move(gradient)), axes_(std::move(axes)) {
    std::vector<HYPRE_ParCSRMatrix> handles;
    for (const auto& axis : axes_) handles.push_back(axis->handle);
    HYPRE_AMSCreate(&solver_);
    HYPRE_AMSSetDiscreteGradient(solver_, gradient_->handle);
    AMGSettings(settings.data()).ApplyToAMS(solver_, handles);
    set_up(HYPRE_AMSSetup);
  }

 private:
  std::shared_ptr<Matrix> gradient_;
  Matrices axes_;
};

}  // namespace

NB_MODULE(_hypre, m) {
  using nb::arg;
  HYPRE_Init();
  m.attr("version") = HYPRE_RELEASE_VERSION;
  m.attr("index_bytes") = sizeof(Big);
  nb::class_<Matrix>(m, "Matrix");
  m.def("from_rows", from_rows);
  m.def("galerkin", galerkin);
  nb::class_<BoomerAMG>(m, "BoomerAMG")
      .def(nb::init<std::shared_ptr<Matrix>, In<double>>())
      .def("solve", &BoomerAMG::solve, arg("b"), out("x"))
      .def("release", &BoomerAMG::release);
  nb::class_<AMS>(m, "AMS")
      .def(nb::init<std::shared_ptr<Matrix>, std::shared_ptr<Matrix>, Matrices, In<double>>())
      .def("solve", &AMS::solve, arg("b"), out("x"))
      .def("release", &AMS::release);
}
