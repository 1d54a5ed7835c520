"""The corners and sides of cells.

Every cell is an image of the unit square with coordinates (s, t). A triangle's top side is
collapsed into its third vertex, the apex, so its fourth corner repeats the third.
"""

import numpy as np

from ..arrays import Bools, Ints

BOTTOM, RIGHT, TOP, LEFT = range(4)

# The corners at which each side starts and ends, in the direction of growing s or t.
SIDE_START = np.array([0, 1, 3, 0])
SIDE_END = np.array([1, 2, 2, 3])
COUNTERCLOCKWISE = np.array([True, True, False, False])


def is_triangle(corners: Ints) -> Bools:
    triangle: Bools = corners[:, 2] == corners[:, 3]
    return triangle


def edge_keys(first: Ints, second: Ints) -> Ints:
    """One number for each pair of vertices, whichever way round."""
    keys: Ints = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    return keys


def number_edges(corners: Ints) -> tuple[Ints, Ints]:
    """The sorted keys of all edges, and [cell, side] their numbers, with -1 on a triangle's top."""
    start, end = corners[:, SIDE_START], corners[:, SIDE_END]
    real = start != end
    keys, numbers = np.unique(edge_keys(start[real], end[real]), return_inverse=True)
    edges = np.full(corners.shape, -1)
    edges[real] = numbers
    return keys, edges


def cells_per_edge(edges: Ints) -> Ints:
    return np.bincount(edges[edges >= 0])


def edge_neighbours(edges: Ints) -> tuple[Ints, Ints]:
    """For each edge, its first and last place in edges.ravel(); the same place on the boundary."""
    places = np.flatnonzero(edges.ravel() >= 0)
    numbers = edges.ravel()[places]
    first, last = np.empty((2, numbers.max(initial=-1) + 1), dtype=int)
    first[numbers[::-1]] = places[::-1]
    last[numbers] = places
    return first, last


def neighbour_pairs(corners: Ints, edges: Ints) -> tuple[Ints, Ints, Bools]:
    """The two cells at each inner edge, and whether they turn opposite ways."""
    first, last = edge_neighbours(edges)
    first, last = first[first != last], last[first != last]
    rising = ((corners[:, SIDE_START] < corners[:, SIDE_END]) == COUNTERCLOCKWISE).ravel()
    return first // 4, last // 4, rising[first] == rising[last]
