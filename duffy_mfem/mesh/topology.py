"""The corners and sides of cells.

Every cell is an image of the unit square with coordinates (s, t). A triangle's top side is
collapsed into its third vertex, the apex, so its fourth corner repeats the third.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Ints
from ..errors import InputError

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


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of `count` items, equal for those that the pairs connect."""
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def pinched_and_crowded(corners: Ints, triangle: Bools, edges: Ints) -> tuple[Bools, Bools]:
    """The cells that repeat a vertex, and those with an edge of more than two cells."""
    repeats = np.count_nonzero(np.diff(np.sort(corners, axis=1), axis=1) == 0, axis=1)
    counts = np.append(cells_per_edge(edges), 0)[edges]
    return np.not_equal(repeats, triangle), np.greater(counts.max(axis=1), 2)


def require_manifold(corners: Ints, triangle: Bools, edges: Ints, labels: Ints) -> None:
    pinched, crowded = pinched_and_crowded(corners, triangle, edges)
    if pinched.any():
        raise InputError(f"cell {labels[pinched][0]} is degenerate: it repeats a vertex")
    if crowded.any():
        raise InputError(
            "the mesh is non-manifold: more than two cells meet at an edge of "
            f"cell {labels[crowded][0]}"
        )
