// This module factors with MUMPS a matrix whose entries are spread over the ranks.
#include <dmumps_c.h>
#include <mpi.h>
#include <nanobind/stl/complex.h>
#ifdef DUFFY_ZMUMPS
#include <zmumps_c.h>
#endif

#include <algorithm>
#include <complex>
#include <string>

#include "../arrays.hpp"

namespace {

// MUMPS has one structure and one function for each scalar type.
template <class Scalar, class Structure, void (*call)(Structure*)>
class Factors {
  using Pointer = decltype(Structure::a_loc);

 public:
  // `symmetry` is 0 for none, 1 for positive definite and 2 for symmetric. A symmetric matrix is
  // given by one triangle. Indices start at 1. Entries that repeat, on any rank, are summed.
  Factors(int fortran_comm, int size, int symmetry, In<int> rows, In<int> columns,
          In<Scalar> values) {
    id_.comm_fortran = fortran_comm;
    id_.par = 1;  // the first rank works too
    id_.sym = symmetry;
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
    id_.a_loc = reinterpret_cast<Pointer>(const_cast<Scalar*>(values.data()));
    try {
      run(kAnalyse);
      run(kFactor);
    } catch (...) {
      release();  // MUMPS reports a failure on every rank.
      throw;
    }
  }
  Factors(const Factors&) = delete;

  // Frees the factors. This is collective, so the destructor must not do it.
  void release() {
    if (id_.job == kFinish) return;
    id_.job = kFinish;
    call(&id_);
  }

  // On one rank, replaces the right-hand side by the solution.
  void solve(Out<Scalar> vector) {
    require(id_.job != kFinish, "the factors have been released");
    id_.rhs = reinterpret_cast<Pointer>(vector.data());
    run(kSolve);
  }

  // The number of unknowns whose solution MUMPS leaves on this rank.
  int share() const { return id_.info[22]; }

  // Each rank passes some rows of the right-hand side. It gets its share of the solution, and the
  // rows of that, which are the same in every solve.
  void solve_divided(In<int> rows, In<Scalar> rhs, Out<int> solved_rows, Out<Scalar> solution) {
    require(id_.job != kFinish, "the factors have been released");
    require(rows.size() == rhs.size() && int(solved_rows.size()) == share() &&
                int(solution.size()) == share(),
            "the vector has the wrong size");
    int no_row = 0;  // MUMPS wants arrays even from a rank that has nothing.
    Scalar no_value = 0;
    control(20) = 10, control(21) = 1;
    id_.nloc_rhs = rows.size(), id_.lrhs_loc = std::max(id_.nloc_rhs, 1);
    id_.irhs_loc = rows.size() ? const_cast<int*>(rows.data()) : &no_row;
    id_.rhs_loc =
        reinterpret_cast<Pointer>(rows.size() ? const_cast<Scalar*>(rhs.data()) : &no_value);
    id_.lsol_loc = std::max(share(), 1);
    id_.isol_loc = share() ? solved_rows.data() : &no_row;
    id_.sol_loc = reinterpret_cast<Pointer>(share() ? solution.data() : &no_value);
    run(kSolve);
  }

 private:
  enum Job { kFinish = -2, kStart = -1, kAnalyse = 1, kFactor = 2, kSolve = 3 };

  int& control(int number) { return id_.icntl[number - 1]; }

  void run(Job job) {
    id_.job = job;
    call(&id_);
    const int status = id_.infog[0];
    const bool workspace_too_small = status == -8 || status == -9;
    if (workspace_too_small && control(14) < 1000) {
      control(14) *= 2;
      return run(job);
    }
    if (status == -5 || status == -7 || status == -13) throw std::bad_alloc();
    if (status == -6 || status == -10) throw std::runtime_error("MUMPS found the matrix singular");
    if (status < 0) throw std::runtime_error("MUMPS failed with error " + std::to_string(status));
  }

  Structure id_ = {};
};

template <class Scalar, class Structure, void (*call)(Structure*)>
void bind(nb::module_& m, const char* name) {
  using Class = Factors<Scalar, Structure, call>;
  nb::class_<Class>(m, name)
      .def(nb::init<int, int, int, In<int>, In<int>, In<Scalar>>())
      .def("solve", &Class::solve, out("vector"))
      .def("share", &Class::share)
      .def("solve_divided", &Class::solve_divided, nb::arg("rows"), nb::arg("rhs"),
           out("solved_rows"), out("solution"))
      .def("release", &Class::release);
}

}  // namespace

NB_MODULE(_mumps, m) {
  m.attr("version") = MUMPS_VERSION;
  bind<double, DMUMPS_STRUC_C, dmumps_c>(m, "Factors");
#ifdef DUFFY_ZMUMPS
  bind<std::complex<double>, ZMUMPS_STRUC_C, zmumps_c>(m, "ComplexFactors");
#endif
}
