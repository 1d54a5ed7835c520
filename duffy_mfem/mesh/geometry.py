"""Cell maps, held as nodes[axis, cell, t, s] on a Gauss–Lobatto lattice of the square."""

from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, contract
from ..polynomials import gauss, lagrange, lagrange_derivative, lobatto


def square_to_cell(s: Floats, t: Floats, triangle: bool) -> Floats:
    """[point, 2]: the grid of s and t, row by row, on MFEM's reference triangle or square."""
    grid_s, grid_t = np.meshgrid(s, t)
    x = grid_s * (1 - grid_t) if triangle else grid_s
    return np.column_stack([x.ravel(), grid_t.ravel()])


def cell_to_square(points: Floats, triangle: bool) -> tuple[Floats, Floats]:
    x, y = points.T
    return (x / np.maximum(1 - y, 1e-300) if triangle else x), y


def corner_points(nodes: Floats) -> Floats:
    """[axis, cell, corner]"""
    return nodes[:, :, [0, 0, -1, -1], [0, -1, -1, 0]]


def dot(a: Floats, b: Floats) -> Floats:
    """Of vectors whose first index is the axis."""
    total: Floats = a[0] * b[0]
    for axis in range(1, len(a)):
        total += a[axis] * b[axis]
    return total


def cross(a: Floats, b: Floats) -> Floats:
    """[component, ...]: three components in space, and only the z one in the plane."""
    pairs = [(0, 1)] if len(a) == 2 else [(1, 2), (2, 0), (0, 1)]
    return np.stack([a[i] * b[j] - a[j] * b[i] for i, j in pairs])


def norm(a: Floats) -> Floats:
    return np.abs(a[0]) if len(a) == 1 else np.sqrt(dot(a, a))


def is_straight(nodes: Floats) -> Bools:
    """Whether each cell is the bilinear map of its corners, up to the rounding in a mesh file."""
    ends = np.array([0.0, 1.0])
    linear = lagrange(ends, lobatto(nodes.shape[-1] - 1)[0])
    corners = nodes[:, :, :: nodes.shape[-1] - 1, :: nodes.shape[-1] - 1]
    flat = (len(nodes), nodes.shape[1], nodes.shape[-1] ** 2)
    bulge = np.abs(nodes - contract(corners, linear, linear)).max(axis=0).reshape(flat[1:])
    magnitude = np.abs(corners).max(axis=0).reshape(-1, 4).max(axis=1)
    straight: Bools = bulge.max(axis=1) <= 1e-14 * magnitude
    return straight


def triangle_angles(nodes: Floats) -> Floats:
    """[cell, vertex] in degrees, between the chords."""
    corners = corner_points(nodes)[:, :, :3]
    ahead, behind = corners[:, :, [1, 2, 0]] - corners, corners[:, :, [2, 0, 1]] - corners
    return np.degrees(np.arctan2(norm(cross(ahead, behind)), dot(ahead, behind)))


class Frame:
    """Two tangent vectors [axis, ...] and the metric they define."""

    along_s: Floats
    along_t: Floats

    def __init__(self, along_s: Floats, along_t: Floats) -> None:
        self.along_s, self.along_t = along_s, along_t

    @cached_property
    def normal(self) -> Floats:
        return cross(self.along_s, self.along_t)

    @cached_property
    def area(self) -> Floats:
        return norm(self.normal)

    @cached_property
    def cometric(self) -> tuple[Floats, Floats, Floats]:
        """The ss, st and tt entries of the inverse metric, times the area."""
        s, t, scale = self.along_s, self.along_t, 1 / self.area
        return dot(t, t) * scale, -dot(s, t) * scale, dot(s, s) * scale

    @cached_property
    def duals(self) -> tuple[Floats, Floats]:
        """The gradients of s and of t."""
        ss, st, tt = (entry / self.area for entry in self.cometric)
        return ss * self.along_s + st * self.along_t, st * self.along_s + tt * self.along_t


def positions(nodes: Floats, s: Floats, t: Floats) -> Floats:
    """[axis, cell, t, s]"""
    lattice = lobatto(nodes.shape[-1] - 1)[0]
    return contract(nodes, lagrange(lattice, s), lagrange(lattice, t))


def frame(nodes: Floats, s: Floats, t: Floats) -> Frame:
    lattice = lobatto(nodes.shape[-1] - 1)[0]
    # Measured from the apex, the tangent that vanishes there keeps its relative accuracy.
    nodes = nodes - nodes[:, :, -1:, -1:]
    return Frame(
        contract(nodes, lagrange_derivative(lattice, s), lagrange(lattice, t)),
        contract(nodes, lagrange(lattice, s), lagrange_derivative(lattice, t)),
    )


def mean_normals(nodes: Floats) -> Floats:
    """[component, cell], as long as a flat cell's area."""
    points, weights = gauss(nodes.shape[-1] - 1)
    return frame(nodes, points, points).normal @ weights @ weights


def pairs_within(tree: Any, centres: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """Each centre with each point of a scipy.spatial.KDTree that lies within its radius."""
    found = tree.query_ball_point(centres, radii, return_sorted=False)
    counts = np.fromiter(map(len, found), int)
    return np.arange(len(centres)).repeat(counts), np.fromiter(chain.from_iterable(found), int)
