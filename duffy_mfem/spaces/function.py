"""A finite element function. Solutions, iterates and fields given as data are all of this type."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Grid, Ints, Scalars
from ..errors import InputError
from ..mesh.integration import cell_integrals, degrees_of, integrate
from ..mesh.locate import locate
from ..mesh.points import GridPoints, Points, on_grid
from ..reference.element import Element, Part, evaluate
from .space import Space


class Piecewise(ABC):
    """A function that is given by an element's coefficients in each cell."""

    @property
    @abstractmethod
    def element(self) -> Element: ...

    @abstractmethod
    def coefficients(self, ids: Ints) -> Scalars:
        """Returns the coefficients in some cells, as [..., cell, slot]."""

    def values(self, points: Points, part: Part = Part.VALUE) -> Scalars:
        """Evaluates the function, or its gradient, curl or divergence, at points of its own cells.

        The result is [component, axis, cell, point], without the first axis for one component
        and without the second for a scalar.
        """
        element = self.element

        def on_box(ids: Ints, grid: Grid) -> list[Scalars]:
            coefficients = self.coefficients(ids)
            if part is Part.DERIVATIVE:
                coefficients = element.without_constant(coefficients)
            return evaluate(element.terms(part, points.reference, grid), coefficients)

        return element.mappings[part].to_cell(points, points.evaluate(on_box, element.degree))


@dataclass(frozen=True, eq=False)
class Function(Piecewise):
    """A function on a space, held as its values on this rank's DOFs.

    Every rank must take part in each method but `values`, `sampled` and `mean_squares`.
    """

    space: Space
    local: Scalars

    @staticmethod
    def from_coefficients(space: Space, coefficients: Scalars) -> "Function":
        """Returns the function that has these coefficients [..., cell, slot] in all its cells."""
        ids = np.arange(len(space.cells))
        by_cell = coefficients.swapaxes(0, -2).reshape(len(ids), space.slots.count)
        # The last entry takes the slots with no DOF.
        local: Scalars = np.empty(space.size + 1, space.dtype)
        local[space.dofs(ids)] = by_cell * space.slot_signs(ids)
        return Function(space, local[:-1])

    @property
    def element(self) -> Element:
        return self.space.element

    def coefficients(self, ids: Ints) -> Scalars:
        return self.space.gather(self.local, ids)

    def shape_of(self, part: Part) -> tuple[int, ...]:
        """Returns the shape of the value or of the derivative at one point."""
        axes = (self.space.cells.space_dimension,) * self.element.mappings[part].is_vector
        return self.space.component_shape + axes

    def integral(self) -> Any:
        """Returns the integral over the mesh, with the shape of a value."""
        return integrate(self.space.cells, self.element.degree, self.values)

    def _squared(self, values: Scalars) -> Floats:
        squares = (values * values.conj()).real
        return np.asarray(squares.sum(axis=tuple(range(len(self.space.value_shape)))))

    def distance_to(self, other: Callable[[GridPoints], Scalars]) -> float:
        """Returns the L2 norm of the difference from a coefficient or another function."""
        cells, degree = self.space.cells, 2 * np.maximum(self.space.order, degrees_of(other)) + 4
        return math.sqrt(
            integrate(cells, degree, lambda p: self._squared(self.values(p) - other(p)))
        )

    def mean_squares(self) -> Floats:
        """Returns the mean of the squared magnitude in each of this rank's cells."""
        cells, degree = self.space.cells, 2 * self.space.order
        return (
            cell_integrals(cells, degree, lambda p: self._squared(self.values(p))) / cells.measures
        )

    def sampled(self, line: Floats, part: Part = Part.VALUE) -> tuple[Floats, Scalars]:
        """Returns the positions and the values [..., cell, point] on a grid in every cell."""
        cells = self.space.cells
        x = np.empty((cells.space_dimension, len(cells), len(line) ** cells.dimension))
        values = np.empty((*self.shape_of(part), *x.shape[1:]), dtype=self.local.dtype)
        for points in on_grid(cells, line):
            x[:, points.ids] = points.x
            if not self.element.mappings[part].is_regular_at_apex:
                points = GridPoints(cells, points.ids, points.reference.below_apex(points.grid))
            values[..., points.ids, :] = self.values(points, part)
        return x, values

    def at(self, x: Floats, outside: complex | None = None, part: Part = Part.VALUE) -> Scalars:
        """Returns the values [point, ...] at positions x[point, axis], which may differ by rank.

        A point off the mesh gets the value `outside`, or raises an InputError if that is None.
        """
        cells = self.space.cells
        with cells.comm.together():
            asked, mine = cells.comm.allgather(x), slice(None)
            if not all(np.array_equal(theirs, x) for theirs in asked):
                first = sum(map(len, asked[: cells.comm.rank]))
                x, mine = np.concatenate(asked), slice(first, first + len(x))
            # Of several ranks that hold a point, the lowest gives its value to all.
            (values, distances), *others = cells.comm.allgather(self._nearest_values(x, part))
            for their_values, theirs in others:
                nearer = theirs < distances
                distances[nearer], values[nearer] = theirs[nearer], their_values[nearer]
            x, values, missed = x[mine], values[mine], np.isinf(distances[mine])
            if missed.any() and outside is None:
                raise InputError(
                    f"{missed.sum()} point(s) lie outside the mesh, such as "
                    f"{tuple(x[missed][0].tolist())}; pass outside=float('nan') to allow that"
                )
        if missed.any():
            # Both parts of a complex value are NaN, so that neither passes for a number.
            both = np.iscomplexobj(values) and outside != outside
            values[missed] = complex(np.nan, np.nan) if both else outside
        return values

    def _nearest_values(self, x: Floats, part: Part) -> tuple[Scalars, Floats]:
        found = locate(self.space.cells, x)
        values = np.zeros((len(x), *self.shape_of(part)), dtype=self.local.dtype)
        for which, points in found.by_shape(self.space.cells):
            for some in points.in_chunks(self.element.slots.count):
                values[which[some]] = np.moveaxis(self.values(points[some], part)[..., 0], -1, 0)
        return values, found.distances
