"""The public calls that make a new mesh from a mesh or a file."""

import os
from collections.abc import Callable, Mapping
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints, real_array
from ..errors import InputError
from ..mesh import topology
from ..mesh.arguments import coordinates, whole_number
from ..mesh.build import whole_cells
from ..mesh.cells import Cells
from ..mesh.curving import Curve, curved
from ..mesh.grading import graded
from ..mesh.insertion import with_vertices_at
from ..mesh.singular import singular_vertices
from ..mesh.subdivision import Subdivision
from .read_mesh import read_mesh

HIGHEST_ORDER = 16
MOST_LEVELS = 1000
# A given point this near to a vertex or an edge, in units of its cell, is taken to be on it.
SNAP = 1e-4


def _cells_of(mesh: Any, call: str) -> Cells:
    cells = whole_cells(read_mesh(mesh) if isinstance(mesh, str | os.PathLike) else mesh, call)
    if cells.dimension == 3:
        raise InputError(f"{call} is for triangles and quads, and cannot change a 3D mesh")
    return cells


def _is_tag(key: Any) -> bool:
    return isinstance(key, str | Integral) and not isinstance(key, bool)


def _edges_of(cells: Cells, key: Any) -> Ints:
    """Returns the edges that have a tag, or that lie between a pair of regions."""
    if _is_tag(key):
        chosen = np.isin(cells.facets.attribute, cells.boundary_tags.lookup(key))
        return np.unique(cells.numbers_of(cells.facets[chosen]))
    if not (isinstance(key, tuple) and len(key) == 2 and all(map(_is_tag, key))):
        raise InputError(f"a key of curves must be a tag, a pair of regions or None, not {key!r}")
    one, other = (np.isin(cells.attributes, cells.region_tags.lookup(tag)) for tag in key)
    first, last = (places // 4 for places in topology.first_and_last_places(cells.edges))
    between = (one[first] & other[last]) | (other[first] & one[last])
    between &= cells.attributes[first] != cells.attributes[last]
    if not between.any():
        raise InputError(f"the regions {key[0]!r} and {key[1]!r} share no edge")
    return np.flatnonzero(between)


def curve(
    mesh: Any, curves: Mapping[Any, Callable[..., Any]] | Callable[..., Any], order: int = 12
) -> Any:
    """Returns a copy of a mesh in which some boundaries or interfaces follow their true curves.

    A polygon in place of a curve limits a solution to two or three digits at any order. Here the
    vertices and edges move onto the curve, and the cells beside them bend smoothly, so that the
    error falls exponentially with the order again. Tags and periodicity are kept.

    Args:
        mesh: An `mfem.Mesh`, which is left unchanged, or a file that `read_mesh` reads.
        curves: A dict of functions. Each takes NumPy arrays x and y, and z on a surface, and
            returns the coordinates of the nearest points of a smooth curve. A key is the tag of
            a boundary or an interface, a pair of regions for the interface between them, or None
            for the rest of the boundary. A function alone serves for the whole boundary.
        order: The polynomial degree of the cells, from 1 to 16. Edges of up to a quarter of a
            circle are exact to rounding at 12. A mesh of a higher degree keeps its own.

    Returns:
        A new `mfem.Mesh`.

    Raises:
        InputError: A tag is unknown, a function fails, or a curve would fold a cell.

    Warns:
        MeshWarning: An edge cannot follow its curve, as when the curve has a corner inside it.

    Example:
        A square's corners lie on a circle, and its sides bend to fit it.

        >>> import numpy as np
        >>> import duffy_mfem as dm
        >>> points = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]
        >>> square = dm.make_mesh(points, [(0, 1, 2), (0, 2, 3), (0, 3, 4), (0, 4, 1)])
        >>> mesh = dm.curve(square, lambda x, y: (x, y) / np.hypot(x, y))
        >>> print(f"{dm.solve(mesh).area:.11f}")
        3.14159265359
    """
    order = whole_number(order, "order", 1, HIGHEST_ORDER)
    functions = {None: curves} if callable(curves) else curves
    if not (
        isinstance(functions, Mapping) and functions and all(map(callable, functions.values()))
    ):
        raise InputError('curves must be a function, or a dict of them such as {"wall": onto_wall}')
    cells = _cells_of(mesh, "curve")
    edges = {key: _edges_of(cells, key) for key in functions if key is not None}
    for one, other in combinations(edges, 2):
        if functions[one] != functions[other] and np.isin(edges[one], edges[other]).any():
            raise InputError(f"an edge has two curves, those of {one!r} and {other!r}")
    if None in functions:
        named = np.concatenate([np.empty(0, int), *edges.values()])
        edges[None] = np.setdiff1d(np.flatnonzero(cells.exterior), named)
        if not cells.exterior.any():
            raise InputError("the mesh has no boundary to curve; name an interface")
    listed = [
        Curve("the curve" if key is None else f"the curve of {key!r}", own, functions[key])
        for key, own in edges.items()
        if len(own)
    ]
    return curved(cells, listed, max(order, cells.degree))


def grade(mesh: Any, levels: int = 8, points: ArrayLike | None = None) -> Any:
    """Returns a copy of a mesh with layers of ever smaller cells around its singular points.

    At a corner, a high order alone gains few digits. With these layers, each a fifth of the size
    of the one before, the error falls exponentially again. The mesh stays conforming, and keeps
    its tags, point groups, periodicity and curved sides.

    Args:
        mesh: An `mfem.Mesh`, which is left unchanged, or a file that `read_mesh` reads.
        levels: The number of layers. A point gets fewer if rounding would spoil the smallest.
        points: One point, or an array [point, axis]. One that is not a vertex becomes one. The
            default is every corner of the boundary and of the interfaces, every change of tag
            along them, every meeting of materials, and the point groups.

    Returns:
        A new `mfem.Mesh`, in which the old vertices have their old numbers.

    Raises:
        InputError: A point is outside the mesh, or an argument cannot be used.

    Example:
        The torsion constant of a square is 0.140577014955, and four times this integral.

        >>> import duffy_mfem as dm
        >>> mesh = dm.grade(dm.rectangle(cells=1), 4)
        >>> print(f"{4 * dm.solve(mesh, 12, reaction=0).integral:.12f}")
        0.140577014955
    """
    levels = whole_number(levels, "levels", 0, MOST_LEVELS)
    cells = _cells_of(mesh, "grade")
    pieces = Subdivision.of(cells)
    if points is None:
        vertices = singular_vertices(cells)
    else:
        x = real_array(points, "points")
        x = np.atleast_2d(x) if x.size else np.empty((0, cells.space_dimension))
        x = coordinates(x, "points", (cells.space_dimension,))
        pieces, vertices = with_vertices_at(pieces, x, SNAP)
    return graded(pieces, vertices, np.full(len(vertices), levels)).to_mesh()
