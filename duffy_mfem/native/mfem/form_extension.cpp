#include "form_extension.hpp"

#include <stdexcept>
#include <string>

#include "python.hpp"

namespace duffy {
namespace {

struct FormInternals : mfem::BilinearForm {
  using BilinearForm::ext;
};

// Turns Python's error into a C++ one. PyMFEM's wrappers keep the text of MFEM's own exception
// only, and a parallel MFEM has none.
[[noreturn]] void ThrowPythonError() {
  const bool interrupted = PyErr_ExceptionMatches(PyExc_KeyboardInterrupt);
  PyObject *type, *value, *traceback;
  PyErr_Fetch(&type, &value, &traceback);
  PyObject* text = value ? PyObject_Str(value) : nullptr;
  const char* characters = text ? PyUnicode_AsUTF8(text) : nullptr;
  const std::string message = characters ? characters : "an error in Python";
  for (PyObject* item : {type, value, traceback, text}) Py_XDECREF(item);
  PyErr_Clear();
  if (interrupted) PyErr_SetInterrupt();
#ifdef MFEM_USE_EXCEPTIONS
  throw mfem::ErrorException(message);
#else
  mfem::err << message << std::endl;
  throw std::runtime_error(message);
#endif
}

void Finish(PyObject* result) {
  if (!result) ThrowPythonError();
  Py_DECREF(result);
}

// MFEM's own refers to the caller's list, which Python may free at once.
class Constrained : public mfem::ConstrainedOperator {
 public:
  Constrained(mfem::Operator* whole, const mfem::Array<int>& list, bool owned)
      : ConstrainedOperator(whole, list, owned), list_(list) {
    constraint_list.MakeRef(list_);
  }

 private:
  mfem::Array<int> list_;
};

class Extension : public mfem::BilinearFormExtension {
 public:
  Extension(mfem::BilinearForm& form, PyObject* kernels)
      : BilinearFormExtension(&form), kernels(Py_NewRef(kernels)) {}
  ~Extension() override { Py_DECREF(kernels); }

  // The patch of BilinearForm.Assemble does the work, so that its errors keep their type.
  void Assemble() override {}

  void Update() override {
    height = width = a->Size();
    Finish(PyObject_CallMethod(kernels, "forget", nullptr));
  }

  void Mult(const mfem::Vector& x, mfem::Vector& y) const override { Multiply(x, y, Py_False); }

  void MultTranspose(const mfem::Vector& x, mfem::Vector& y) const override {
    Multiply(x, y, Py_True);
  }

  void AssembleDiagonal(mfem::Vector& diagonal) const override {
    Finish(PyObject_CallMethod(kernels, "diagonal", "N", View(diagonal, PyBUF_WRITE)));
  }

  void FormSystemMatrix(const mfem::Array<int>& essential, mfem::OperatorHandle& A) override {
    mfem::Operator* whole = SetupRAP(GetProlongation(), GetProlongation());
    A.Reset<mfem::Operator>(new Constrained(whole, essential, whole != this));
  }

  void FormLinearSystem(const mfem::Array<int>& essential, mfem::Vector& x, mfem::Vector& b,
                        mfem::OperatorHandle& A, mfem::Vector& X, mfem::Vector& B,
                        int copy_interior) override {
    FormSystemMatrix(essential, A);
    InitTVectors(GetProlongation(), GetRestriction(), GetProlongation(), x, b, X, B);
    if (!copy_interior) X.SetSubVectorComplement(essential, 0.0);
    A.As<Constrained>()->EliminateRHS(X, B);
  }

  PyObject* const kernels;

 private:
  void Multiply(const mfem::Vector& x, mfem::Vector& y, PyObject* transposed) const {
    Finish(
        PyObject_CallMethod(kernels, "multiply", "NNO", View(x), View(y, PyBUF_WRITE), transposed));
  }
};

}  // namespace

void SetKernels(mfem::BilinearForm& form, PyObject* kernels) {
  (form.*&FormInternals::ext).reset(new Extension(form, kernels));
}

void SetStockKernels(mfem::BilinearForm& form) {
  (form.*&FormInternals::ext).reset(new mfem::PABilinearFormExtension(&form));
}

PyObject* KernelsOf(mfem::BilinearForm& form) {
  const auto* ours = dynamic_cast<Extension*>((form.*&FormInternals::ext).get());
  return Py_NewRef(ours ? ours->kernels : Py_None);
}

bool HasParallelSpace([[maybe_unused]] const mfem::BilinearForm& form) {
#ifdef MFEM_USE_MPI
  return dynamic_cast<const mfem::ParFiniteElementSpace*>(form.FESpace());
#else
  return false;
#endif
}

}  // namespace duffy
