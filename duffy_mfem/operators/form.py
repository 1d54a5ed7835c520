"""Our kernels behind a stock BilinearForm at the PARTIAL level."""

import threading
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats
from ..equations.form import Form
from ..equations.integrators import USE_LEGACY, Integrator, NoKernelError, integrators_of
from ..errors import InputError
from ..runtime import native
from ..runtime.collective import collective
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem
from ..spaces.fespace import collection_name, space_of
from ..spaces.space import Space
from ..spaces.subspace import Subspace
from . import groups
from .diagonal import local_diagonal
from .essential import Essential
from .system import System

OUTDATED = "the form is older than its space; call its Update() and then its Assemble()"


def fespace_of(form: Any) -> Any:
    """Returns a form's space, as a ParFiniteElementSpace if the form is a ParBilinearForm."""
    return form.ParFESpace() if hasattr(form, "ParFESpace") else form.FESpace()


def read_form(form: Any) -> tuple[Space, list[Integrator]]:
    """Returns a form's space and its integrators. Every rank must call."""
    fespace = fespace_of(form)
    comm = Comm(fespace.GetComm() if is_parallel(fespace) else None)
    names = [row[:2] for row in bindings.IntegratorsOf(form)]
    with collective(comm, "a form", collection=collection_name(fespace), integrators=names):
        if bindings.HasParallelSpace(form) and not is_parallel(fespace):
            raise NoKernelError("on a ParFiniteElementSpace, Duffy kernels need a ParBilinearForm")
        if fespace.Nonconforming():
            raise NoKernelError(f"Duffy kernels need a conforming mesh; {USE_LEGACY}")
        if form.Height() != fespace.GetVSize():
            raise InputError(OUTDATED)
        comm.check()
        space = space_of(fespace)
        return space, integrators_of(form, space)


def _boundary_matrix(fespace: Any, space: Space, integrators: list[Integrator]) -> Any:
    """Has MFEM assemble the boundary integrators, which costs only N² for each edge.

    The result is a SciPy matrix on the skeleton, or None.
    """
    if not (chosen := [integrator for integrator in integrators if integrator.on_boundary]):
        return None
    form = mfem.BilinearForm(fespace)
    for integrator in chosen:
        marker = [] if integrator.marker is None else [mfem.intArray(integrator.marker)]
        form.AddBoundaryIntegrator(integrator.stock, *marker)
    form.Assemble(0)
    form.Finalize(0)
    if not (theirs := form.SpMat()).NumNonZeroElems():
        return None
    if not np.isfinite(values := theirs.GetDataArray().copy()).all():
        names = " or ".join(dict.fromkeys(integrator.name for integrator in chosen))
        raise InputError(f"the coefficient of {names} must be finite on the boundary")
    rows = np.arange(space.size).repeat(np.diff(theirs.GetIArray()))
    places = tuple(space.ordering.own_numbers(k, space.size) for k in (rows, theirs.GetJArray()))
    return csr_array((values, places), shape=(space.skeleton_size,) * 2)


class AssembledForm:
    """A form's matrix on this rank's DOFs, as kernels for the cells and a matrix for the boundary.

    Every rank must make it. Its vectors are in our ordering.
    """

    def __init__(self, form: Any) -> None:
        space, self.integrators = read_form(form)
        self.space = space
        with space.comm.together():
            self.equation = equation = Form(space, self.integrators)
            self._groups = [
                groups.make_group(space, equation, kind, native.kernels())
                for kind in groups.sort_cells(space.cells, equation, space.element)
            ]
            self._boundary = _boundary_matrix(fespace_of(form), space, self.integrators)
        self._lock = threading.Lock()  # the kernels keep work arrays

    def multiply(self, x: Floats, y: Floats, transposed: bool) -> None:
        """Writes the product to y, which shares no memory with x."""
        split = self.space.skeleton_size
        in_cells = transposed and not self.equation.is_symmetric
        with self._lock:
            y[:split] = groups.apply(self._groups, x[:split], x[split:], y[split:], in_cells)
        if self._boundary is not None:
            y[:split] += (self._boundary.T if transposed else self._boundary) @ x[:split]

    def diagonal(self) -> Floats:
        diagonal = local_diagonal(self.space, self.equation)
        if self._boundary is not None:
            diagonal[: self.space.skeleton_size] += self._boundary.diagonal()
        return diagonal


class FormKernels:
    """What native/mfem/form_extension.cpp calls, with buffers of local DOFs in the user's order.

    MFEM itself adds the ranks and the essential DOFs.
    """

    def __init__(self) -> None:
        self.assembled: AssembledForm | None = None
        self.has_served = False  # if so, MFEM's operators may point to these kernels

    def assemble(self, form: Any) -> None:
        self.assembled, self.has_served = AssembledForm(form), True

    def require_assembled(self) -> AssembledForm:
        if self.assembled is None:
            raise InputError("the form is not assembled; call its Assemble()")
        return self.assembled

    def require_size(self, *sizes: int) -> None:
        if wrong := set(sizes) - {size := self.require_assembled().space.size}:
            raise InputError(f"the form has size {size}, but a vector has {wrong.pop()}")

    def forget(self) -> None:
        self.assembled = None

    def multiply(self, x: memoryview, y: memoryview, transposed: bool) -> None:
        source, target = np.frombuffer(x), np.frombuffer(y)
        self.require_size(len(source), len(target))
        form = self.require_assembled()
        ordering = form.space.ordering
        if ordering.blocks == 1 and not np.may_share_memory(source, target):
            form.multiply(source, target, transposed)
        else:
            form.multiply(ordering.inward(source), result := np.empty(len(target)), transposed)
            ordering.outward(result, target)

    def diagonal(self, y: memoryview) -> None:
        self.require_size(len(target := np.frombuffer(y)))
        form = self.require_assembled()
        form.space.ordering.outward(form.diagonal(), target)


def system_of_form(form: Any, ess_tdof_list: Any) -> System:
    """Returns the system of a BilinearForm, for a preconditioner. Every rank must call.

    A form that has our kernels counts as it was assembled, and any other as it is now.
    """
    kernels = bindings.KernelsOf(form)
    if assembled := kernels and kernels.assembled:
        space, equation = assembled.space, assembled.equation
    else:
        space, integrators = read_form(form)
    with collective(space.comm, "a form's preconditioner"):
        if not assembled:
            equation = Form(space, integrators)
        elif fespace_of(form).GetVSize() != space.size:
            raise InputError(OUTDATED)
        whole = equation.for_a_preconditioner(space.cells)
        return System(Subspace(space), whole, Essential.listed(space, ess_tdof_list))
