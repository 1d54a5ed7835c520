"""Finds our cells in another mesh that has them in the same order, whatever its apexes."""

from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..runtime.pymfem import bindings
from .cells import tables
from .origin import Origin

TOLERANCE = 1e-3  # of a cell's size, which forgives the digits lost in a file

# The corners, then the middle, which no turn moves. A triangle has the middle twice.
_MARKS = {
    True: np.array([(0, 0), (1, 0), (0, 1), (1 / 3, 1 / 3), (1 / 3, 1 / 3)]),
    False: np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.5)]),
}


def _marks(mesh: Any) -> tuple[Floats, Bools]:
    """[axis, cell, mark], and which cells are triangles."""
    triangle = tables(mesh)[0][:, 3] < 0
    marks = np.empty((mesh.SpaceDimension(), mesh.GetNE(), 5))
    for shape in np.unique(triangle).tolist():
        bindings.MapPoints(mesh, shape, _MARKS[shape], marks)
    return marks, triangle


def _turns_between(mesh: Any, elements: Ints, other: Any) -> Ints | None:
    """For each of these elements, the vertex that comes first in `other`; None if they differ."""
    ours, triangle = _marks(mesh)
    ours, triangle, (theirs, their_triangle) = ours[:, elements], triangle[elements], _marks(other)
    if ours.shape != theirs.shape or not np.array_equal(triangle, their_triangle):
        return None
    allowed = TOLERANCE * np.ptp(ours, axis=2).max(axis=0)
    turns = np.full(len(elements), -1)
    for turn in range(3):
        turns[(turns < 0) & (np.abs(ours - theirs).max(axis=(0, 2)) <= allowed)] = turn
        ours[:, triangle, :3] = np.roll(ours[:, triangle, :3], -1, axis=2)
    return None if (turns < 0).any() else turns


def found_in(origin: Origin, other: Any) -> Origin | None:
    """The same places in `other`, if it has all of the origin's mesh or this rank's part of it."""
    if other.Dimension() != 2 or other.NURBSext is not None or not other.GetNEdges():
        return None
    whole = other.GetNE() == origin.mesh.GetNE()
    elements = np.arange(other.GetNE()) if whole else np.unique(origin.elements)
    if (turns := _turns_between(origin.mesh, elements, other)) is None:
        return None
    numbers = np.searchsorted(elements, origin.elements).astype(np.int32)
    return Origin(other, numbers, origin.maps).with_elements_turned(turns)
