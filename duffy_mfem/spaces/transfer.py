"""Evaluates a function on another mesh, or moves it to another space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Ints, Scalars
from ..mesh.locate import around, meeting_boxes, padded_bounds
from ..mesh.maps import CellMaps
from ..mesh.overlay import Overlay
from ..mesh.points import GridPoints
from ..reference.element import Element
from .function import Function, Piecewise
from .interpolation import interpolate
from .space import Space


@dataclass(frozen=True, eq=False)
class _Borrowed(Piecewise):
    """A function's coefficients in cells that came from other ranks, and have no DOF numbers."""

    _element: Element
    _coefficients: Scalars

    @property
    def element(self) -> Element:
        return self._element

    def coefficients(self, ids: Ints) -> Scalars:
        return self._coefficients[..., ids, :]


def _borrow_cells_near(function: Function, target: CellMaps) -> tuple[CellMaps, Piecewise]:
    """Collects from all ranks the function's cells that may overlap this rank's target."""
    cells, comm = function.space.cells, function.space.comm
    wanted = meeting_boxes(*padded_bounds(cells), comm.allgather(around(*target.bounds)))
    parcels = [(cells.some(ids), function.coefficients(ids)) for ids in wanted]
    maps, coefficients = zip(*comm.exchange(parcels), strict=True)
    return CellMaps.joined(maps), _Borrowed(function.element, np.concatenate(coefficients, axis=-2))


class OnCells:
    """Evaluates a function in other cells, which its mesh must cover.

    Every rank that has a part of the function must make this, but need not join in the evaluations.
    `name` is what errors call the function.
    """

    def __init__(self, function: Function, cells: CellMaps, name: str) -> None:
        comm = function.space.comm
        self._function: Piecewise = function
        self._overlay = Overlay(function.space.cells, cells, name)
        if comm.size > 1 and not all(comm.allgather(self._overlay.nested.all())):
            borrowed_cells, self._function = _borrow_cells_near(function, cells)
            self._overlay = Overlay(borrowed_cells, cells, name)

    def __call__(self, points: GridPoints) -> Scalars:
        return self._overlay.evaluate(self._function.values, points)

    @cached_property
    def degrees(self) -> Ints:
        """The degree that resolves the function in each of the cells."""
        return self._overlay.degrees(self._function.element.order)


def transfer(function: Function, space: Space) -> Function:
    """Interpolates a function in another space, which may have another order, family or mesh."""
    with space.comm.together():
        return interpolate(space, OnCells(function, space.cells, "the function"))
