"""Interpolates curved cells from the equispaced nodes of mesh files to our lattice."""

import numpy as np

from ..arrays import Floats, Ints
from ..polynomials import lagrange, lobatto
from .geometry import square_to_cell


def to_lattice(layout: Ints, triangle: bool, degree: int) -> Floats:
    """Evaluates the shape functions of a cell with its nodes as in `layout` on the Gauss–Lobatto
    lattice of this degree, as a matrix [lattice point, node]."""
    own_degree = int(layout.max())
    lattice = lobatto(degree)[0]
    complete = (own_degree + 1) * (own_degree + 2) // 2 if triangle else (own_degree + 1) ** 2
    if len(layout) < complete:
        return _blend_edges(layout, triangle, lattice)
    if triangle:
        x, y = own_degree * square_to_cell(lattice, lattice, True).T
        i, j = layout.T
        return np.asarray(
            np.prod(
                [_falling(x, i), _falling(y, j), _falling(own_degree - x - y, own_degree - i - j)],
                axis=0,
            )
        )
    line = lagrange(np.linspace(0, 1, own_degree + 1), lattice)
    shapes = line[:, None, layout[:, 1]] * line[None, :, layout[:, 0]]
    return np.asarray(shapes).reshape(-1, len(layout))


def _falling(x: Floats, counts: Ints) -> Floats:
    """Returns the binomial coefficients of x[point] over counts[k], as [point, k]."""
    steps = np.arange(counts.max())
    factors = np.column_stack([np.ones(len(x)), (x[:, None] - steps) / (steps + 1)])
    return np.asarray(np.cumprod(factors, axis=1)[:, counts])


def _blend_edges(layout: Ints, triangle: bool, lattice: Floats) -> Floats:
    """Returns the shape functions of the Coons patch, for a cell with nodes on its edges only."""
    degree = int(layout.max())
    line = lagrange(np.linspace(0, 1, degree + 1), lattice)
    i, j = layout.T
    bottom, left = line[:, i] * (j == 0), line[:, j] * (i == 0)
    right = line[:, j] * (i + j * triangle == degree)
    top = (np.ones_like(line) if triangle else line)[:, i] * (j == degree)
    s, t = lattice[None, :, None], lattice[:, None, None]
    across = (1 - s) * left[:, None] + s * right[:, None]
    shapes: Floats = across + (1 - t) * (bottom - across[0]) + t * (top - across[-1])
    return shapes.reshape(-1, len(layout))
