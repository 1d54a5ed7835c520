"""Makes given points into vertices of a mesh."""

from itertools import count

import numpy as np

from ..arrays import Floats, Ints, cross, dot, norm
from ..errors import InputError
from ..reference.cells import CELLS
from .arguments import written
from .locate import locate
from .subdivision import Subdivision, quartered

# A new vertex keeps this far from the sides of its piece, in units of the piece, or the cells
# around it would be slivers. After a few refinements the second, lower limit applies.
CLEARANCES = (0.19, 0.19, 0.19, 0.12)


def _holder(pieces: Subdivision, root: int, place: Floats) -> int:
    """Returns the piece that holds a place in a root's reference cell."""
    ids = np.flatnonzero(pieces.roots == root)
    corners = pieces.places[ids].T  # [axis, corner, piece]
    along = np.roll(corners, -1, axis=1) - corners
    inward = cross(along, place[:, None, None] - corners)[0] / (norm(along) + 1e-300)
    return int(ids[np.where(norm(along) > 0, inward, np.inf).min(axis=0).argmax()])


def _inserted(
    pieces: Subdivision, piece: int, place: Floats, snap: float, clearance: float
) -> Subdivision | None:
    """Puts a vertex at a place in a piece, or returns None if that would leave slivers."""
    corners = pieces.places[piece, : pieces.vertex_counts[piece]].T
    along, towards = np.roll(corners, -1, axis=1) - corners, place[:, None] - corners
    # These are distances from each side, times the length of that side.
    inward = cross(along, towards)[0]
    heights = cross(along[:, :, None], towards[:, :, None] - towards[:, None])[0].max(axis=1)
    side = (inward / norm(along)).argmin()
    if inward[side] > snap * norm(along)[side]:
        return pieces.fanned(piece, place) if (inward >= clearance * heights).all() else None
    fraction = float(dot(along, towards)[side] / dot(along, along)[side])
    if not clearance <= fraction <= 1 - clearance:
        return None
    ends = pieces.corners[piece, [side, (side + 1) % len(inward)], None]
    return pieces.cut(ends[0], ends[1], fraction).split()


def with_vertices_at(leaves: Subdivision, points: Floats, snap: float) -> tuple[Subdivision, Ints]:
    """Returns conforming pieces in which each of points[point, axis] is a vertex, and those too.

    A point within `snap` of a vertex or an edge, in units of its root, counts as on it. The leaves
    are refined until each of the others is well inside a piece or a side of its own.
    """
    found = locate(leaves.cells, points)
    if (outside := ~np.isfinite(found.distances)).any():
        raise InputError(f"the point {written(points[outside.argmax()])} is outside the mesh")
    places = [
        CELLS[leaves.cells.shapes[root]].from_box(in_box)
        for root, in_box in zip(found.ids, found.places.T, strict=True)
    ]
    attempts = count()
    while True:
        pieces, vertices = leaves.labelled().split(), []
        crowded = np.zeros(len(leaves), dtype=bool)
        clearance = CLEARANCES[min(next(attempts), len(CLEARANCES) - 1)]
        for root, place in zip(found.ids.tolist(), places, strict=True):
            piece = _holder(pieces, root, place)
            distances = norm(pieces.places[piece].T - place[:, None])
            is_leaf = np.count_nonzero(pieces.labels == pieces.labels[piece]) == 1
            if distances.min() <= 2 * snap:
                vertices.append(pieces.corners[piece, distances.argmin()])
            elif is_leaf and (new := _inserted(pieces, piece, place, snap, clearance)):
                vertices.append(pieces.vertex_count)
                pieces = new
            else:
                crowded[pieces.labels[piece]] = True
        if not crowded.any():
            return pieces, np.array(vertices, dtype=int)
        leaves = quartered(leaves, crowded)
