// This module tells Python which MPI library the bridges link, and shuts that library down at exit.
#include <dlfcn.h>
#include <mpi.h>
#include <nanobind/nanobind.h>
#include <unistd.h>

namespace {

pid_t starting_process;

// A forked child inherits this exit handler, but MPI belongs to its parent.
void finalize() {
  int started, finalized;
  MPI_Initialized(&started), MPI_Finalized(&finalized);
  if (started && !finalized && getpid() == starting_process) MPI_Finalize();
}

}  // namespace

NB_MODULE(_mpi, m) {
  Dl_info found;
  dladdr(reinterpret_cast<void*>(&PMPI_Init), &found);  // A profiler may replace MPI_Init.
  m.attr("library") = found.dli_fname;
#ifdef OPEN_MPI
  m.attr("is_open_mpi") = true;
#else
  m.attr("is_open_mpi") = false;
#endif
  m.def("finalize_at_exit", [] {
    starting_process = getpid();
    Py_AtExit(finalize);
  });
}
