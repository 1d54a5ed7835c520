// This module factors with MUMPS a matrix whose entries are spread over the ranks.
#include <dmumps_c.h>
#include <mpi.h>

#include <string>

#include "../arrays.hpp"

namespace {

class Cholesky {
 public:
  // Takes one triangle of the matrix, numbered from 1. Entries that repeat, on any rank, are
  // summed.
  Cholesky(int fortran_comm, int size, In<int> rows, In<int> columns, In<double> values) {
    id_.comm_fortran = fortran_comm;
    id_.par = 1;  // the first rank works too
    id_.sym = 1;  // positive definite
    run(kStart);
    control(1) = control(2) = control(3) = -1;  // silent
    control(18) = 3;                            // distributed entries
    // On LOR matrices, minimum fill ordering and merging the many tiny fronts each halve the time.
    control(7) = 2;
    id_.keep[0] = 16;
    id_.n = size;
    id_.nnz_loc = rows.size();
    id_.irn_loc = const_cast<int*>(rows.data());
    id_.jcn_loc = const_cast<int*>(columns.data());
    id_.a_loc = const_cast<double*>(values.data());
    try {
      run(kAnalyse);
      run(kFactor);
    } catch (...) {
      release();  // MUMPS reports a failure on every rank.
      throw;
    }
  }
  Cholesky(const Cholesky&) = delete;

  // Frees the factors. This is collective, so the destructor must not do it.
  void release() {
    if (id_.job == kFinish) return;
    id_.job = kFinish;
    dmumps_c(&id_);
  }

  // The first rank passes the whole right-hand side and gets the solution in its place.
  void solve(Out<double> vector) {
    require(id_.job != kFinish, "the factors have been released");
    id_.rhs = vector.data();
    run(kSolve);
  }

 private:
  enum Job { kFinish = -2, kStart = -1, kAnalyse = 1, kFactor = 2, kSolve = 3 };

  int& control(int number) { return id_.icntl[number - 1]; }

  void run(Job job) {
    id_.job = job;
    dmumps_c(&id_);
    const int status = id_.infog[0];
    const bool workspace_too_small = status == -8 || status == -9;
    if (workspace_too_small && control(14) < 1000) {
      control(14) *= 2;
      return run(job);
    }
    if (status == -5 || status == -7 || status == -13) throw std::bad_alloc();
    if (status == -10) throw std::runtime_error("MUMPS found the matrix singular");
    if (status < 0) throw std::runtime_error("MUMPS failed with error " + std::to_string(status));
  }

  DMUMPS_STRUC_C id_ = {};
};

}  // namespace

NB_MODULE(_mumps, m) {
  m.attr("version") = MUMPS_VERSION;
  nb::class_<Cholesky>(m, "Cholesky")
      .def(nb::init<int, int, In<int>, In<int>, In<double>>())
      .def("solve", &Cholesky::solve, out("vector"))
      .def("release", &Cholesky::release);
}
