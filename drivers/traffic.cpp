// Counts one rank's MPI traffic for ranks.py, which compiles this file and preloads it. It also
// stands in for the PMPI names, since those are what MUMPS reaches through the Fortran bindings.
#include <dlfcn.h>
#include <mpi.h>

#include <cstdint>

constexpr int kMostRanks = 1024;

// The messages sent and their bytes, the collective calls and the bytes of their results, and then
// the messages sent to each rank.
std::int64_t traffic[4 + kMostRanks];

namespace {

using Comm = MPI_Comm;
using Type = MPI_Datatype;
using In = const void*;
using Ints = const int*;

void record(int kind, std::int64_t count, MPI_Datatype type) {
  int size = 0;
  if (count) PMPI_Type_size(type, &size);
  traffic[2 * kind] += 1, traffic[2 * kind + 1] += count * size;
}

void message(int count, MPI_Datatype type, int to) {
  record(0, count, type);
  if (0 <= to && to < kMostRanks) traffic[4 + to] += 1;
}

void collective(std::int64_t count, MPI_Datatype type) { record(1, count, type); }

// Sums the counts of all ranks, or gives 0 on a rank that is not the root, if there is one.
std::int64_t total(Comm comm, int each, const int* counts = nullptr, int root = -1) {
  int rank, ranks;
  PMPI_Comm_rank(comm, &rank), PMPI_Comm_size(comm, &ranks);
  std::int64_t sum = 0;
  for (int k = 0; k < ranks && (root < 0 || root == rank); ++k) sum += counts ? counts[k] : each;
  return sum;
}

}  // namespace

#define COUNT(name, parameters, arguments, recording)                                        \
  int PMPI_##name parameters {                                                               \
    static auto next = reinterpret_cast<int(*) parameters>(dlsym(RTLD_NEXT, "PMPI_" #name)); \
    recording;                                                                               \
    return next arguments;                                                                   \
  }                                                                                          \
  int MPI_##name parameters { return PMPI_##name arguments; }

#define SEND(name)                                                                   \
  COUNT(name, (In x, int n, Type t, int to, int tag, Comm c), (x, n, t, to, tag, c), \
        message(n, t, to))
#define START_SEND(name)                                                      \
  COUNT(name, (In x, int n, Type t, int to, int tag, Comm c, MPI_Request* r), \
        (x, n, t, to, tag, c, r), message(n, t, to))
#define REDUCE(name)                                                                  \
  COUNT(name, (In x, void* y, int n, Type t, MPI_Op op, Comm c), (x, y, n, t, op, c), \
        collective(n, t))
#define TO_ALL(name)                                                                        \
  COUNT(name, (In x, int n, Type t, void* y, int m, Type u, Comm c), (x, n, t, y, m, u, c), \
        collective(total(c, m), u))

SEND(Send)
SEND(Ssend)
START_SEND(Isend)
START_SEND(Issend)
REDUCE(Allreduce)
REDUCE(Scan)
TO_ALL(Allgather)
TO_ALL(Alltoall)
COUNT(Barrier, (Comm c), (c), collective(0, MPI_BYTE))
COUNT(Bcast, (void* x, int n, Type t, int root, Comm c), (x, n, t, root, c), collective(n, t))
COUNT(Reduce, (In x, void* y, int n, Type t, MPI_Op op, int root, Comm c),
      (x, y, n, t, op, root, c), collective(n, t))
COUNT(Gather, (In x, int n, Type t, void* y, int m, Type u, int root, Comm c),
      (x, n, t, y, m, u, root, c), collective(total(c, m, nullptr, root), u))
COUNT(Gatherv, (In x, int n, Type t, void* y, Ints m, Ints at, Type u, int root, Comm c),
      (x, n, t, y, m, at, u, root, c), collective(total(c, 0, m, root), u))
COUNT(Allgatherv, (In x, int n, Type t, void* y, Ints m, Ints at, Type u, Comm c),
      (x, n, t, y, m, at, u, c), collective(total(c, 0, m), u))
