"""Collects a function, or any values by cell, from all ranks onto the whole mesh, for output."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Scalars
from ..mesh.cells import Cells
from ..mesh.join import Part, join
from ..mesh.refining import whole_mesh
from ..runtime.pymfem import is_parallel
from .function import Function
from .space import Space

# Arrays [..., cell, k] by name.
ByCell = dict[str, Scalars]


class _Piece(NamedTuple):
    """What one rank contributes."""

    cells: Any  # its Part of a ParMesh, or else its cells' numbers in the whole mesh
    rotations: Any  # those that the whole mesh has yet to get, or None
    arrays: ByCell


def _piece(cells: Cells, arrays: ByCell) -> _Piece:
    own = Part.of(cells) if is_parallel(cells.mesh) else cells.elements
    return _Piece(own, cells.deferred and cells.deferred.rotations, arrays)


def _joined(cells: Cells, pieces: list[_Piece]) -> tuple[Cells, ByCell]:
    parts, rotations, arrays = map(list, zip(*pieces, strict=True))
    mesh, elements = join(parts) if is_parallel(cells.mesh) else (None, parts)
    order = np.argsort(np.concatenate(elements))
    if mesh is None:
        mesh = whole_mesh(cells, None if rotations[0] is None else np.concatenate(rotations)[order])
    return Cells.of(mesh), {
        name: np.concatenate([own[name] for own in arrays], axis=-2)[..., order, :]
        for name in arrays[0]
    }


def gather_by_cell(cells: Cells, arrays: ByCell) -> tuple[Cells, ByCell] | None:
    """Returns the whole mesh and the arrays of all its cells on rank 0, and None on the others."""
    if cells.comm.size == 1:
        return cells, arrays
    pieces = cells.comm.gather(_piece(cells, arrays))
    return _joined(cells, pieces) if pieces else None


def _coefficients(function: Function) -> ByCell:
    return {"u": function.coefficients(np.arange(len(function.space.cells)))}


def _function(space: Space, cells: Cells, arrays: ByCell) -> Function:
    whole = Space(cells, space.element, space.components, space.dtype)
    return Function.from_coefficients(whole, arrays["u"])


def on_first_rank(function: Function) -> Function | None:
    """Returns the whole function on rank 0, and None on the others."""
    space = function.space
    if space.comm.size == 1:
        return function
    whole = gather_by_cell(space.cells, _coefficients(function))
    return _function(space, *whole) if whole else None


def on_every_rank(function: Function) -> Function:
    """Returns the whole function on all ranks."""
    space = function.space
    if space.comm.size == 1:
        return function
    pieces = space.comm.allgather(_piece(space.cells, _coefficients(function)))
    return _function(space, *_joined(space.cells, pieces))
