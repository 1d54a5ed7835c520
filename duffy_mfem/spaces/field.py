"""Any quantity that can be evaluated in a mesh's cells, such as a gradient or a stress."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.locate import around, locate, meeting_boxes, padded_bounds
from ..mesh.points import GridPoints, Points, on_grid


@dataclass(frozen=True, eq=False)
class Field:
    """A quantity on this rank's cells, which may jump between them.

    Attributes:
        values: Evaluates it at points, as [..., cell, point].
        shape: The shape of its value at one point.
        lattice_size: About how many numbers it needs of each cell, which sizes the chunks.
        is_regular_at_apex: Whether it can be evaluated at an apex itself.
    """

    cells: Cells
    values: Callable[[Points], Scalars]
    shape: tuple[int, ...]
    dtype: type
    lattice_size: int
    is_regular_at_apex: bool = False

    def mapped(
        self, function: Callable[[Scalars], Scalars], shape: tuple[int, ...], dtype: type
    ) -> "Field":
        """Returns the field whose values are a function of this one's."""
        return replace(self, values=lambda p: function(self.values(p)), shape=shape, dtype=dtype)

    def sampled(self, line: Floats) -> Scalars:
        """Returns the values [..., cell, point] on a grid in each of this rank's cells."""
        cells = self.cells
        shape = (*self.shape, len(cells), len(line) ** cells.dimension)
        values: Scalars = np.empty(shape, dtype=self.dtype)
        for points in on_grid(cells, line):
            if not self.is_regular_at_apex:
                points = GridPoints(cells, points.ids, points.reference.below_apex(points.grid))
            values[..., points.ids, :] = self.values(points)
        return values

    def at(self, x: Floats, outside: complex | None = None) -> Scalars:
        """Returns the values [point, ...] at positions x[point, axis], which may differ by rank.

        A point off the mesh gets the value `outside`, or raises an InputError if that is None.
        Every rank must take part.
        """
        with self.cells.comm.together():
            values, distances = self._from_all_ranks(x)
            missed = np.isinf(distances)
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

    def _from_all_ranks(self, x: Floats) -> tuple[Scalars, Floats]:
        """Returns the value at each point from the nearest cell of any rank, and its distance."""
        comm = self.cells.comm
        if comm.size == 1:
            return self._nearest_values(x)
        if len(set(comm.allgather(hashlib.sha256(x.tobytes()).digest()))) == 1:
            values, distances = self._nearest_values(x)
            found = np.flatnonzero(np.isfinite(distances))
            answers: list[Any] = comm.allgather((found, values[found], distances[found]))
        else:
            asked = meeting_boxes(x.T, x.T, comm.allgather(around(*padded_bounds(self.cells))))
            received = comm.exchange([x[ids] for ids in asked])
            ends = np.cumsum([len(theirs) for theirs in received])[:-1]
            split = (np.split(a, ends) for a in self._nearest_values(np.concatenate(received)))
            replies = comm.exchange(list(zip(*split, strict=True)))
            answers = [(ids, *reply) for ids, reply in zip(asked, replies, strict=True)]
        values, distances = np.zeros((len(x), *self.shape), self.dtype), np.full(len(x), np.inf)
        # Of several ranks that hold a point, the lowest gives its value to all.
        for ids, their_values, theirs in answers:
            nearer = theirs < distances[ids]
            values[ids[nearer]], distances[ids[nearer]] = their_values[nearer], theirs[nearer]
        return values, distances

    def _nearest_values(self, x: Floats) -> tuple[Scalars, Floats]:
        found = locate(self.cells, x)
        values: Scalars = np.zeros((len(x), *self.shape), dtype=self.dtype)
        for which, points in found.by_shape(self.cells):
            for some in points.in_chunks(self.lattice_size):
                values[which[some]] = np.moveaxis(self.values(points[some])[..., 0], -1, 0)
        return values, found.distances
