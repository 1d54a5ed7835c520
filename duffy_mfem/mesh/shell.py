"""Finds where the boundary of a solid mesh lies against its own cells, or inside them."""

import numpy as np

from ..arrays import Floats, Ints
from .cells import Facets
from .facet_points import on_facets
from .locate import candidates
from .maps import CellMaps
from .sides import outward_normals

# The probes are this far on either side of a face, in units of its cell's thickness.
DEPTH = 1e-4


def _in_another_cell(cells: CellMaps, own: Ints, x: Floats, depths: Floats) -> Ints:
    """Returns the cells own[k] whose point x[axis, k] lies in some other cell."""
    found = [np.empty(0, dtype=int)]
    for point, place in candidates(cells, x.T):
        inside = (place.ids != own[point]) & (place.distances < 0.01 * depths[point])
        found.append(own[point[inside]])
    return np.concatenate(found)


def overlapping_and_touching(cells: CellMaps, boundary: Facets) -> tuple[Ints, Ints]:
    """Probes each face of the boundary at one point. Returns the cells that have another cell just
    inside that face, and those that have one just outside it."""
    pieces = []
    for points in on_facets(cells, boundary, np.array([0.382])):
        depths = DEPTH * (points.measure / points.own_frame.measure)[:, 0]
        pieces.append((points.ids, points.x[..., 0], outward_normals(points)[..., 0], depths))
    if not pieces:
        return boundary.cell, boundary.cell
    own, x, normals, depths = (
        np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)
    )
    inner, outer = (_in_another_cell(cells, own, x + k * depths * normals, depths) for k in (-1, 1))
    return inner, outer
