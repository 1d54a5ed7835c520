"""Linear maps between vectors that differ only in how they hold the triangles' interiors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..reference.cells import TRIANGLE
from ..reference.lagrange_triangle import lagrange_triangle
from .space import Space


class Step(NamedTuple):
    """A linear map on arrays [triangle, entry], and its transpose."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    same_for_all: bool = True  # so that it may be given any of the triangles

    @staticmethod
    def of(matrix: Floats) -> "Step":
        """Returns the step that multiplies each row by a matrix from the right."""
        return Step(lambda rows: rows @ matrix, lambda rows: rows @ matrix.T)


@dataclass(frozen=True, eq=False)
class Interiors:
    """How a vector of one component holds the cells' interiors."""

    size: int
    triangles: Ints  # [triangle, entry]
    quads: Ints
    lift: Floats | None  # [boundary slot, entry]: the lift's part of the entries
    permuted: bool

    def read(self, vector: Floats, chunk: slice) -> Floats:
        """Returns the entries of some triangles, as [triangle, entry]."""
        if len(self.quads) or self.permuted:
            return vector.take(self.triangles[chunk])
        return vector.reshape(self.triangles.shape)[chunk]

    def write(self, vector: Floats, chunk: slice, values: Floats) -> None:
        """Sets the entries of some triangles."""
        if len(self.quads) or self.permuted:
            vector[self.triangles[chunk]] = values
        else:
            vector.reshape(self.triangles.shape)[chunk] = values


def _by_component(vector: Floats, count: int) -> Floats:
    """Returns a vector as contiguous rows [component, DOF], which are a view for one component."""
    return np.ascontiguousarray(vector.reshape(-1, count).T)


class InteriorMap:
    """A map between two such vectors that keeps the skeleton and the quads.

    It removes the source's lift of the boundary values, applies the steps, and adds the target's.
    Each component of the space is mapped on its own.
    """

    def __init__(
        self, space: Space, source: Interiors, steps: Sequence[Step], target: Interiors
    ) -> None:
        self._components, space = space.components, space.scalar
        self._skeleton = space.skeleton[space.cells.are(TRIANGLE)][
            :, lagrange_triangle(space.order).boundary
        ]
        self._chunks = [slice(None)]
        if all(step.same_for_all for step in steps):
            # Large enough for BLAS, and small enough for the cache.
            self._chunks = list(chunks(len(self._skeleton), min(space.per_cell // 4, 128)))
            if source.lift is not None:  # merge the source's lift into the target's
                lift = -source.lift
                for step in steps:
                    lift = step.forward(lift)
                target = replace(target, lift=lift if target.lift is None else lift + target.lift)
                source = replace(source, lift=None)
        self._source, self._steps, self._target = source, steps, target

    def apply(self, skeleton: Floats, interior: Floats, result: Floats) -> None:
        """Writes the image's interiors to `result`."""
        self._on_each_component(self._apply, skeleton, interior, result)

    def apply_transposed(self, skeleton: Floats, interior: Floats, result: Floats) -> None:
        """Applies the transpose: writes interiors to `result`, and adds the rest to `skeleton`."""
        self._on_each_component(self._apply_transposed, skeleton, interior, result)

    def _on_each_component(
        self, apply: Callable[..., None], skeleton: Floats, interior: Floats, result: Floats
    ) -> None:
        if (count := self._components) == 1:
            apply(skeleton, interior, result)
            return
        skeletons, interiors = _by_component(skeleton, count), _by_component(interior, count)
        own = np.empty(len(result) // count)
        for k in range(count):
            apply(skeletons[k], interiors[k], own)
            skeleton[k::count], result[k::count] = skeletons[k], own

    def _apply(self, skeleton: Floats, interior: Floats, result: Floats) -> None:
        source, target = self._source, self._target
        for chunk in self._chunks:
            values, boundary = source.read(interior, chunk), skeleton.take(self._skeleton[chunk])
            if source.lift is not None:
                values = values - boundary @ source.lift
            for step in self._steps:
                values = step.forward(values)
            if target.lift is not None:
                values += boundary @ target.lift
            target.write(result, chunk, values)
        result[target.quads] = interior[source.quads]

    def _apply_transposed(self, skeleton: Floats, interior: Floats, result: Floats) -> None:
        source, target, boundary = self._source, self._target, np.zeros(self._skeleton.shape)
        for chunk in self._chunks:
            values = target.read(interior, chunk)
            if target.lift is not None:
                boundary[chunk] = values @ target.lift.T
            for step in reversed(self._steps):
                values = step.back(values)
            if source.lift is not None:
                boundary[chunk] -= values @ source.lift.T
            source.write(result, chunk, values)
        result[source.quads] = interior[target.quads]
        skeleton += np.bincount(self._skeleton.ravel(), boundary.ravel(), len(skeleton))
