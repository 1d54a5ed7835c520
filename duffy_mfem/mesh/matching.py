"""Whether two meshes have the same cells in the same order, whatever their triangles' apexes."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.pymfem import bindings
from .cells import tables

TOLERANCE = 1e-3  # of a cell's size, which forgives the digits lost in a file

# The corners, then the middle, which no turn moves. A triangle has the middle twice.
_MARKS = {
    True: np.array([(0, 0), (1, 0), (0, 1), (1 / 3, 1 / 3), (1 / 3, 1 / 3)]),
    False: np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.5)]),
}


def _marks(mesh: Any) -> tuple[Floats, Ints]:
    """[axis, cell, mark], and the cells that are triangles."""
    triangle = tables(mesh)[0][:, 3] < 0
    marks = np.empty((mesh.SpaceDimension(), mesh.GetNE(), 5))
    for shape in np.unique(triangle).tolist():
        bindings.MapPoints(mesh, shape, _MARKS[shape], marks)
    return marks, np.flatnonzero(triangle)


def turns_between(mesh: Any, other: Any) -> Ints | None:
    """For each cell, the vertex that comes first in `other`; None if the cells differ."""
    sizes = {(m.GetNE(), m.Dimension(), m.SpaceDimension()) for m in (mesh, other)}
    if len(sizes) > 1 or other.NURBSext is not None or not other.GetNEdges():
        return None
    (ours, triangles), (theirs, their_triangles) = _marks(mesh), _marks(other)
    if not np.array_equal(triangles, their_triangles):
        return None
    allowed = TOLERANCE * np.ptp(ours, axis=2).max(axis=0)
    turns = np.full(mesh.GetNE(), -1)
    for turn in range(3):
        turns[(turns < 0) & (np.abs(ours - theirs).max(axis=(0, 2)) <= allowed)] = turn
        ours[:, triangles, :3] = np.roll(ours[:, triangles, :3], -1, axis=2)
    return None if (turns < 0).any() else turns
