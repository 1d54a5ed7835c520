"""The connectivity of cells, computed from the vertices at the corners of their boxes."""

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError
from ..reference.box import BOXES, SQUARE, Box
from ..reference.cells import CELLS, shapes_of
from ..runtime import native

# The corners at which each side of the square starts and ends, in the direction of growing s or t.
SIDE_START, SIDE_END = SQUARE.corners_of(1).T
COUNTERCLOCKWISE = SQUARE.facet_signs > 0
# Three of them must fit in the key of a face.
MOST_VERTICES = 2**21


def vertex_counts(shapes: Ints) -> Ints:
    """Returns the number of vertices of cells that have these shapes."""
    counts = np.zeros(max(CELLS) + 1, dtype=int)
    counts[list(CELLS)] = [len(cell.vertex_corners) for cell in CELLS.values()]
    return counts[shapes]


def edge_keys(first: Ints, second: Ints) -> Ints:
    """Returns one integer key for each pair of vertices, which does not depend on their order."""
    keys: Ints = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    return keys


def box_of(corners: Ints) -> Box:
    """Returns the box of cells whose vertices are corners[cell, corner]."""
    return BOXES[corners.shape[1].bit_length() - 1]


def facet_keys(vertices: Ints) -> Ints:
    """Returns one integer key for each side or face with vertices[..., k], in any order.

    A face is known by its three lowest vertices. The key is -1 if the facet has collapsed.
    """
    if vertices.shape[-1] == 2:
        start, end = vertices[..., 0], vertices[..., 1]
        return np.where(start == end, -1, edge_keys(start, end))
    if vertices.max(initial=0) >= MOST_VERTICES:
        raise InputError(f"a 3D mesh can have at most {MOST_VERTICES:,} vertices")
    rising = np.sort(vertices).astype(np.int64)
    rising[..., 1:][np.diff(rising) == 0] = MOST_VERTICES
    a, b, c, _ = np.moveaxis(np.sort(rising), -1, 0)
    return np.where((c == MOST_VERTICES) | (a < 0), -1, (a * MOST_VERTICES + b) * MOST_VERTICES + c)


def around_facets(corners: Ints) -> Ints:
    """Returns the vertices [cell, facet, k] in order along each side, or around each face."""
    return corners[:, box_of(corners).around_facets]


def _numbered(all_keys: Ints) -> tuple[Ints, Ints]:
    real, numbers = all_keys >= 0, np.full(all_keys.shape, -1)
    keys, numbers[real] = np.unique(all_keys[real], return_inverse=True)
    return keys, numbers


def number_facets(corners: Ints) -> tuple[Ints, Ints]:
    """Returns all facets' sorted keys, and their numbers [cell, facet], or -1 where collapsed."""
    return _numbered(facet_keys(around_facets(corners)))


def number_edges(corners: Ints) -> tuple[Ints, Ints]:
    """Does the same for the edges, which in two dimensions are the facets."""
    return _numbered(facet_keys(corners[:, box_of(corners).corners_of(1)]))


def facet_vertices(corners: Ints, facets: Ints) -> Ints:
    """Returns the vertices [facet, k] of each numbered facet, as its first cell has them."""
    around = around_facets(corners)
    return around.reshape(-1, around.shape[-1])[first_and_last_places(facets)[0]]


def cells_per_facet(facets: Ints) -> Ints:
    """Counts the cells at each facet."""
    return np.bincount(facets[facets >= 0])


def _beside_the_lowest(around: Ints) -> tuple[Ints, Ints]:
    """Returns the vertices after and before the lowest one of each face around[face, k]."""
    rows, lowest = np.arange(len(around)), around.argmin(axis=1)
    after, before = (around[rows, (lowest + step) % 4] for step in (1, -1))
    return np.where(after == around[rows, lowest], around[:, 0], after), before


def _rising(around: Ints) -> Bools:
    """Tells which of the two directions each facet around[facet, k] has."""
    first, second = around.T if around.shape[1] == 2 else _beside_the_lowest(around)
    return np.asarray(first < second)


def same_facets(one: Ints, other: Ints) -> Bools:
    """Tells whether facets [facet, k] with the same keys also have the same vertices and sides."""
    if one.shape[1] == 2:
        return np.ones(len(one), dtype=bool)
    a, b = (
        np.vstack([np.sort(_beside_the_lowest(around), axis=0), around.max(axis=1)])
        for around in (one, other)
    )
    return np.asarray((a == b).all(axis=0))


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


def are_facets(elements: Ints, corners: Ints, keys: Ints, facets: Ints) -> bool:
    """Tells whether all boundary elements [element, k] are facets, as `number_facets` gave them."""
    at = np.searchsorted(keys, wanted := facet_keys(elements)).clip(max=len(keys) - 1)
    own = facet_vertices(corners, facets)[at]
    if elements.shape[1] > 2 and not np.array_equal(shapes_of(elements), shapes_of(own)):
        return False
    return bool((keys[at] == wanted).all() and same_facets(elements, own).all())


def neighbour_pairs(corners: Ints, facets: Ints) -> tuple[Ints, Ints, Bools]:
    """Returns the two cells at each inner facet, and whether their orientations disagree."""
    box, (first, last) = box_of(corners), first_and_last_places(facets)
    cell, facet = np.divmod([first[first != last], last[first != last]], len(box.facets))
    one, other = (
        _rising(corners[own[:, None], box.around_facets[side]]) == (box.facet_signs[side] > 0)
        for own, side in zip(cell, facet, strict=True)
    )
    return cell[0], cell[1], one == other


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Labels `count` items so that those which the pairs connect have the same label."""
    ends = (np.ascontiguousarray(items, dtype=np.int32) for items in (first, second))
    return np.asarray(native.load("sparse").components(count, *ends))


def pinched_and_crowded(corners: Ints, shapes: Ints, facets: Ints) -> tuple[Bools, Bools]:
    """Marks the cells that repeat a vertex, and those with a facet of more than two cells."""
    repeats = np.count_nonzero(np.diff(np.sort(corners, axis=1), axis=1) == 0, axis=1)
    counts = np.append(cells_per_facet(facets), 0)[facets]
    pinched = np.not_equal(corners.shape[1] - repeats, vertex_counts(shapes))
    return pinched, np.greater(counts.max(axis=1), 2)


def require_manifold(corners: Ints, facets: Ints, labels: Ints) -> None:
    """Refuses a cell that repeats a vertex, a facet with more than two cells, and a face on which
    its two cells disagree."""
    pinched, crowded = pinched_and_crowded(corners, shapes_of(corners), facets)
    if pinched.any():
        raise InputError(f"cell {labels[pinched][0]} is degenerate: it repeats a vertex")
    if crowded.any():
        raise InputError(
            "the mesh is non-manifold: more than two cells meet at "
            f"{'an edge' if corners.shape[1] == 4 else 'a face'} of cell {labels[crowded][0]}"
        )
    around, (first, last) = around_facets(corners), first_and_last_places(facets)
    around = around.reshape(-1, around.shape[-1])
    if not (same := same_facets(around[first], around[last])).all():
        raise InputError(
            f"cell {labels[first[~same][0] // facets.shape[1]]} shares only a part of a face with "
            "its neighbour, or lists its vertices in a wrong order"
        )
