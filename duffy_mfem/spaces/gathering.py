"""Collects a function from all ranks onto the whole mesh, for output."""

from typing import Any

import numpy as np

from ..arrays import Scalars
from ..mesh.cells import Cells
from ..mesh.join import Part, join
from ..runtime.pymfem import is_parallel
from .function import Function
from .space import Space


def _piece(function: Function) -> tuple[Any, Scalars]:
    cells = function.space.cells
    part = Part.of(cells) if is_parallel(cells.mesh) else cells.elements
    return part, function.coefficients(np.arange(len(cells)))


def _joined(space: Space, pieces: list[tuple[Any, Scalars]]) -> Function:
    parts = [part for part, _ in pieces]
    mesh, elements = join(parts) if is_parallel(space.cells.mesh) else (space.cells.mesh, parts)
    whole = Space(Cells.of(mesh), space.element, space.components, space.dtype)
    coefficients = np.concatenate([piece for _, piece in pieces], axis=-2)
    order = np.argsort(np.concatenate(elements))
    return Function.from_coefficients(whole, coefficients[..., order, :])


def on_first_rank(function: Function) -> Function | None:
    """Returns the whole function on rank 0, and None on the others."""
    comm = function.space.comm
    if comm.size == 1:
        return function
    pieces = comm.gather(_piece(function))
    return _joined(function.space, pieces) if pieces else None


def on_every_rank(function: Function) -> Function:
    """Returns the whole function on all ranks."""
    comm = function.space.comm
    return function if comm.size == 1 else _joined(function.space, comm.allgather(_piece(function)))
