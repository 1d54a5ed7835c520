"""Meshes of simple shapes."""

import math
from itertools import permutations
from typing import Any

import numpy as np

from ..arrays import grid_coordinates
from ..errors import InputError
from ..mesh.arguments import length, whole_number
from ..runtime import memory
from .make_mesh import make_mesh
from .reshape import curve

# The measured peak while a mesh is checked and built, rounded up.
BYTES_FOR_A_TRIANGLE, BYTES_FOR_A_TETRAHEDRON = 1200, 3000


def _by_axis(value: Any, count: int, wanted: str) -> Any:
    """Returns one entry for each axis, from a sequence or from one number for all."""
    entries = value.tolist() if isinstance(value, np.ndarray) else value
    entries = entries if isinstance(entries, list | tuple) else (entries,) * count
    if len(entries) != count:
        raise InputError(f"{wanted}, not {value!r}")
    return entries


def rectangle(width: float = 1, height: float = 1, cells: tuple[int, int] | int = (4, 4)) -> Any:
    """Returns a mesh of triangles on a rectangle, whose lower left corner is the origin.

    Args:
        width: The length along x.
        height: The length along y.
        cells: The number of divisions along x and along y, or one number for both. Each of the
            small rectangles is cut into two triangles.

    Returns:
        An `mfem.Mesh` with the boundary tags "bottom", "right", "top" and "left", or 1 to 4.

    Example:
        >>> import duffy_mfem as dm
        >>> u = dm.solve(dm.rectangle(2, 1), reaction=0, dirichlet={"left": 0, "right": 0})
        >>> print(f"{u((1, 0.5)):.8f}")
        0.50000000
    """
    size = length(width, "width"), length(height, "height")
    pair = _by_axis(cells, 2, "cells must be two numbers, along x and along y")
    nx, ny = (whole_number(count, "each number of cells", 1, 10**9) for count in pair)
    memory.require(2 * nx * ny * BYTES_FOR_A_TRIANGLE, f"a rectangle of {nx:,} by {ny:,} cells")
    x, y = np.meshgrid(np.linspace(0, size[0], nx + 1), np.linspace(0, size[1], ny + 1))
    at = np.arange(x.size).reshape(x.shape)
    quads = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=-1)
    sides = {"bottom": at[0], "right": at[:, -1], "top": at[-1], "left": at[:, 0]}
    points = np.column_stack([x.ravel(), y.ravel()])
    return make_mesh(points, quads[..., [[0, 1, 2], [0, 2, 3]]], boundaries=sides)


def box(
    size: tuple[float, float, float] | float = (1, 1, 1),
    cells: tuple[int, int, int] | int = (2, 2, 2),
) -> Any:
    """Returns a mesh of tetrahedra in a box, whose lowest corner is the origin.

    Args:
        size: The lengths along x, y and z, or one for all.
        cells: The numbers of bricks along x, y and z, or one for all. Each has six tetrahedra.

    Returns:
        An `mfem.Mesh` whose boundaries are "left" and "right" across x, "front" and "back" across
        y, and "bottom" and "top" across z.

    Raises:
        InputError: A length or a number of cells is not positive, or the mesh would not fit.

    Example:
        >>> import duffy_mfem as dm
        >>> bar = dm.box((2, 1, 1))
        >>> u = dm.solve(bar, 2, source=0, reaction=0, dirichlet={"left": 0, "right": 1})
        >>> print(f"{u((0.5, 0.3, 0.7)):.6f}")
        0.250000
    """
    sizes = [length(x, "each size") for x in _by_axis(size, 3, "size must be three lengths")]
    given = _by_axis(cells, 3, "cells must be three numbers, along x, y and z")
    counts = [whole_number(count, "each number of cells", 1, 10**9) for count in given]
    bricks = math.prod(counts)
    memory.require(6 * bricks * BYTES_FOR_A_TETRAHEDRON, f"a box of {bricks:,} bricks")
    lines = tuple(np.linspace(0, x, count + 1) for x, count in zip(sizes, counts, strict=True))
    points = grid_coordinates(lines).T
    at = np.arange(len(points)).reshape([count + 1 for count in counts[::-1]])
    # Each tetrahedron is a path along three edges from a brick's lowest corner to its highest.
    paths = np.cumsum(
        [(0, *steps) for steps in permutations(np.array(at.strides) // at.itemsize)], 1
    )
    sides = {"bottom": at[0], "front": at[:, 0], "right": at[..., -1]}
    sides |= {"back": at[:, -1], "left": at[..., 0], "top": at[-1]}
    faces = {name: np.isin(at.ravel(), own) for name, own in sides.items()}
    return make_mesh(points, at[:-1, :-1, :-1, None, None] + paths, None, faces, dimension=3)


def disk(radius: float = 1) -> Any:
    """Returns a mesh of a disk around the origin, whose boundary is a circle to rounding.

    It has eight curved triangles, which meet at the centre.

    Args:
        radius: The radius.

    Returns:
        An `mfem.Mesh` with the boundary tag "circle", or 1.

    Example:
        The solution of -Δu = 1 is (1 - r²) / 4.

        >>> import duffy_mfem as dm
        >>> print(f"{dm.solve(dm.disk(), 12, reaction=0)((0, 0)):.9f}")
        0.250000000
    """
    radius, c = length(radius, "radius"), np.sqrt(0.5)
    half = np.array([(1, 0), (c, c), (0, 1), (-c, c)])
    points = radius * np.vstack([(0, 0), half, 0 - half])
    triangles = [(k, k % 8 + 1, 0) for k in range(1, 9)]
    octagon = make_mesh(points, triangles, boundaries={"circle": range(1, 9)})
    return curve(octagon, lambda x, y: radius * np.array([x, y]) / np.hypot(x, y), 10)
