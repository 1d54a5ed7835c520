"""Meshes of simple shapes."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh.arguments import length, whole_number
from ..runtime import memory
from .make_mesh import make_mesh
from .reshape import curve

# The measured peak while a mesh is checked and built, rounded up.
BYTES_FOR_A_TRIANGLE = 1200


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
    pair: Any = cells.tolist() if isinstance(cells, np.ndarray) else cells
    pair = pair if isinstance(pair, list | tuple) else (pair, pair)
    if len(pair) != 2:
        raise InputError(f"cells must be two numbers, along x and along y, not {cells!r}")
    nx, ny = (whole_number(count, "each number of cells", 1, 10**9) for count in pair)
    memory.require(2 * nx * ny * BYTES_FOR_A_TRIANGLE, f"a rectangle of {nx:,} by {ny:,} cells")
    x, y = np.meshgrid(np.linspace(0, size[0], nx + 1), np.linspace(0, size[1], ny + 1))
    at = np.arange(x.size).reshape(x.shape)
    quads = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=-1)
    sides = {"bottom": at[0], "right": at[:, -1], "top": at[-1], "left": at[:, 0]}
    points = np.column_stack([x.ravel(), y.ravel()])
    return make_mesh(points, quads[..., [[0, 1, 2], [0, 2, 3]]], boundaries=sides)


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
