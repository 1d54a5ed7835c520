"""Makes a mesh from a user's arrays, by way of the checks and repairs that a file gets."""

from collections.abc import Callable, Mapping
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
from .readers.file_mesh import Block, FileMesh
from .repair import CELLS_BY_VERTEX_COUNT, repair

Groups = Mapping[Any, Callable[..., Any] | ArrayLike]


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


def _corners(cells: Any, point_count: int) -> tuple[Ints, Ints]:
    """Returns the points [cell, corner] at the corners of each cell's box, and how many it has."""
    whole = _array(cells)
    ragged = whole.dtype.hasobject and np.iterable(cells) and not isinstance(cells, Mapping)
    corners, counts = [np.empty((0, 4), int)], [np.empty(0, int)]
    for part in map(_array, cells) if ragged else [whole]:
        if not part.size:
            continue
        if not part.ndim or part.shape[-1] not in CELLS_BY_VERTEX_COUNT:
            raise InputError(
                "cells must have a row of 3 points for each triangle, and of 4 for each quad"
            )
        rows = _indices(part, point_count, "cells", "point").reshape(-1, part.shape[-1])
        corners.append(rows[:, CELLS_BY_VERTEX_COUNT[rows.shape[1]].corner_vertices])
        counts.append(np.full(len(rows), rows.shape[1]))
    if len(corners) == 1:
        raise InputError("cells is empty; a mesh needs at least one triangle or quad")
    return np.vstack(corners), np.concatenate(counts)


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
    """Returns a block of segments for each group, and the names. `regions` has a number for each
    cell that differs across an interface."""
    numbers, names = _numbered(boundaries, "boundaries")
    distinct = np.unique(np.sort(corners, axis=1), axis=0, return_index=True)[1]
    keys, edges = topology.number_edges(corners[distinct])
    first, last = (distinct[places // 4] for places in topology.first_and_last_places(edges))
    depths = np.select([first == last, regions[first] != regions[last]], [0, 1], 2)
    ends, blocks = np.column_stack(np.divmod(keys, 2**32)), []
    for key, choice in boundaries.items():
        name = f"boundaries[{key!r}]"
        if not callable(choice) and (pairs := _array(choice)).shape[1:] == (2,):
            segments = _indices(pairs, len(points), name, "point")
            if (bad := ~np.isin(topology.edge_keys(*segments.T), keys)).any():
                raise InputError(f"{name} has {segments[bad][0].tolist()}, which is no cell's edge")
        else:
            inside = _selected(choice, points.T, name, "point")[ends].all(axis=1)
            segments = ends[inside & (depths == depths[inside].min(initial=2))]
            if callable(choice) and len(segments):
                segments = _without_bridges(segments, choice, points, name)
        if not len(segments):
            raise InputError(f"{name} selects no edge; it must hold both of an edge's ends")
        blocks.append(
            Block(2, segments, np.full(len(segments), numbers[key]), np.arange(len(segments)))
        )
    return blocks, names


def make_mesh(
    points: ArrayLike,
    cells: Any,
    regions: Groups | ArrayLike | None = None,
    boundaries: Groups | None = None,
) -> Any:
    """Makes a mesh of triangles and quads from arrays, and checks and repairs it as a file is.

    Groups may overlap, and what is in no group has tag 0. Names get the numbers 1, 2 and so on.

    Args:
        points: The coordinates [point, axis], two in the plane or three on a surface.
        cells: For each cell, the numbers of its 3 or 4 points, counted from 0, in order around it
            either way. Triangles and quads may be mixed in a list of rows or of arrays.
        regions: A tag for each cell, or a dict by name or number. A value there is a function of
            arrays x and y (and z) that is true at the centres of the region's cells, a list of
            their numbers, or a mask. By default every cell has tag 1.
        boundaries: A dict by name or number. A value is an array [edge, 2] of points' numbers, or
            it picks points, as a function, a list or a mask. The group is then the boundary's
            edges that have both ends among those points. If there are none it is such edges
            between regions, and failing those, any such edges.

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
    corners, counts = _corners(cells, len(x))
    centres = (x[corners] * (np.arange(4) < counts[:, None])[..., None]).sum(axis=1).T / counts
    listed, tags, region_names = _regions(regions, centres)
    blocks = [
        Block(count, corners[listed[some], :count], tags[some], listed[some])
        for count in CELLS_BY_VERTEX_COUNT
        if (some := counts[listed] == count).any()
    ]
    source = FileMesh(x, blocks, region_names)
    if boundaries is not None:
        # The sum of square roots tells a cell's set of tags from its neighbour's.
        sets = np.bincount(listed, np.sqrt(tags + np.pi)).view(np.int64)
        lines, source.boundary_names = _boundaries(boundaries, x, corners, sets)
        source.blocks += lines
    return finished(repair(source))
