// Reads what a BilinearForm's integrators hold, most of which MFEM has no getter for.
#pragma once

#include <Python.h>

#include "mfem.hpp"

namespace duffy {

// Returns a tuple for each integrator: its place ("domain", "boundary" or "face"), its class's
// name, its address, its marker as a list or None, and its settings. The settings are None for a
// class that we cannot read, and else (whether it has a rule of its own, the vdim that it was given
// or -1, its terms). A term is a number and the address of a coefficient, or 0 for none.
PyObject* IntegratorsOf(mfem::BilinearForm& form);

}  // namespace duffy
