// Puts a Python object in the place of a BilinearForm's partial assembly, so that MFEM's own
// solvers, smoothers and constrained operators reach our kernels.
#pragma once

#include <Python.h>

#include "mfem.hpp"

namespace duffy {

// The form must be at the PARTIAL level, and keeps `kernels` alive. It calls their methods
// multiply(x, y, transposed), diagonal(y) and forget(), with buffers of local DOFs.
void SetKernels(mfem::BilinearForm& form, PyObject* kernels);

// Gives the form MFEM's own partial assembly again.
void SetStockKernels(mfem::BilinearForm& form);

// Returns the object given to SetKernels, or None.
PyObject* KernelsOf(mfem::BilinearForm& form);

// Tells whether the space is a ParFiniteElementSpace, which a getter's result does not show.
bool HasParallelSpace(const mfem::BilinearForm& form);

}  // namespace duffy
