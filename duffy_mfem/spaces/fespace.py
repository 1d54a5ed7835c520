"""Converts between our spaces and functions and MFEM's FiniteElementSpace and GridFunction."""

import re
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mesh import apex
from ..mesh.cells import Cells
from ..reference.element import LATTICE_NODES, Element
from ..reference.families import FAMILIES
from ..reference.h1 import H1
from ..runtime.collection import parse_name
from ..runtime.pymfem import FLAVOUR, as_array, bindings, is_parallel, mfem
from .collections import collection_for
from .distribution import Distribution
from .function import Function
from .gathering import on_every_rank
from .lagrange import Lagrange, nodal_values
from .ordering import Ordering
from .space import Space
from .subspace import Subspace


def collection_name(fespace: Any) -> str:
    """Returns the name of a space's collection, or of the type of something that is no space."""
    return str(fespace.FEColl().Name()) if hasattr(fespace, "FEColl") else type(fespace).__name__


def mesh_of(fespace: Any) -> Any:
    """Returns a space's mesh, which keeps the space and so the mesh's owner alive."""
    mesh = fespace.GetParMesh() if is_parallel(fespace) else fespace.GetMesh()
    mesh._fespace = fespace
    return mesh


def _collection_of(element: Element) -> Any:
    return collection_for(element.family, element.order, element.lattice, element.box.dimension)


def space_of(fespace: Any) -> Space:
    """Returns the Space that has the DOFs of a FiniteElementSpace of a Duffy collection."""
    if not (parts := parse_name(name := collection_name(fespace))):
        raise InputError(f"expected a FiniteElementSpace of a Duffy collection, not {name}")
    family, order, lattice, _ = parts
    if lattice not in LATTICE_NODES:
        raise InputError(f"on the {lattice} lattice, use MFEM's own integrators")
    space = Space(Cells.of(mesh_of(fespace)), FAMILIES[family](order, lattice), fespace.GetVDim())
    adopted = _adopted(Subspace(space), fespace).space
    if space.cells.dimension == 3:
        apex.require_sorted(space.cells)
    return adopted


def scalar_space_of(fespace: Any, what: str) -> Space:
    """Returns `space_of(fespace)` for a caller, `what`, that takes only one component."""
    if (space := space_of(fespace)).components > 1:
        raise InputError(f"{what} needs a space with vdim 1; apply it to each component")
    return space


def subspace_of(fespace: Any, orient: bool = True) -> Subspace:
    """Returns the DOFs of a Duffy FiniteElementSpace, or of a stock H1 one inside a Duffy space.

    With `orient`, the latter gets its apexes at the smallest angles, since P_N has no apex.
    """
    if not (stock := re.fullmatch(r"H1_2D_P(\d+)", collection_name(fespace))):
        return Subspace(space_of(fespace))
    cells = Cells.of(mesh_of(fespace))
    rotations = apex.rotations_to_smallest_angle(cells) * orient
    space = Space(
        apex.rotated(cells, rotations, keep_edges=True), H1(int(stock[1])), fespace.GetVDim()
    )
    return _adopted(Lagrange(space, rotations), fespace)


def _adopted(subspace: Subspace, fespace: Any) -> Subspace:
    if subspace.size != fespace.GetVSize() or not bindings.SpaceIsCurrent(fespace):
        raise InputError("the space is older than its mesh; call fespace.Update()")
    if fespace.GetOrdering() == mfem.Ordering.byNODES:
        subspace.space.ordering = Ordering(fespace.GetVDim())
    if is_parallel(fespace):
        _follow_prolongation(subspace.space, fespace)
    return subspace


def numbered_by_mfem(space: Space) -> Space:
    """On a ParMesh, gives a space the true DOFs that a ParFiniteElementSpace has byVDIM."""
    space.comm.check()
    if is_parallel(mesh := space.cells.mesh):
        collection, vdim = _collection_of(space.element), space.real.components
        fespace = mfem.ParFiniteElementSpace(mesh, collection, vdim, mfem.Ordering.byVDIM)
        _follow_prolongation(space, fespace)
    return space


def _follow_prolongation(space: Space, fespace: Any) -> None:
    """Takes the true DOFs and the signs of a ParFiniteElementSpace in place of our own."""
    comm, scalar = space.comm, space.scalar
    # The first component's DOFs tell where all the others are.
    stride = fespace.GetVDim() // space.ordering.blocks
    ids, signs = (found[::stride] for found in _true_dofs(fespace, scalar.skeleton_size * stride))
    offsets = comm.offsets(fespace.GetTrueVSize())
    owner = np.searchsorted(offsets, ids, side="right") - 1
    mine = owner == comm.rank
    ids = (ids - offsets[owner]) // stride + comm.offsets(int(mine.sum()))[owner]
    # In the same order on all ranks, since each Distribution is made together.
    for each in dict.fromkeys([scalar, space, space.real]):
        count = each.components
        own_ids = (ids[:, None] * count + np.arange(count)).ravel()
        owned = np.flatnonzero(mine.repeat(count))
        each.distribution = Distribution(comm, owned, own_ids, each.size - each.skeleton_size)
        if space.element.is_signed:
            each.signs = each.signs * signs.repeat(count)[each.skeleton]
    space.real.fespace = fespace


def _true_dofs(fespace: Any, count: int) -> tuple[Ints, Floats]:
    """Returns the global true DOF and the sign of a ParFiniteElementSpace's first local DOFs."""
    ids, signs = np.empty(count, dtype=np.int64), np.empty(count)
    bindings.GetTrueDofs(fespace, ids, signs)
    return ids, signs


def assemble_on_true_dofs(space: Space, local: Any) -> Any:
    """Returns Pᵀ A P as a HypreParMatrix, with the P of the space's ParFiniteElementSpace.

    The SciPy matrix A is on that space's local DOFs, in its own ordering.
    """
    ids = _true_dofs(space.fespace, space.size)[0]
    first, end = space.distribution.offsets[space.comm.rank :][:2]
    owned = np.flatnonzero((ids >= first) & (ids < end))
    return Distribution(space.comm, owned, ids, 0).assemble(local).own


def function_of(field: Any) -> Function | None:
    """Returns this rank's values of a GridFunction, or None if we have no such space.

    They are a view, unless the field has several components that are ordered byNODES.
    """
    fespace = field.FESpace()
    if fespace.IsVariableOrder() or is_parallel(fespace):
        return None
    try:
        space = space_of(fespace)
    except InputError:  # another collection, a nonconforming mesh, and so on
        return None
    # A ParFiniteElementSpace may change signs, and a getter does not tell it from a serial space.
    if space.element.is_signed and (FLAVOUR == "par" or space.components > 1):
        return None
    return Function(space, space.ordering.inward(as_array(field)))


def make_field(
    mesh: Any, collection: Any, vdim: int, ordering: int, values: Floats, parallel: bool = False
) -> Any:
    """Returns a GridFunction, or a ParGridFunction, that owns its space and has these values."""
    make_space = mfem.ParFiniteElementSpace if parallel else mfem.FiniteElementSpace
    fespace = make_space(mesh, collection, vdim, ordering)
    if len(values) != fespace.GetVSize():
        raise InputError(
            f"the field is truncated or on another mesh: it has {len(values)} values, and "
            f"{collection.Name()} needs {fespace.GetVSize()}"
        )
    field = (mfem.ParGridFunction if parallel else mfem.GridFunction)(fespace)
    field._fespace = fespace  # PyMFEM keeps no reference to the space
    as_array(field)[:] = values
    return field


def grid_function_of(function: Function, polynomial: bool = False) -> Any:
    """Returns a function as a ParGridFunction on a ParMesh, and else as a whole GridFunction.

    Its components become the space's vdim, and a complex function gives a ComplexGridFunction.
    With `polynomial`, the function must lie in P_N, and goes into MFEM's own H1 space.
    """
    parallel = is_parallel(function.space.cells.mesh)
    function = function if parallel else on_every_rank(function)
    space, cells, scalars = function.space, function.space.cells, [function]
    if space is not space.scalar:
        scalar = numbered_by_mfem(Space(cells, space.element))
        whole = function.coefficients(np.arange(len(cells)))
        whole = whole.reshape(space.components, *whole.shape[-2:])
        parts = [*whole.real, *whole.imag] if space.dtype is complex else whole
        scalars = [Function.from_coefficients(scalar, part) for part in parts]
    if polynomial:
        collection = mfem.H1_FECollection(space.order, cells.dimension)
    else:
        collection = _collection_of(space.element)
    values = np.concatenate([nodal_values(f) if polynomial else f.local for f in scalars])
    real, *imaginary = np.split(values, len(scalars) // space.components)
    ordering = mfem.Ordering.byNODES
    field = make_field(cells.mesh, collection, space.components, ordering, real, parallel)
    if imaginary:
        fespace = field._fespace
        field = (mfem.ParComplexGridFunction if parallel else mfem.ComplexGridFunction)(fespace)
        field._fespace = fespace
        as_array(field)[:] = values
    return field
