// Loops on the pool of threads that all compiled modules share; pool.cpp holds the pool.
#pragma once

#include <Python.h>

#include <cstddef>
#include <stdexcept>

struct PoolInterface {
  using Task = void (*)(const void* context, std::size_t first, std::size_t end);
  // Returns the number of threads that such a loop deserves, within the caller's limit.
  int (*team)(std::size_t count, double nanoseconds_each);
  void (*run)(std::size_t count, double nanoseconds_each, Task task, const void* context);
};

constexpr const char* kPoolCapsule = "duffy_mfem.native._pool.interface";

inline const PoolInterface* pool = nullptr;

// Each module that uses the pool calls this when it is imported.
inline void import_pool() {
  if (PyObject* module = PyImport_ImportModule("duffy_mfem.native._pool")) {
    pool = static_cast<const PoolInterface*>(PyCapsule_Import(kPoolCapsule, 0));
    Py_DECREF(module);
  }
  if (!pool) throw std::runtime_error("the pool of threads cannot be loaded");
}

// Calls f(first, end) on ranges that cover [0, count), and releases the GIL meanwhile. The rough
// time of one item decides whether other threads are worth waking. The ranges vary from run to
// run, so no result may depend on them. f must not use Python or start another such loop.
template <class F>
void in_parallel(std::size_t count, double nanoseconds_each, const F& f) {
  const auto task = [](const void* context, std::size_t first, std::size_t end) {
    (*static_cast<const F*>(context))(first, end);
  };
  pool->run(count, nanoseconds_each, task, &f);
}

// Calls f() on this thread, and lets Python's other threads run meanwhile.
template <class F>
void without_gil(double nanoseconds, const F& f) {
  in_parallel(1, nanoseconds, [&](std::size_t, std::size_t) { f(); });
}
