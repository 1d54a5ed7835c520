"""Interpolates curved cells from the equispaced nodes of mesh files to our lattice."""

import math
from itertools import product

import numpy as np

from ..arrays import Floats, Ints, grid_coordinates
from ..reference.cells import ReferenceCell
from ..reference.polynomials import lagrange, lobatto


def _on_simplex(layout: Ints, cell: ReferenceCell, lattice: Floats) -> Floats:
    degree = int(layout.max())
    x = degree * cell.from_box(grid_coordinates((lattice,) * cell.dimension))
    pairs = zip([*x, degree - x.sum(axis=0)], [*layout.T, degree - layout.sum(axis=1)], strict=True)
    return np.asarray(np.prod([_falling(*pair) for pair in pairs], axis=0))


def _on_box(layout: Ints, cell: ReferenceCell, lattice: Floats) -> Floats:
    nodes, x = np.linspace(0, 1, layout.max() + 1), grid_coordinates((lattice,) * cell.dimension)
    factors = [lagrange(nodes, own)[:, k] for own, k in zip(x, layout.T, strict=True)]
    return np.asarray(np.prod(factors, axis=0))


def _serendipity(layout: Ints, lattice: Floats) -> Floats:
    """Returns the shape functions of a hexahedron with 20 nodes."""
    powers = np.array([own for own in product(range(3), repeat=3) if own.count(2) < 2])
    at_nodes, on_lattice = (
        ((2 * x[:, None] - 1) ** powers).prod(axis=2)
        for x in (layout / 2, grid_coordinates((lattice,) * 3).T)
    )
    return np.asarray(on_lattice @ np.linalg.inv(at_nodes))


def to_lattice(layout: Ints, cell: ReferenceCell, degree: int) -> Floats:
    """Evaluates the shape functions of a cell with its nodes as in `layout` on the Gauss–Lobatto
    lattice of this degree, as a matrix [lattice point, node]."""
    lattice, own, axes = lobatto(degree)[0], int(layout.max()), cell.dimension
    if len(layout) < (math.comb(own + axes, axes) if cell.maps_affinely else (own + 1) ** axes):
        return _blend_edges(layout, cell, lattice) if axes == 2 else _serendipity(layout, lattice)
    return (_on_simplex if cell.maps_affinely else _on_box)(layout, cell, lattice)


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
