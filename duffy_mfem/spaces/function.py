"""A finite element function. Solutions, iterates and fields given as data are all of this type."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Grid, Ints, Scalars
from ..mesh.integration import cell_integrals, degrees_of, integrate
from ..mesh.points import GridPoints, Points
from ..reference.element import Element, Part
from ..runtime.pymfem import copy_of
from .field import Field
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
            return element.evaluate(part, points.reference, grid, self.coefficients(ids))

        return element.mappings[part].to_cell(points, points.evaluate(on_box, element.degree))


@dataclass(frozen=True, eq=False)
class Function(Piecewise):
    """A function on a space, held as its values on this rank's DOFs.

    Every rank must take part in each method but `values`, `field` and `mean_squares`.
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

    def copied(self) -> "Function":
        """Returns a copy that has its own values and its own mfem.Mesh."""
        space, cells = copy(self.space), self.space.cells
        deferred = cells.deferred and replace(cells.deferred)  # without any mesh built so far
        space.cells = replace(cells, mesh=copy_of(cells.mesh), deferred=deferred)
        return Function(space, self.local.copy())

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

    def field(self, part: Part = Part.VALUE) -> Field:
        """Returns the function or its derivative as a quantity to sample or evaluate."""
        return Field(
            self.space.cells,
            lambda points: self.values(points, part),
            self.shape_of(part),
            self.space.dtype,
            self.element.slots.count,
            is_regular_at_apex=self.element.mappings[part].is_regular_at_apex,
        )

    def at(self, x: Floats, outside: complex | None = None, part: Part = Part.VALUE) -> Scalars:
        """Returns the values [point, ...] at positions x[point, axis]; see `Field.at`."""
        return self.field(part).at(x, outside)
