// Binds our classes as true subclasses of PyMFEM's. CMake fills in the build, ser or par. PyMFEM's
// own interface files cannot be imported from its wheel, so base_*.i replace them.
%module(package="duffy_mfem.native") mfem_@FLAVOUR@

%{
#include <cstring>

#include "collection.hpp"
#include "fields.hpp"
#include "form_extension.hpp"
#include "global_cg.hpp"
#include "integrators.hpp"
#include "mesh_arrays.hpp"
#include "parallel.hpp"
#include "quadrature.hpp"
#include "sampling.hpp"
#include "submesh.hpp"
#include "rotation.hpp"

struct Buffer {
  Py_buffer view = {};
  ~Buffer() { PyBuffer_Release(&view); }
};
%}

%import(module="mfem._@FLAVOUR@.fe_coll") "base_collection.i"
%import(module="mfem._@FLAVOUR@.solvers") "base_solver.i"

%exception {
  try {
    $action
  } catch (const std::exception& error) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_RuntimeError, error.what());
    SWIG_fail;
  } catch (...) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_RuntimeError, "unknown C++ exception");
    SWIG_fail;
  }
}

%define SPAN(TYPE, FORMAT, FLAGS)
%typemap(in) duffy::Span<TYPE> (Buffer buffer) {
  if (PyObject_GetBuffer($input, &buffer.view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | FLAGS)) SWIG_fail;
  if (std::strcmp(buffer.view.format, FORMAT)) {
    SWIG_exception_fail(SWIG_TypeError, "argument $argnum of $symname has the wrong dtype");
  }
  $1 = duffy::Span<TYPE>{static_cast<TYPE*>(buffer.view.buf), buffer.view.len / sizeof(TYPE)};
}
%enddef

namespace duffy {
template <class T>
struct Span {};
}

SPAN(int, "i", PyBUF_WRITABLE)
SPAN(const int, "i", 0)
SPAN(long, "l", PyBUF_WRITABLE)
SPAN(const long, "l", 0)
SPAN(double, "d", PyBUF_WRITABLE)
SPAN(const double, "d", 0)

namespace duffy {

%feature("notabstract") Collection;
class Collection : public mfem::FiniteElementCollection {
 public:
  Collection(int continuity, int p, int dimension, int lattice, const char* prefix);
};

class GlobalCG : public mfem::CGSolver {
 public:
  explicit GlobalCG(PyObject* dot);
};

}

%newobject NewFluxIntegrator;
%include "fields.hpp"
%include "form_extension.hpp"
%include "integrators.hpp"
%include "mesh_arrays.hpp"
%include "quadrature.hpp"
%include "sampling.hpp"
%include "submesh.hpp"
%include "rotation.hpp"

#define FLAVOUR_@FLAVOUR@
#ifdef FLAVOUR_par
#define MFEM_USE_MPI
%newobject NewParMesh;
%newobject NewMatrix;
%newobject NewGalerkin;
%newobject NewDomainVector;
%include "parallel.hpp"
#endif
