// What C++ needs in order to call back into Python.
#pragma once

#include <Python.h>

#include "mfem.hpp"

namespace duffy {

// Returns a new buffer that views a vector's doubles. `access` is PyBUF_READ or PyBUF_WRITE.
inline PyObject* View(const mfem::Vector& v, int access = PyBUF_READ) {
  static char nothing;
  char* data = v.Size() ? reinterpret_cast<char*>(v.GetData()) : &nothing;
  return PyMemoryView_FromMemory(data, sizeof(double) * v.Size(), access);
}

}  // namespace duffy
