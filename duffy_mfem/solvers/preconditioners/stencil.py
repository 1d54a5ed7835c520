"""The one-dimensional weights of the smoother's five-point stencil; see kernels/smoother.hpp."""

from functools import cache

import numpy as np

from ...arrays import Floats, Ints
from ...reference.cells import ReferenceCell
from ...reference.h1 import H1
from ...reference.polynomials import gauss, lagrange, lobatto


@cache
def table(order: int, cell: ReferenceCell) -> Floats:
    """Returns the rows that Smoother::Row names.

    A link along a lattice line is a finite difference, weighted across the line by the Lobatto
    rule. On a triangle, the width 1 - t of a row enters analytically.
    """
    nodes, weights = lobatto(order)
    points, gauss_weights = gauss(order + 1)
    collapse = cell.width_powers[1]
    gaps, widths = np.append(np.diff(nodes), np.inf), 1 - collapse * nodes
    squares = lagrange(nodes, points) ** 2
    return np.array(
        [
            nodes,
            gauss_weights,
            1 - collapse * points,
            1 / gaps,
            np.append(widths[1:] + widths[:-1], 0) / 2 / gaps,
            weights / np.where(widths > 0, widths, np.inf),
            weights,
            gauss_weights @ squares,
            (gauss_weights * (1 - collapse * points)) @ squares,
        ]
    )


@cache
def link_ends(order: int) -> tuple[Ints, Ints]:
    """Returns the skeleton slots at the two ends of each link that Smoother::factor leaves."""
    grid = np.zeros((order + 1, order + 1), dtype=int)
    grid.flat[H1(order).slots.skeleton] = np.arange(4 * order)
    bottom, top, left, right = sides = grid[0], grid[-1], grid[:, 0], grid[:, -1]
    return (
        np.concatenate([*(side[:-1] for side in sides), left[1:-1], bottom[1:-1]]),
        np.concatenate([*(side[1:] for side in sides), right[1:-1], top[1:-1]]),
    )
