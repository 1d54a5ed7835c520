// MFEM's conjugate gradients with an inner product that Python supplies. Summing it over the ranks
// is all that makes the serial solver parallel.
#pragma once

#include <Python.h>

#include "../huge_pages.hpp"
#include "mfem.hpp"
#include "python.hpp"

namespace duffy {

// Unwinds through MFEM to the binding, which finds Python's error already set.
struct PythonError {};

class GlobalCG : public mfem::CGSolver {
 public:
  // dot(x, y) gets two read-only buffers of doubles. The caller keeps it alive.
  explicit GlobalCG(PyObject* dot) : dot_(dot) {}

  void SetOperator(const mfem::Operator& op) override {
    CGSolver::SetOperator(op);
    for (mfem::Vector* v : {&r, &d, &z})
      prefer_huge_pages(v->GetData(), sizeof(double) * v->Size());
  }

 protected:
  double Dot(const mfem::Vector& x, const mfem::Vector& y) const override {
    PyObject* result = PyObject_CallFunction(dot_, "NN", View(x), View(y));
    if (!result) throw PythonError();
    const double value = PyFloat_AsDouble(result);
    Py_DECREF(result);
    return value;
  }

 private:
  PyObject* dot_;
};

}  // namespace duffy
