"""Surrounds vertices with geometric layers of cells.

Cutting the edges at a vertex near to it leaves each triangle there as a similar one and a quad,
and each quad as three. No other cell changes, so the mesh stays conforming.
"""

import numpy as np

from ..arrays import Bools, Ints, norm
from ..reference.cells import TRIANGLE
from . import geometry
from .subdivision import Subdivision

# The size of each layer over that of the one before.
RATIO = 0.2
# A triangle that has a wider angle at the vertex, in degrees, lies too close around it for a high
# order to converge quickly in the layers.
WIDEST_ANGLE = 100
# The least thickness of a cell, over the size of its coordinates. The nodes of a curved mesh are
# rounded more coarsely by MFEM, and their errors count more.
THINNEST_STRAIGHT, THINNEST_CURVED = 1e-13, 1e-10


def _touching(pieces: Subdivision, vertices: Ints) -> tuple[Ints, Bools]:
    """Returns the pieces at some vertices, and marks those among their corners [piece, corner]."""
    marks = np.isin(pieces.corners, vertices)
    ids = np.flatnonzero(marks.any(axis=1))
    return ids, marks[ids]


def _narrowed(pieces: Subdivision, vertices: Ints) -> Subdivision:
    """Bisects the wide angles that triangles have at some vertices."""
    for _ in range(2):
        ids, marks = _touching(pieces, vertices)
        cells = pieces.straightened(ids)
        wide = marks[:, :3] & (geometry.triangle_angles(cells.nodes) > WIDEST_ANGLE)
        piece, at = np.nonzero(wide & cells.are(TRIANGLE)[:, None])
        if not len(piece):
            break
        x, ends = geometry.corner_points(cells.nodes), [(at + 1) % 3, (at + 2) % 3]
        ahead, behind = (norm(x[:, piece, end] - x[:, piece, at]) for end in ends)
        start, end = (pieces.corners[ids[piece], end] for end in ends)
        pieces = pieces.cut(start, end, np.clip(ahead / (ahead + behind), 0.3, 0.7)).split()
    return pieces


def room_for(pieces: Subdivision, ids: Ints) -> Ints:
    """Returns how many layers fit in each of some pieces before rounding spoils them."""
    cells = pieces.straightened(ids)
    sizes = np.abs(pieces.cells.nodes[:, pieces.roots[ids]]).max(axis=(0, 2, 3))
    thinnest = THINNEST_STRAIGHT if pieces.cells.degree == 1 else THINNEST_CURVED
    least = np.maximum(thinnest * sizes, 1e-24)
    return np.asarray(np.log(least * cells.sizes / cells.measures) // np.log(RATIO), dtype=int)


def _apart(pieces: Subdivision, vertices: Ints) -> Bools:
    """Marks some of the vertices, of which no piece has two."""
    # Ranks in the order of the vertices would let only one vertex of a whole chain through.
    ranks = np.zeros(pieces.vertex_count, dtype=int)
    ranks[vertices] = 1 + np.random.default_rng(0).permutation(len(vertices))
    corners = pieces.corners[_touching(pieces, vertices)[0]]
    beaten = ranks[corners] < ranks[corners].max(axis=1, keepdims=True)
    return ~np.isin(vertices, corners[beaten])


def graded(pieces: Subdivision, vertices: Ints, levels: Ints) -> Subdivision:
    """Gives each vertex of conforming pieces its number of layers, or as many as fit."""
    remaining = np.zeros(pieces.vertex_count, dtype=int)
    remaining[vertices] = levels
    if not remaining.any():
        return pieces
    pieces = _narrowed(pieces, np.flatnonzero(remaining))
    ids, marks = _touching(pieces, np.flatnonzero(remaining))
    np.minimum.at(remaining, pieces.corners[ids][marks], room_for(pieces, ids)[marks.nonzero()[0]])
    while len(vertices := np.flatnonzero(remaining > 0)):
        vertices = vertices[_apart(pieces, vertices)]
        remaining[vertices] -= 1
        start, end = pieces.sides(_touching(pieces, vertices)[0])
        start, end = np.append(start, end), np.append(end, start)
        outward = np.isin(start, vertices)
        pieces = pieces.cut(start[outward], end[outward], RATIO).split()
    return pieces
