"""Points in the cells of a mesh: on a grid in each cell, on facets, or scattered."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Grid, Ints, Scalars, chunks, grid_coordinates, outer
from ..reference.cells import CELLS, ReferenceCell
from ..reference.frame import Frame
from ..reference.polynomials import barycentric_weights, lobatto
from ..runtime import native
from . import geometry
from .maps import CellMaps

# Evaluates polynomials on the box at a grid in the given cells. Each result is [..., cell, point].
Polynomials = Callable[[Ints, Grid], list[Scalars]]


@dataclass(frozen=True, eq=False)
class Points(ABC):
    """Equally many points in each of several cells of one shape.

    Values at them are arrays [..., cell, point]. Either of those axes may have length 1, for a
    value that does not vary along it.
    """

    cells: CellMaps
    ids: Ints

    @property
    @abstractmethod
    def coordinates(self) -> Floats:
        """The reference coordinates in the box, as [axis, cell, point]."""

    @abstractmethod
    def evaluate(self, polynomials: Polynomials, degree: int) -> list[Scalars]:
        """Evaluates polynomials at these points. `degree` bounds their degree along each axis."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), self.coordinates.shape[-1]

    @property
    def reference(self) -> ReferenceCell:
        return CELLS[self.cells.shapes[self.ids[0]]]

    @property
    def attributes(self) -> Ints:
        return self.cells.attributes[self.ids]

    @cached_property
    def are_affine(self) -> bool:
        return bool(self.cells.affine[self.ids].all())

    def _nodes(self, ids: Ints) -> Floats:
        return (self.cells.straight_nodes if self.are_affine else self.cells.nodes).take(
            ids, axis=1
        )

    def _of_maps(self, function: Callable[[Floats, Grid], list[Floats]]) -> list[Floats]:
        degree = 1 if self.are_affine else self.cells.degree
        return self.evaluate(lambda ids, grid: function(self._nodes(ids), grid), degree)

    @cached_property
    def x(self) -> Floats:
        """The positions, as [axis, cell, point]."""
        return self._of_maps(lambda nodes, grid: [geometry.positions(nodes, grid)])[0]

    @property
    def offsets(self) -> Floats:
        """The positions relative to each cell's last corner, whose differences lose no digits."""
        return self._of_maps(
            lambda nodes, grid: [geometry.positions(geometry.from_last_corner(nodes), grid)]
        )[0]

    @cached_property
    def frame(self) -> Frame:
        return Frame(*self._of_maps(lambda nodes, grid: list(geometry.frame(nodes, grid).tangents)))

    @property
    def measure(self) -> Floats:
        """The Jacobian determinant: the cell's area or volume for each unit of the box's."""
        return self.frame.measure


@dataclass(frozen=True, eq=False)
class GridPoints(Points):
    """The same grid in each cell, which lets functions be evaluated by sum factorisation."""

    grid: Grid

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), math.prod(map(len, self.grid))

    @property
    def coordinates(self) -> Floats:
        return grid_coordinates(self.grid)[:, None]

    def evaluate(self, polynomials: Polynomials, degree: int) -> list[Scalars]:
        return polynomials(self.ids, self.grid)

    @property
    def measure(self) -> Floats:
        if not self.are_affine:
            return self.frame.measure
        at_origin = geometry.frame(self._nodes(self.ids), (np.zeros(1),) * len(self.grid)).measure
        return at_origin * outer(self.reference.widths(self.grid))

    def __getitem__(self, which: Bools) -> Self:
        return replace(self, ids=self.ids[which])


@dataclass(frozen=True, eq=False)
class ScatteredPoints(Points):
    """One point for each entry of `ids`, in which a cell may appear many times."""

    places: Floats  # [axis of the box, point]

    @property
    def coordinates(self) -> Floats:
        return self.places[..., None]

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        ids, which = np.unique(self.ids, return_inverse=True)
        return ids, which.astype(np.int32)

    def evaluate(self, polynomials: Polynomials, degree: int) -> list[Scalars]:
        (ids, which), nodes = self._distinct, lobatto(degree)[0]
        weights, interpolate = barycentric_weights(nodes), native.kernels().interpolate

        def at_places(lattices: Scalars) -> Scalars:
            if np.iscomplexobj(lattices):
                return at_places(lattices.real) + 1j * at_places(lattices.imag)
            values = np.empty((*lattices.shape[:-2], len(which), 1))
            flat = lattices.reshape(-1, *lattices.shape[-2:])
            interpolate(nodes, weights, flat, which, self.places, values)
            return values

        return list(map(at_places, polynomials(ids, (nodes,) * len(self.places))))

    def in_chunks(self, lattice_size: int) -> Iterator[Ints]:
        """Yields the points' numbers by cell, in chunks whose cells' lattices fit in the cache."""
        ids, which = self._distinct
        order = np.argsort(which, kind="stable")
        for cells in chunks(len(ids), lattice_size // 8):
            first, end = np.searchsorted(which[order], [cells.start, cells.stop])
            yield order[first:end]

    def __getitem__(self, which: Bools | Ints) -> "ScatteredPoints":
        return ScatteredPoints(self.cells, self.ids[which], self.places[:, which])


def on_grid(cells: CellMaps, line: Floats, among: Bools | bool = True) -> Iterator[GridPoints]:
    """Yields the grid that has these points along each axis, for the cells in chunks."""
    for ids in cells.in_chunks(len(line) ** cells.dimension, among):
        yield GridPoints(cells, ids, (line,) * cells.dimension)


def inside_each(cells: CellMaps) -> Iterator[GridPoints]:
    """Yields one point in each cell, off its lines of symmetry, as a rough sample of some data."""
    return on_grid(cells, np.array([0.3]))
