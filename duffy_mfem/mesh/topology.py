"""The connectivity of cells, computed from the vertices at the corners of their boxes."""

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError
from ..reference.box import SQUARE
from ..reference.cells import CELLS, shapes_of
from ..runtime import native

# The corners at which each side of the square starts and ends, in the direction of growing s or t.
SIDE_START, SIDE_END = SQUARE.corners_of(1).T
COUNTERCLOCKWISE = SQUARE.facet_signs > 0


def vertex_counts(shapes: Ints) -> Ints:
    """Returns the number of vertices of cells that have these shapes."""
    counts = np.zeros(max(CELLS) + 1, dtype=int)
    counts[list(CELLS)] = [len(cell.vertex_corners) for cell in CELLS.values()]
    return counts[shapes]


def edge_keys(first: Ints, second: Ints) -> Ints:
    """Returns one integer key for each pair of vertices, which does not depend on their order."""
    keys: Ints = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    return keys


def edge_ends(keys: Ints) -> Ints:
    """Returns the vertices [edge, k] of which `edge_keys` made some keys."""
    return np.column_stack(np.divmod(keys, 1 << 32))


def number_edges(corners: Ints) -> tuple[Ints, Ints]:
    """Returns all edges' sorted keys, and their numbers [cell, side], or -1 where collapsed."""
    start, end = corners[:, SIDE_START], corners[:, SIDE_END]
    real = start != end
    keys, numbers = np.unique(edge_keys(start[real], end[real]), return_inverse=True)
    edges = np.full(corners.shape, -1)
    edges[real] = numbers
    return keys, edges


def cells_per_edge(edges: Ints) -> Ints:
    """Counts the cells at each edge."""
    return np.bincount(edges[edges >= 0])


def first_and_last_places(edges: Ints) -> tuple[Ints, Ints]:
    """Returns where each entity first and last occurs in the flattened table [cell, entity].

    For a facet on the boundary, the two places are the same.
    """
    places = np.flatnonzero(edges.ravel() >= 0)
    numbers = edges.ravel()[places]
    first, last = np.empty((2, numbers.max(initial=-1) + 1), dtype=int)
    first[numbers[::-1]] = places[::-1]
    last[numbers] = places
    return first, last


def neighbour_pairs(corners: Ints, edges: Ints) -> tuple[Ints, Ints, Bools]:
    """Returns the two cells at each inner edge, and whether their orientations disagree."""
    first, last = first_and_last_places(edges)
    first, last = first[first != last], last[first != last]
    rising = ((corners[:, SIDE_START] < corners[:, SIDE_END]) == COUNTERCLOCKWISE).ravel()
    return first // 4, last // 4, rising[first] == rising[last]


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Labels `count` items so that those which the pairs connect have the same label."""
    ends = (np.ascontiguousarray(items, dtype=np.int32) for items in (first, second))
    return np.asarray(native.load("sparse").components(count, *ends))


def pinched_and_crowded(corners: Ints, shapes: Ints, edges: Ints) -> tuple[Bools, Bools]:
    """Marks the cells that repeat a vertex, and those with an edge of more than two cells."""
    repeats = np.count_nonzero(np.diff(np.sort(corners, axis=1), axis=1) == 0, axis=1)
    counts = np.append(cells_per_edge(edges), 0)[edges]
    pinched = np.not_equal(corners.shape[1] - repeats, vertex_counts(shapes))
    return pinched, np.greater(counts.max(axis=1), 2)


def require_manifold(corners: Ints, edges: Ints, labels: Ints) -> None:
    """Refuses a cell that repeats a vertex, and an edge with more than two cells."""
    pinched, crowded = pinched_and_crowded(corners, shapes_of(corners), edges)
    if pinched.any():
        raise InputError(f"cell {labels[pinched][0]} is degenerate: it repeats a vertex")
    if crowded.any():
        raise InputError(
            "the mesh is non-manifold: more than two cells meet at an edge of "
            f"cell {labels[crowded][0]}"
        )
