"""A mesh that can be refined in some cells and graded at some vertices, step by step."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..runtime.pymfem import copy_of
from .geometry import corner_points
from .grading import RATIO, graded, room_for
from .insertion import with_vertices_at
from .maps import CellMaps
from .subdivision import Subdivision, quartered

# A point this near to a vertex or an edge, in units of its cell, is on it but for rounding.
SNAP = 1e-12


@dataclass(frozen=True, eq=False)
class AdaptiveMesh:
    """The leaves of a red–green refinement, and a number of layers at some of their vertices.

    The layers are cut afresh from the leaves at each step, so the cells never lose their shape.
    """

    leaves: Subdivision
    smallest: float = 0.0  # the least width of a cell, if rounding is not to set that
    # The layers that each step added, by vertex. Cutting them in the same order again nests each
    # mesh in the one before, so that functions pass between them quickly.
    steps: tuple[Counter[int], ...] = ()

    @property
    def layers(self) -> Counter[int]:
        return sum(self.steps, Counter())

    @cached_property
    def pieces(self) -> Subdivision:
        """The cells of the mesh, in its order, each labelled with its leaf."""
        pieces = self.leaves.labelled().split()
        for step in filter(None, self.steps):
            pieces = graded(pieces, *np.array(list(step.items())).T)
        return pieces

    def __len__(self) -> int:
        return len(self.pieces)

    @cached_property
    def mesh(self) -> Any:
        """The mfem.Mesh, which knows where its cells lie in the original."""
        original = self.leaves.cells
        if len(self) == len(original):
            return original.mesh
        mesh = self.pieces.to_mesh()
        # The user may change their mesh while a solution lives.
        mesh._cut_from = replace(original, mesh=copy_of(original.mesh)), self.pieces.roots
        return mesh

    @cached_property
    def straightened(self) -> CellMaps:
        """The straight-sided cells that have the corners of the pieces, in the pieces' order."""
        return self.pieces.straightened(np.arange(len(self)))

    @cached_property
    def widths(self) -> Floats:
        """The size of each cell beside that of the mesh."""
        measures = self.straightened.measures
        return np.asarray((measures / measures.sum()) ** (1 / self.straightened.dimension))

    @cached_property
    def room(self) -> Ints:
        """How many more layers would fit in each cell."""
        allowed = np.log(max(self.smallest, 1e-100) / self.widths) // np.log(RATIO)
        return np.asarray(np.minimum(room_for(self.pieces, np.arange(len(self))), allowed), int)

    @cached_property
    def room_at_vertices(self) -> Ints:
        """How many more layers would fit at each vertex of the leaves."""
        return (-self.at_vertices(-1.0 * self.room[:, None])).clip(0, 1000).astype(int)

    def at_vertices(self, values: Floats) -> Floats:
        """Returns the largest of values[cell, corner] at each vertex of the leaves."""
        largest = np.full(self.pieces.vertex_count, -np.inf)
        np.maximum.at(largest, self.pieces.corners, values)
        return largest[: self.leaves.vertex_count]

    def position(self, vertex: int) -> Floats:
        """Returns the coordinates of a vertex."""
        cell, corner = np.argwhere(self.pieces.corners == vertex)[0]
        return corner_points(self.straightened.nodes)[:, cell, corner]

    def centre(self, cell: int) -> Floats:
        """Returns a point near the middle of a cell."""
        return np.asarray(corner_points(self.straightened.nodes)[:, cell].mean(axis=1))

    def refined(self, marked: Bools) -> "AdaptiveMesh":
        """Splits in four the leaves that hold some cells."""
        if not marked.any():
            return self
        leaves = np.isin(np.arange(len(self.leaves)), self.pieces.labels[marked])
        return replace(self, leaves=quartered(self.leaves, leaves))

    def with_layers(self, more: dict[int, int]) -> "AdaptiveMesh":
        """Adds layers at some vertices of the leaves."""
        return replace(self, steps=(*self.steps, Counter(more))) if more else self

    def without_layers(self, fewer: dict[int, int]) -> "AdaptiveMesh":
        """Takes away some of the innermost layers."""
        steps, rest = [], Counter(fewer)
        for step in reversed(self.steps):
            steps.append(step - rest)
            rest -= step
        return replace(self, steps=tuple(reversed(steps)))

    def with_vertices_at(self, points: Floats) -> tuple["AdaptiveMesh", Ints]:
        """Makes each of points[point, axis] a vertex of the leaves, and also returns those."""
        if not len(points):
            return self, np.empty(0, dtype=int)
        leaves, vertices = with_vertices_at(self.leaves, points, SNAP)
        return replace(self, leaves=leaves), vertices
