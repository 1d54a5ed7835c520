"""Maps from the box to the cells of a mesh.

A map is a polynomial, held as its values nodes[axis, cell, ..., t, s] on a Gauss–Lobatto lattice.
"""

from itertools import chain, combinations
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Grid, Ints, contract, cross, dot, from_ends, norm, outer
from ..reference.box import BOXES, Box
from ..reference.frame import Frame
from ..reference.polynomials import gauss, lagrange, lagrange_derivative, lobatto


def box_of(nodes: Floats) -> Box:
    """Returns the box on which these maps are defined."""
    return BOXES[nodes.ndim - 2]


def flattened(nodes: Floats) -> Floats:
    """Returns the nodes as [axis, cell, node]."""
    return nodes.reshape(*nodes.shape[:2], nodes.shape[-1] ** (nodes.ndim - 2))


def _along_each_axis(nodes: Floats, part: slice) -> Floats:
    return nodes[(slice(None),) * 2 + (part,) * (nodes.ndim - 2)]


def from_last_corner(nodes: Floats) -> Floats:
    """Moves each cell's last node to the origin. Differences then lose no digits."""
    return nodes - _along_each_axis(nodes, slice(-1, None))


def straightened(nodes: Floats) -> Floats:
    """Returns the maps of degree 1 that have the same corners."""
    return _along_each_axis(nodes, slice(None, None, nodes.shape[-1] - 1))


def corner_points(nodes: Floats) -> Floats:
    """Returns the corners as [axis, cell, corner]."""
    return nodes[(..., *-box_of(nodes).corners[::-1])]


def positions(nodes: Floats, grid: Grid) -> Floats:
    """Returns the images of a grid, as [axis, cell, point]."""
    lattice = lobatto(nodes.shape[-1] - 1)[0]
    return contract(flattened(nodes), [lagrange(lattice, line) for line in grid])


def frame(nodes: Floats, grid: Grid) -> Frame:
    """Returns the tangents at a grid, each as [axis, cell, point]."""
    lattice, flat = lobatto(nodes.shape[-1] - 1)[0], flattened(nodes)
    values = [lagrange(lattice, line) for line in grid]
    return Frame(
        *(
            contract(
                from_ends(flat, len(lattice), k),
                [*values[:k], lagrange_derivative(lattice, line), *values[k + 1 :]],
            )
            for k, line in enumerate(grid)
        )
    )


def is_straight(nodes: Floats) -> Bools:
    """Tells whether each cell is the multilinear map of its corners, up to a file's rounding."""
    corners, lattice = straightened(nodes), lobatto(nodes.shape[-1] - 1)[0]
    bulge = np.abs(flattened(nodes) - positions(corners, (lattice,) * (nodes.ndim - 2)))
    return _largest_in_each(bulge) <= 1e-14 * _largest_in_each(np.abs(flattened(corners)))


def _largest_in_each(values: Floats) -> Floats:
    """Reduces [axis, cell, point] to [cell]. NumPy is slow along a short last axis, so it moves."""
    return np.asarray(values.max(axis=0).T.copy().max(axis=0))


def triangle_angles(nodes: Floats) -> Floats:
    """Returns the angles between the chords of triangles, in degrees, as [cell, vertex]."""
    corners = corner_points(nodes)[:, :, :3]
    ahead, behind = corners[:, :, [1, 2, 0]] - corners, corners[:, :, [2, 0, 1]] - corners
    return np.degrees(np.arctan2(norm(cross(ahead, behind)), dot(ahead, behind)))


def dihedral_angles(nodes: Floats) -> Floats:
    """Returns the angles between the faces of straight tetrahedra, in degrees, as [cell, edge]."""
    x, edges = corner_points(nodes)[:, :, [0, 1, 2, 4]], np.array([*combinations(range(4), 2)])
    start = x[..., edges[:, 0]]
    along = x[..., edges[:, 1]] - start
    # The edges come in such an order that the k-th from the end is opposite the k-th.
    one, other = (cross(along, x[..., ends] - start) for ends in edges[::-1].T)
    return np.degrees(np.arctan2(norm(cross(one, other)), dot(one, other)))


def longest_edges(nodes: Floats) -> Floats:
    """Returns the longest distance between the ends of an edge in each cell."""
    corners, (start, end) = corner_points(nodes), box_of(nodes).corners_of(1).T
    return np.asarray(norm(corners[..., end] - corners[..., start]).max(axis=1))


def mean_normals(nodes: Floats) -> Floats:
    """Returns the integral of each cell's unit normal, as [component, cell]. For a flat cell its
    length is the cell's measure.
    """
    dimension = nodes.ndim - 2
    points, weights = gauss((dimension * (nodes.shape[-1] - 1) + 1) // 2)
    return frame(nodes, (points,) * dimension).normal @ outer((weights,) * dimension)


def pairs_within(tree: Any, centres: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """Pairs each centre with each point of a scipy.spatial.KDTree that lies within its radius."""
    found = tree.query_ball_point(centres, radii, return_sorted=False)
    counts = np.fromiter(map(len, found), int)
    return np.arange(len(centres)).repeat(counts), np.fromiter(chain.from_iterable(found), int)
