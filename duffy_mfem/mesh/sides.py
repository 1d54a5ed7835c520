"""Facets as all ranks know them, and as each of the cells beside them has them."""

import numpy as np

from ..arrays import Bools, Floats, Ints, norm
from ..reference.box import Entity
from . import topology
from .cells import Cells, Facets
from .facet_points import FacetPoints


def vertices_on(cells: Cells, facets: Facets) -> Ints:
    """Returns the vertices [facet, k] along the box's axes, by the numbers that all ranks share."""
    corners = cells.box.corners_of(cells.dimension - 1)[facets.facet]
    return cells.vertex_ids[cells.corners[facets.cell[:, None], corners]]


def keys_of(cells: Cells, facets: Facets) -> Ints:
    """Returns a number for each facet that is the same in both its cells, and on all ranks."""
    return topology.facet_keys(vertices_on(cells, facets))


def sides_of(cells: Cells, among: Bools | bool = True) -> Facets:
    """Returns every facet of some cells, without tags. One between two of them comes twice."""
    cell, facet = np.nonzero((cells.entities[-1] >= 0) & np.reshape(among, (-1, 1)))
    return Facets(cell, facet, 0 * cell)


def both_sides(cells: Cells, facets: Facets) -> Facets:
    """Returns this rank's sides of the facets that any rank passes. Every rank must call."""
    marks, sides = cells.on_any_rank(cells.dimension - 1, cells.numbers_of(facets)), sides_of(cells)
    return sides[marks[cells.numbers_of(sides)]]


def normal_axis(facet: Entity) -> tuple[int, int]:
    """Returns the axis of the box that crosses a facet, and 1 if it points out there, else -1."""
    axis = next(k for k, place in enumerate(facet) if place != "*")
    return axis, 2 * int(facet[axis]) - 1


def outward_normals(points: FacetPoints) -> Floats:
    """Returns the unit vectors [axis, facet, point] out of the cells. On a surface they are
    tangent to it."""
    axis, sign = normal_axis(points.entity)
    dual = points.frame.duals[axis]
    return np.asarray(sign * dual / norm(dual))
