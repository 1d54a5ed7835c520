"""Makes a mesh from a user's arrays, by way of the checks and repairs that a file gets."""

from collections.abc import Callable, Mapping
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..mesh import topology
from ..mesh.arguments import call_on, coordinates, whole_number
from ..mesh.build import finished
from ..mesh.tags import MAX_TAG
from ..reference.cells import cell_with
from .readers.file_mesh import Block, FileMesh
from .repair import repair

Groups = Mapping[Any, Callable[..., Any] | ArrayLike]
# By the corners of the cells' box: the shapes of a row that lists a facet, and words for messages.
FACETS = {
    4: ([(2,)], "edge", "both of an edge's ends"),
    8: ([(3,), (4,)], "face", "all of a face's vertices"),
}


def _array(value: Any) -> Any:
    """Converts to an array, which for ragged rows holds no numbers."""
    try:
        return np.asarray(sorted(value) if isinstance(value, set | frozenset) else value)
    except (ValueError, TypeError):
        return np.asarray(None)


def _indices(array: Any, count: int, name: str, item: str) -> Ints:
    """Checks that an array holds numbers of points or of cells."""
    if array.dtype.kind not in "iuf" or (array != np.round(array)).any():
        raise InputError(f"{name} must hold the numbers of {item}s, which are integers")
    if (bad := (array < 0) | (array >= count)).any():
        raise InputError(
            f"{name} has {item} {array[bad][0]:.0f}, but the {item}s are numbered from 0 to "
            f"{count - 1}"
        )
    return np.asarray(array, dtype=int)


def _rows(cells: Any, point_count: int) -> list[Ints]:
    """Returns arrays [cell, vertex], each of cells that have equally many vertices."""
    whole = _array(cells)
    ragged = whole.dtype.hasobject and np.iterable(cells) and not isinstance(cells, Mapping)
    found = []
    for part in map(_array, cells) if ragged else [whole]:
        if not part.size:
            continue
        if not part.ndim or part.shape[-1] not in (3, 4, 8):
            raise InputError(
                "cells must have a row of 3 points for each triangle, and of 4 for each quad; in "
                "3D, of 4 for each tetrahedron or 8 for each hexahedron, and no prisms or pyramids"
            )
        found.append(_indices(part, point_count, "cells", "point").reshape(-1, part.shape[-1]))
    if not found:
        raise InputError("cells is empty; a mesh needs at least one triangle or quad")
    return found


def _dimension_of(rows: list[Ints], x: Floats) -> int:
    """Tells tetrahedra from quads on a surface, which never have three points in common."""
    widths = {own.shape[1] for own in rows}
    if widths != {4} or x.shape[1] == 2:
        return 2 + (8 in widths)
    cells = np.unique(np.sort(np.vstack(rows)), axis=0)
    if len(cells) == 1:
        return int(np.clip(np.linalg.matrix_rank(x[cells[0]] - x[cells[0, 0]], rtol=0.02), 2, 3))
    triples = cells[:, [*combinations(range(4), 3)]].reshape(-1, 3)
    return 2 + (len(np.unique(triples, axis=0)) < len(triples))


def _selected(choice: Any, x: Floats, name: str, item: str) -> Bools:
    """Marks the items, at x[axis, item], that a predicate, a mask or a list of numbers picks."""
    count = x.shape[1]
    array = _array(call_on(choice, x, name) if callable(choice) else choice)
    if array.dtype == bool and (array.shape == (count,) or (callable(choice) and not array.ndim)):
        return np.broadcast_to(array, count)
    if callable(choice):
        raise InputError(f"{name} must return true or false for each point, as x < 0.01 does")
    if array.dtype == bool or array.ndim != 1:
        raise InputError(
            f"{name} must be a function, a list of {item}s' numbers, or true or false for each of "
            f"the {count} {item}s"
        )
    return np.isin(np.arange(count), _indices(array, count, name, item))


def _numbered(groups: Any, kind: str) -> tuple[dict[Any, int], dict[str, list[int]]]:
    """Returns the tag of each key, and those of the names, which take the lowest free numbers."""
    if not isinstance(groups, Mapping):
        raise InputError(f"{kind} must be a dict by name or number, not {type(groups).__name__}")
    tags = {}
    for key in groups:
        if isinstance(key, Integral):
            tags[key] = whole_number(key, f"a number in {kind}", 1, MAX_TAG)
        elif not (isinstance(key, str) and key.strip() and key.isprintable()):
            raise InputError(f"a key of {kind} must be a name or a number, not {key!r}")
    free = (number for number in range(1, len(groups) + 1) if number not in tags)
    names = {key: [next(free)] for key in groups if isinstance(key, str)}
    return {**tags, **{name: tag for name, [tag] in names.items()}}, names


def _regions(regions: Any, centres: Floats) -> tuple[Ints, Ints, dict[str, list[int]]]:
    """Returns pairs of a cell and one of its tags, in which every cell occurs, and the names."""
    every = np.arange(centres.shape[1])
    if not isinstance(regions, Mapping):
        tags = np.ones_like(every) if regions is None else _array(regions)
        if tags.shape != every.shape:
            raise InputError(f"regions must be a dict, or a tag for each of the {len(every)} cells")
        return every, _indices(tags, MAX_TAG + 1, "regions", "tag"), {}
    numbers, names = _numbered(regions, "regions")
    pairs = [np.stack([every, 0 * every])]
    for key, choice in regions.items():
        chosen = every[_selected(choice, centres, f"regions[{key!r}]", "cell")]
        if not len(chosen):
            raise InputError(f"regions[{key!r}] selects no cell; a function gets their centres")
        pairs.append(np.stack([chosen, np.full_like(chosen, numbers[key])]))
    cells, tags = np.hstack(pairs)
    return cells, tags, names


def _without_bridges(segments: Ints, predicate: Any, points: Floats, name: str) -> Ints:
    """Drops the edges that only join two chosen sides, as a strip's end joins its top and bottom.

    The middle of an edge cannot decide alone, since that of a chord is off its curve.
    """
    whole = _selected(predicate, points[segments].mean(axis=1).T, name, "point")
    return segments[whole | ~np.isin(segments, segments[whole]).all(axis=1)]


def _boundaries(
    boundaries: Any, points: Floats, corners: Ints, regions: Ints
) -> tuple[list[Block], dict[str, list[int]]]:
    """Returns a block of facets for each group, and the names. `regions` has a number for each
    cell that differs across an interface."""
    numbers, names = _numbered(boundaries, "boundaries")
    distinct = np.unique(np.sort(corners, axis=1), axis=0, return_index=True)[1]
    keys, facets = topology.number_facets(corners[distinct])
    first, last = (distinct[k // facets.shape[1]] for k in topology.first_and_last_places(facets))
    depths = np.select([first == last, regions[first] != regions[last]], [0, 1], 2)
    ends, blocks = topology.facet_vertices(corners[distinct], facets), []
    widths, facet, all_of = FACETS[corners.shape[1]]
    for key, choice in boundaries.items():
        name = f"boundaries[{key!r}]"
        if not callable(choice) and (pairs := _array(choice)).shape[1:] in widths:
            given = _indices(pairs, len(points), name, "point")
            segments = given[:, np.minimum(np.arange(ends.shape[1]), given.shape[1] - 1)]
            if (bad := ~np.isin(topology.facet_keys(segments), keys)).any():
                raise InputError(f"{name} has {given[bad][0].tolist()}, which is no cell's {facet}")
        else:
            inside = _selected(choice, points.T, name, "point")[ends].all(axis=1)
            segments = ends[inside & (depths == depths[inside].min(initial=2))]
            if callable(choice) and len(segments):
                segments = _without_bridges(segments, choice, points, name)
        if not len(segments):
            raise InputError(f"{name} selects no {facet}; it must hold {all_of}")
        blocks.append(
            Block(
                ends.shape[1],
                segments,
                np.full(len(segments), numbers[key]),
                np.arange(len(segments)),
            )
        )
    return blocks, names


def make_mesh(
    points: ArrayLike,
    cells: Any,
    regions: Groups | ArrayLike | None = None,
    boundaries: Groups | None = None,
    *,
    dimension: int | None = None,
) -> Any:
    """Makes a mesh from arrays, and checks and repairs it as a file is.

    Groups may overlap, and what is in no group has tag 0. Names get the numbers 1, 2 and so on.

    Args:
        points: The coordinates [point, axis], two in the plane, and otherwise three.
        cells: For each cell, the numbers of its 3 or 4 points, counted from 0, in order around it
            either way. Triangles and quads may be mixed in a list of rows or of arrays. A
            tetrahedron has 4 points, and a hexahedron 8: around its bottom, and then its top.
        regions: A tag for each cell, or a dict by name or number. A value there is a function of
            arrays x and y (and z) that is true at the centres of the region's cells, a list of
            their numbers, or a mask. By default every cell has tag 1.
        boundaries: A dict by name or number. A value is an array [edge, 2] of points' numbers, or
            it picks points, as a function, a list or a mask. The group is then the boundary's
            edges that have both ends among those points. If there are none it is such edges
            between regions, and failing those, any such edges. In 3D these are faces.
        dimension: 3 if rows of four points are tetrahedra, and 2 if they are quads on a surface. By
            default they are tetrahedra if any two share a face, or if the only one is not flat.

    Returns:
        An `mfem.Mesh`, as from `read_mesh`. Its vertices are the points that cells use, in order.

    Raises:
        InputError: An array has the wrong shape, a group is empty, or the mesh is unusable.

    Warns:
        MeshWarning: Cells overlap or touch without sharing points, or a triangle is nearly flat.

    Example:
        >>> import duffy_mfem as dm
        >>> points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0.5)]
        >>> inlet = {"inlet": lambda x, y: x < 0.01}
        >>> mesh = dm.make_mesh(points, [(0, 1, 2, 3), (1, 4, 2)], boundaries=inlet)
        >>> print(f"{dm.solve(mesh, dirichlet={'inlet': 1}).integral:.6f}")
        1.500000
    """
    x = coordinates(points, "points", (2, 3))
    rows = _rows(cells, len(x))
    top = (
        _dimension_of(rows, x) if dimension is None else whole_number(dimension, "dimension", 2, 3)
    )
    if odd := {own.shape[1] for own in rows} & {2: {8}, 3: {3}}[top]:
        raise InputError(f"a cell of a {top}D mesh cannot have {odd.pop()} points")
    corners = np.vstack([own[:, cell_with(top, own.shape[1]).corner_vertices] for own in rows])
    counts = np.concatenate([np.full(len(own), own.shape[1]) for own in rows])
    centres = np.vstack([x[own].mean(axis=1) for own in rows]).T
    listed, tags, region_names = _regions(regions, centres)
    blocks = [
        Block(
            count,
            corners[listed[some]][:, cell_with(top, count).vertex_corners],
            tags[some],
            listed[some],
            is_solid=top == 3,
        )
        for count in (3, 4, 8)
        if (some := counts[listed] == count).any()
    ]
    source = FileMesh(x, blocks, region_names)
    if boundaries is not None:
        # The sum of square roots tells a cell's set of tags from its neighbour's.
        sets = np.bincount(listed, np.sqrt(tags + np.pi)).view(np.int64)
        lines, source.boundary_names = _boundaries(boundaries, x, corners, sets)
        source.blocks += lines
    return finished(repair(source))
