"""Factors the smoother's stencil inside the cells; see kernels/smoother.hpp."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...equations.linear import LinearEquation
from ...operators import groups, seven_point
from ...reference.cells import ReferenceCell
from ...reference.h1 import H1
from ...reference.polynomials import gauss, lagrange, lobatto
from ...spaces.space import Space


class Remainder(NamedTuple):
    """The system that some cells' interiors leave on their skeleton."""

    ground: Floats  # [cell, skeleton slot]
    links: Floats  # [cell, link]
    ends: tuple[Ints, Ints]  # the two skeleton slots of each link


@cache
def _table(order: int, cell: ReferenceCell) -> Floats:
    """Returns the rows that SquareSmoother::Row names.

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
def _link_ends(order: int) -> tuple[Ints, Ints]:
    """Returns the skeleton slots at the ends of each link that SquareSmoother::factor leaves."""
    grid = np.zeros((order + 1, order + 1), dtype=int)
    grid.flat[H1(order).slots.skeleton] = np.arange(4 * order)
    bottom, top, left, right = sides = grid[0], grid[-1], grid[:, 0], grid[:, -1]
    return (
        np.concatenate([*(side[:-1] for side in sides), left[1:-1], bottom[1:-1]]),
        np.concatenate([*(side[1:] for side in sides), right[1:-1], top[1:-1]]),
    )


def factor_squares(part: Any, which: int, group: Any, space: Space, kind: groups.Kind) -> Remainder:
    """Factors the five-point stencil of a group that has a fused H1 action."""
    count, ends = len(kind.ids), _link_ends(space.order)
    ground, links = np.empty((count, len(space.slots.skeleton))), np.empty((count, len(ends[0])))
    part.factor(which, group, _table(space.order, kind.cell), links, ground)
    return Remainder(ground, links, ends)


def factor_cubes(
    part: Any, which: int, equation: LinearEquation, scale: float, space: Space, kind: groups.Kind
) -> Remainder:
    """Factors the seven-point stencil of a multiple of an equation of two terms."""
    (places, *ends), skeleton = (
        seven_point.links(space.order, kind.cell, True),
        space.slots.skeleton,
    )
    ground, links = (np.empty((len(kind.ids), len(own))) for own in (skeleton, places))
    for first, weights in seven_point.weights_of(space, equation, kind):
        weights *= scale
        part.factor(which, first, weights)
        own = slice(first, first + len(weights))
        ground[own], links[own] = (
            weights[:, 3, skeleton],
            weights.reshape(len(weights), -1)[:, places],
        )
    columns = np.zeros(space.slots.count, dtype=int)
    columns[skeleton] = np.arange(len(skeleton))
    return Remainder(ground, links, (columns[ends[0]], columns[ends[1]]))
