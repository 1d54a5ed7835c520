"""Finds the cell that contains each of some points, and the point's reference coordinates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints, chunks, cross, dot, norm
from ..reference.cells import CELLS
from . import geometry
from .cells import Cells
from .maps import CellMaps
from .points import ScatteredPoints

# How far from a cell, in units of its size, a point still counts as on it. The true boundary is
# never quite the mesh's, and a true surface even less so.
REACH, REACH_FROM_A_SURFACE = 1e-3, 0.1
# From this many pairs of a point and a cell, it pays to weed them out before inverting the maps.
MANY_PAIRS = 500


class Found(NamedTuple):
    """For each of several points, a cell, the nearest place in its box, and the distance to it."""

    ids: Ints
    places: Floats  # [axis of the box, point]
    distances: Floats

    def by_shape(self, cells: CellMaps) -> Iterator[tuple[Ints, ScatteredPoints]]:
        """Yields, for each shape, the indices and the places of the points in such cells."""
        reached = np.flatnonzero(np.isfinite(self.distances))
        shapes = cells.shapes[self.ids[reached]]
        for some in (reached[shapes == cell.number] for cell in cells.by_shape):
            if len(some):
                yield some, ScatteredPoints(cells, self.ids[some], self.places[:, some])


def nearest_in(cells: CellMaps, ids: Ints, targets: Floats) -> Found:
    """Finds the place in the cell ids[k] that is nearest to the point targets[axis, k]."""
    places, distances = np.empty((cells.dimension, len(ids))), np.empty(len(ids))
    kinds = 2 * cells.shapes[ids] + cells.affine[ids]
    for kind in np.unique(kinds).tolist():
        some = kinds == kind
        points = _gauss_newton(cells, ids[some], targets[:, some, None])
        places[:, some], distances[some] = points.places, norm(points.x[..., 0] - targets[:, some])
    return Found(ids, places, distances)


def _gauss_newton(cells: CellMaps, ids: Ints, targets: Floats) -> ScatteredPoints:
    """Inverts the cells' maps by Gauss–Newton steps, which are taken in the reference cell because
    the box's coordinates are singular at the apex.
    """
    cell = CELLS[cells.shapes[ids[0]]]
    points = ScatteredPoints(cells, ids, np.full((cells.dimension, len(ids)), 0.4))
    for _ in range(1 if points.are_affine else 12):
        places, miss = points.places, targets - points.x
        x = start = cell.from_box(places)
        for axis, dual in enumerate(points.frame.duals):
            moved = places.copy()
            moved[axis] += dot(dual, miss)[:, 0]
            x = x + (cell.from_box(moved) - start)  # the Duffy map is linear in each coordinate
        points = ScatteredPoints(cells, ids, cell.to_box(x))
        if np.abs(cell.from_box(points.places) - start).max() < 1e-14:
            break
    return points


def _within_sides(cells: CellMaps, ids: Ints, x: Floats, reach: float) -> Bools:
    """Marks the points x[axis, k] that are not beyond any side of the cell ids[k].

    This is far cheaper than inverting the map, and it leaves little more than one cell for each
    point, where the bounding boxes of slanted or nested cells leave many.
    """
    distinct, which = np.unique(ids, return_inverse=True)
    nodes = cells.nodes[:, distinct]
    grid = (np.linspace(0, 1, 2 * cells.degree + 1),) * 2
    samples, corners = geometry.positions(nodes, grid), geometry.corner_points(nodes)
    bulges = norm(samples - geometry.positions(geometry.straightened(nodes), grid)).max(axis=1)
    margins = 2 * reach * cells.sizes[distinct] + 0.15 * bulges
    within = np.ones(len(ids), dtype=bool)
    for side in range(4):
        start = corners[..., side]
        along, outward = corners[..., (side + 1) % 4] - start, start - corners.mean(axis=2)
        outward -= along * dot(outward, along) / (dot(along, along) + 1e-300)
        outward /= norm(outward) + 1e-300
        farthest = dot(samples - start[..., None], outward[..., None]).max(axis=1)
        within &= dot(x - start[:, which], outward[:, which]) <= (farthest + margins)[which]
    return within


def _within_faces(cells: CellMaps, ids: Ints, x: Floats, reach: float) -> Bools:
    """Does the same for solid cells, each of which lies in a slab along each of its faces."""
    distinct, which = np.unique(ids, return_inverse=True)
    nodes = cells.nodes[:, distinct]
    grid = (np.linspace(0, 1, 2 * cells.degree + (cells.degree > 1)),) * 3
    samples, corners = geometry.positions(nodes, grid), geometry.corner_points(nodes)
    bulges = norm(samples - geometry.positions(geometry.straightened(nodes), grid)).max(axis=1)
    margins = 2 * reach * cells.sizes[distinct] + 0.15 * bulges
    within = np.arange(len(ids))
    for a, b, c, d in corners[..., cells.box.around_facets].transpose(2, 3, 0, 1):
        normal, own = cross(c - a, d - b), which[within]
        heights, slack = dot(samples, normal[..., None]), margins * norm(normal)
        height = dot(x[:, within], normal[:, own])
        low, high = heights.min(axis=1) - slack, heights.max(axis=1) + slack
        within = within[(low[own] <= height) & (height <= high[own])]
    return np.bincount(within, minlength=len(ids)) > 0


def padded_bounds(cells: CellMaps) -> tuple[Floats, Floats]:
    """Returns the corners [axis, cell] of boxes that hold all points within reach of each cell."""
    return cells.bounds[0] - 0.15 * cells.sizes, cells.bounds[1] + 0.15 * cells.sizes


def around(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Returns the corners [axis] of one box around many, whose corners are [axis, box]."""
    return low.min(axis=1, initial=np.inf), high.max(axis=1, initial=-np.inf)


def meeting_boxes(low: Floats, high: Floats, others: list[tuple[Floats, Floats]]) -> list[Ints]:
    """Lists, for each of the `others`, which of the boxes with corners [axis, box] it meets."""
    (lowest, highest), none = around(low, high), np.empty(0, dtype=int)
    return [
        np.flatnonzero(((end >= low.T) & (start <= high.T)).all(axis=1))
        if ((lowest <= end) & (highest >= start)).all()
        else none
        for start, end in others
    ]


def candidates(cells: CellMaps, points: Floats) -> Iterator[tuple[Ints, Found]]:
    """Yields pairs of a point's number and a cell within reach of it, in chunks."""
    (low, high), size = padded_bounds(cells), cells.sizes
    lowest, highest = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    near = np.flatnonzero(((highest >= low.T) & (lowest <= high.T)).all(axis=1))
    centres = (low + high).T[near] / 2
    cell, point = geometry.pairs_within(scipy.spatial.KDTree(points), centres, 0.77 * size[near])
    cell = near[cell]
    boxed = ((low[:, cell] <= points[point].T) & (high[:, cell] >= points[point].T)).all(axis=0)
    cell, point = cell[boxed], point[boxed]
    reach = REACH if cells.dimension == cells.space_dimension else REACH_FROM_A_SURFACE
    if len(cell) > MANY_PAIRS:
        within = (_within_sides if cells.dimension == 2 else _within_faces)(
            cells, cell, points[point].T, reach
        )
        cell, point = cell[within], point[within]
    for chunk in chunks(len(cell), 2):
        ids, places, distances = nearest_in(cells, cell[chunk], points[point[chunk]].T)
        kept = distances <= reach * size[ids]
        yield point[chunk][kept], Found(ids[kept], places[:, kept], distances[kept])


def locate(cells: CellMaps, points: Floats) -> Found:
    """Finds the nearest place in these cells to each of points[point, axis].

    A point that is out of reach gets an infinite distance.
    """
    ids, places = np.zeros(len(points), int), np.zeros((cells.dimension, len(points)))
    distances = np.full(len(points), np.inf)
    for point, found in candidates(cells, points):
        np.minimum.at(distances, point, found.distances)
        best = found.distances == distances[point]
        ids[point[best]], places[:, point[best]] = found.ids[best], found.places[:, best]
    return Found(ids, places, distances)


def touching(cells: Cells, point: Floats) -> Found:
    """Finds a point in each of this rank's cells that touch it, as several do at a vertex.

    A point just off the mesh touches the nearest cells of any rank. Every rank must take part.
    """
    nothing = Found(np.empty(0, int), np.empty((cells.dimension, 0)), np.empty(0))
    pieces = [nothing, *(found for _, found in candidates(cells, point[None]))]
    ids, places, distances = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    nearest = min(cells.comm.allgather(distances.min(initial=np.inf)))
    kept = distances <= nearest + 1e-9 * cells.sizes[ids]
    return Found(ids[kept], places[:, kept], distances[kept])
