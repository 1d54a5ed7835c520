"""Finds the vertices of a mesh at which a solution is likely to be singular.

The lines of a mesh are its boundary, its tagged edges and the interfaces between its regions. They
divide the cells around a vertex into sectors, and a line is smooth where each sector has 180°.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints, cross, dot, norm
from ..reference.cells import TRIANGLE
from . import geometry, topology
from .cells import Cells
from .cracks import CORNER_ANGLE
from .tags import point_groups
from .topology import SIDE_END, SIDE_START

# A slight bend is a corner if it is above this, in radians, and so many times those next to it.
# Otherwise it belongs to a polygon that stands for a curve.
SLIGHT, STANDS_OUT = 2e-3, 4


def _angles(cells: Cells) -> Floats:
    """Returns the angles [cell, corner] between the sides. A triangle's fourth is zero."""
    ends = np.array([0.0, 1.0])
    along_s, along_t = (
        geometry.corner_points(tangent.reshape(*tangent.shape[:2], 2, 2))
        for tangent in geometry.frame(cells.nodes, (ends, ends)).tangents
    )
    one, other = along_s * [1, -1, -1, 1], along_t * [1, 1, -1, -1]
    apexes = cells.are(TRIANGLE)
    one[:, apexes, 2] = other[:, apexes, 3]
    angles = np.arctan2(norm(cross(one, other)), dot(one, other))
    angles[apexes, 3] = 0
    return angles


def angle_noise(cells: Cells) -> Floats:
    """Returns the angle by which the rounding of its nodes may turn a side of each cell."""
    rounding = 4e-15 * cells.degree**2 * np.abs(cells.nodes).max()
    return np.asarray(rounding * cells.sizes / cells.measures)


def lines_of(cells: Cells) -> tuple[Bools, Ints]:
    """Marks the edges that are in lines, and returns the attribute of each edge, or 0."""
    first, last = (places // 4 for places in topology.first_and_last_places(cells.edges))
    tags = np.zeros(cells.counts[1], dtype=int)
    tags[cells.numbers_of(cells.tagged)] = cells.tagged.attribute
    return cells.exterior | (tags > 0) | (cells.attributes[first] != cells.attributes[last]), tags


def bends(cells: Cells) -> Floats:
    """Returns the angle by which the lines bend at each vertex. Off them, it is the angle that a
    surface lacks of a full turn."""
    lines = lines_of(cells)[0]
    # The corners of the cells are joined across each edge that is in no line, and at each apex.
    first, last = (places[~lines] for places in topology.first_and_last_places(cells.edges))
    one, other = (p - p % 4 + [SIDE_START[p % 4], SIDE_END[p % 4]] for p in (first, last))
    vertices, apexes = cells.corners.ravel(), 4 * np.flatnonzero(cells.are(TRIANGLE)) + 2
    other = np.where(vertices[one] == vertices[other], other, other[::-1])
    sectors = topology.components(
        len(vertices), np.append(one, apexes), np.append(other, apexes + 1)
    )
    angles = np.bincount(sectors, _angles(cells).ravel())[sectors]
    smooth = np.where(np.isin(vertices, cells.edge_vertices[lines]), np.pi, 2 * np.pi)
    result, noise = np.zeros((2, cells.counts[0]))
    np.maximum.at(result, vertices, np.abs(angles - smooth))
    np.maximum.at(noise, cells.corners, angle_noise(cells)[:, None])
    return np.where(result > noise, result, 0)


def singular_vertices(cells: Cells) -> Ints:
    """Returns the corners of the lines and of a surface, the vertices where a line's tag changes
    or where lines meet, and those in point groups."""
    (lines, tags), count = lines_of(cells), cells.counts[0]
    ends, bend = cells.edge_vertices[lines], bends(cells)
    lowest, highest = np.full(count, np.iinfo(int).max), np.full(count, -1)
    np.minimum.at(lowest, ends, tags[lines, None])
    np.maximum.at(highest, ends, tags[lines, None])
    singular = (lowest < highest) | (bend > CORNER_ANGLE)
    singular |= np.bincount(ends.ravel(), minlength=count) > 2
    beside = np.zeros(count)
    np.maximum.at(beside, ends, np.where(singular, 0, bend)[ends[:, ::-1]])
    singular |= (highest >= 0) & (bend > np.maximum(SLIGHT, STANDS_OUT * beside))
    for vertices in point_groups(cells.mesh).values():
        singular[vertices.astype(int)] = True
    return np.flatnonzero(singular)
