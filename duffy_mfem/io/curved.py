"""Interpolates curved cells from the equispaced nodes of mesh files to our lattice."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, grid_coordinates
from ..reference.cells import QUADRILATERAL, TRIANGLE, ReferenceCell
from ..reference.polynomials import lagrange, lobatto


def _on_triangle(layout: Ints, lattice: Floats) -> Floats:
    degree = int(layout.max())
    (x, y), (i, j) = degree * TRIANGLE.from_box(grid_coordinates((lattice, lattice))), layout.T
    return _falling(x, i) * _falling(y, j) * _falling(degree - x - y, degree - i - j)


def _on_quad(layout: Ints, lattice: Floats) -> Floats:
    line = lagrange(np.linspace(0, 1, layout.max() + 1), lattice)
    shapes = line[:, None, layout[:, 1]] * line[None, :, layout[:, 0]]
    return np.asarray(shapes).reshape(-1, len(layout))


# For each shape, the shape functions of a complete set of nodes, and their number at a degree.
COMPLETE: dict[ReferenceCell, tuple[Callable[[Ints, Floats], Floats], Callable[[int], int]]] = {
    TRIANGLE: (_on_triangle, lambda degree: (degree + 1) * (degree + 2) // 2),
    QUADRILATERAL: (_on_quad, lambda degree: (degree + 1) ** 2),
}


def to_lattice(layout: Ints, cell: ReferenceCell, degree: int) -> Floats:
    """Evaluates the shape functions of a cell with its nodes as in `layout` on the Gauss–Lobatto
    lattice of this degree, as a matrix [lattice point, node]."""
    (shape_functions, count), lattice = COMPLETE[cell], lobatto(degree)[0]
    if len(layout) < count(int(layout.max())):
        return _blend_edges(layout, cell, lattice)
    return shape_functions(layout, lattice)


def _falling(x: Floats, counts: Ints) -> Floats:
    """Returns the binomial coefficients of x[point] over counts[k], as [point, k]."""
    steps = np.arange(counts.max())
    factors = np.column_stack([np.ones(len(x)), (x[:, None] - steps) / (steps + 1)])
    return np.asarray(np.cumprod(factors, axis=1)[:, counts])


def _blend_edges(layout: Ints, cell: ReferenceCell, lattice: Floats) -> Floats:
    """Returns the shape functions of the Coons patch, for a cell with nodes on its edges only."""
    degree = int(layout.max())
    line = lagrange(np.linspace(0, 1, degree + 1), lattice)
    (i, j), collapse = layout.T, cell.width_powers[1]
    bottom, left = line[:, i] * (j == 0), line[:, j] * (i == 0)
    right = line[:, j] * (i + j * collapse == degree)
    top = (np.ones_like(line) if collapse else line)[:, i] * (j == degree)
    s, t = lattice[None, :, None], lattice[:, None, None]
    across = (1 - s) * left[:, None] + s * right[:, None]
    shapes: Floats = across + (1 - t) * (bottom - across[0]) + t * (top - across[-1])
    return shapes.reshape(-1, len(layout))
