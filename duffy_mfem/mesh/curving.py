"""Puts some edges of a mesh on true curves, and bends the cells beside them smoothly."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..arrays import Floats, Ints, dot, grid_coordinates, norm, real_array
from ..errors import InputError, MeshWarning, warn
from ..reference.box import SQUARE, grid_on
from ..reference.cells import QUADRILATERAL, TRIANGLE
from ..reference.polynomials import derivative, gauss, lagrange, lobatto
from . import geometry, quality, topology
from .arguments import call_on, written
from .build import rebuilt, segments_of
from .cells import Cells
from .maps import CellMaps
from .topology import SIDE_END, SIDE_START

# For each step of an edge's fit, how many times more a coefficient counts than the one before it.
DECAYS = np.geomspace(2, 64, 20)


class Curve(NamedTuple):
    """Some edges of a mesh, and the user's function that takes points to their true curve."""

    name: str
    edges: Ints
    function: Callable[..., Any]

    def nearest(self, x: Floats) -> Floats:
        """Returns the points of the curve that are nearest to x[axis, ...]."""
        result, count = call_on(self.function, x, self.name), x[0].size
        if isinstance(result, list | tuple):
            rows = [real_array(row, f"the result of {self.name}") for row in result]
            if all(row.shape in ((), (count,)) for row in rows):
                result = [np.broadcast_to(row, count) for row in rows]
        points = real_array(result, f"the result of {self.name}")
        if points.shape != (len(x), count):
            raise InputError(
                f"{self.name} must return {len(x)} arrays, one for each coordinate of the nearest "
                f"points, but it returned the shape {points.shape} for {count} points"
            )
        if (bad := ~np.isfinite(points).all(axis=0)).any():
            where = written(x.reshape(len(x), -1)[:, bad.argmax()])
            raise InputError(f"{self.name} is not finite at {where}; use more edges on the curve")
        return points.reshape(x.shape)


def _sides(nodes: Floats) -> Floats:
    """Returns the nodes on the sides of each cell's box, as [axis, cell, side, node]."""
    line = lobatto(nodes.shape[-1] - 1)[0]
    return np.stack([geometry.positions(nodes, grid_on(f, line)) for f in SQUARE.facets], axis=2)


def _vertex_shifts(cells: Cells, curves: list[Curve]) -> Floats:
    """Returns how far [axis, vertex] each vertex must move to lie on its curves."""
    start = np.zeros((cells.space_dimension, cells.counts[0]))
    start[:, cells.corners] = geometry.corner_points(cells.nodes)
    x, rounding = start.copy(), 4e-16 * np.abs(start).max()
    # Where two curves meet, projecting on each in turn converges to their crossing.
    for _ in range(200):
        before = x.copy()
        for curve in curves:
            vertices = np.unique(cells.edge_vertices[curve.edges])
            x[:, vertices] = curve.nearest(x[:, vertices])
        if np.abs(x - before).max() <= rounding:
            break
    return np.where(np.abs(x - start).max(axis=0) > rounding, x - start, 0)


def _misses(x: Floats, curve: Curve) -> Floats:
    """Returns how far each edge x[axis, edge, node] strays from the curve between its nodes."""
    degree = x.shape[-1] - 1
    between = x @ lagrange(lobatto(degree)[0], gauss(degree)[0]).T
    return np.asarray(norm(curve.nearest(between) - between).max(axis=1))


def _fitted(x: Floats, curve: Curve) -> Floats:
    """Moves the inner nodes of edges x[axis, edge, node] onto a curve.

    The nearest points of a chord are spaced unevenly, which costs a quarter circle ten digits. So
    the nodes then slide along the curve, by Gauss–Newton steps, to where the polynomial through
    them has the smallest high coefficients.
    """
    x, degree = x.copy(), x.shape[-1] - 1
    line = lobatto(degree)[0]
    to_coefficients = np.linalg.inv(legvander(2 * line - 1, degree))[2:]
    x[..., 1:-1] = curve.nearest(x[..., 1:-1])
    best, least = x.copy(), _misses(x, curve)
    rounding = 1e-15 * np.abs(x).max(axis=(0, 2))
    for decay in DECAYS:
        if (least <= rounding).all():
            break
        roughness = np.minimum(decay ** np.arange(degree - 1), 1e12)[:, None] * to_coefficients
        tangents = ((x - x[..., :1]) @ derivative(line).T)[..., 1:-1]
        matrix = np.concatenate(list(roughness[:, 1:-1] * tangents[:, :, None]), axis=1)
        residual = np.concatenate(list((x - x[..., :1]) @ roughness.T), axis=1)
        steps = -(np.linalg.pinv(matrix) @ residual[..., None])[..., 0]
        # No step may close more than half of the gap between two nodes.
        closing = -np.diff(np.pad(steps, ((0, 0), (1, 1))), axis=1) / np.diff(line)
        steps /= np.maximum(1, 2 * closing.max(axis=1, keepdims=True))
        x[..., 1:-1] = curve.nearest(x[..., 1:-1] + steps * tangents)
        misses, gaps = _misses(x, curve), np.diff(x, axis=-1)
        better = (misses < least) & (least > rounding)
        better &= (dot(gaps[..., 1:], gaps[..., :-1]) > 0).all(axis=1)
        best[:, better], least[better] = x[:, better], misses[better]
    strays = least / norm(best[..., -1] - best[..., 0])
    if degree >= 8 and strays.max() > 10 ** (-degree / 2):
        warn(
            f"the edge near {written(best[:, strays.argmax(), degree // 2])} misses {curve.name} "
            f"by {strays.max():.1g} of its length. Put a vertex at each corner of the curve, and "
            "more edges where it bends sharply",
            MeshWarning,
        )
    return best


def _blend_on_quad(side: int, line: Floats) -> Floats:
    """Returns the matrix [lattice point, node] that fades a side's bulge linearly across a quad."""
    s, t = grid_coordinates((line, line))
    along, fade = [(s, 1 - t), (t, s), (s, t), (t, 1 - s)][side]
    return np.asarray(fade[:, None] * lagrange(line, along))


def _blend_on_triangle(side: int, line: Floats) -> Floats:
    """Does the same on a triangle, with Szabó and Babuška's blend, which is a polynomial in the
    triangle's own coordinates. A linear fade would be singular at the opposite vertex."""
    x, y = TRIANGLE.from_box(grid_coordinates((line, line)))
    at_corners, inner = np.array([1 - x - y, x, y, y]), line[1:-1]
    start, end = at_corners[SIDE_START[side]], at_corners[SIDE_END[side]]
    quotient = lagrange(inner, (1 + end - start) / 2) / (inner * (1 - inner))
    return np.pad((start * end)[:, None] * quotient, ((0, 0), (1, 1)))


BLENDS = {TRIANGLE: _blend_on_triangle, QUADRILATERAL: _blend_on_quad}


def _bent(cells: Cells, curves: list[Curve], degree: int) -> Floats:
    """Returns the cells' new maps."""
    line = lobatto(degree)[0]
    shifts = _vertex_shifts(cells, curves)[:, cells.corners[:, [[0, 1], [3, 2]]]]
    flat = sum(geometry.positions(part, (line, line)) for part in (cells.nodes, shifts))
    nodes = np.reshape(flat, (*cells.nodes.shape[:2], degree + 1, degree + 1))
    if degree == 1:
        return nodes
    # Each edge's bulge runs from its lower vertex to its higher, and serves both of its cells.
    against = cells.orientations[1].astype(bool)[..., None]
    cell, side = np.divmod(topology.first_and_last_places(cells.edges)[0], 4)
    bulges = np.zeros((len(nodes), cells.counts[1], degree + 1))
    for curve in curves:
        own, own_side = cell[curve.edges], side[curve.edges]
        x = _sides(nodes[:, own])[:, np.arange(len(own)), own_side]
        bulge = _fitted(x, curve) - x
        bulges[:, curve.edges] = np.where(against[own, own_side], bulge[..., ::-1], bulge)
    for shape, ids in cells.by_shape.items():
        for k in np.flatnonzero(shape.own_entities(1) >= 0).tolist():
            bulge = bulges[:, cells.edges[ids, k]]
            bulge = np.where(against[ids, k], bulge[..., ::-1], bulge)
            nodes[:, ids] += (bulge @ BLENDS[shape](k, line).T).reshape(nodes[:, ids].shape)
    return nodes


def curved(cells: Cells, curves: list[Curve], degree: int) -> Any:
    """Returns a mesh of the given degree in which the edges of each curve lie on it."""
    nodes = _bent(cells, curves, degree)
    turned = dot(geometry.mean_normals(nodes), geometry.mean_normals(cells.nodes)) <= 0
    try:
        if turned.any():
            raise InputError(f"cell {turned.argmax()} is turned over")
        mesh = rebuilt(
            cells.mesh, cells.corners, nodes.copy(), cells.attributes, *segments_of(cells)
        )
    except InputError as error:
        raise InputError(
            f"the curves fold the mesh: {error}. Check that each function returns the nearest "
            "points of its own curve, and use more edges along it or thicker cells beside it"
        ) from None
    maps = CellMaps(cells.shapes, nodes, cells.attributes)
    quality.warn_of_contact(cells.corners, cells.edges, maps, cells.elements)
    return mesh
