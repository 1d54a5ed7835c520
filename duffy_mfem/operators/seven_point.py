"""A seven-point stencil on the lattice of a solid cell, for the smoother and the LOR matrix.

It keeps only differences along the lattice's lines, so it is an M-matrix. The weight of each is the
energy, along that line's axis, of the high-order function that steps there. The stencil thus sees
the collapsed widths, and any peak of a coefficient, as the true operator does.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Floats, Ints, chunks, contract, outer
from ..equations.linear import LinearEquation
from ..mesh import geometry
from ..reference.box import CUBE
from ..reference.cells import ReferenceCell
from ..reference.h1 import H1
from ..reference.polynomials import integrated, lagrange, lobatto
from ..spaces.space import Space
from .groups import Kind, factors_at
from .pointwise import Pointwise

# The places of the form's diagonal, and of the reaction, among the factors of two terms.
DIAGONAL = (0, 3, 5, 6)


@cache
def _tables(order: int, cell: ReferenceCell) -> list[list[Floats]]:
    """Returns, for the links along each axis and for the ground, the tables [node, point] that take
    a weighted factor to them. A constant factor gives finite differences and Lobatto weights."""
    nodes, lumped = lobatto(order)
    along, across = [], []
    for line, weights in zip(*cell.gauss_rule(order + 1), strict=True):
        steps, peaks = (table(nodes, line).T ** 2 for table in (integrated, lagrange))
        along.append(np.vstack([steps / (np.diff(nodes) * (steps @ weights))[:, None], 0 * line]))
        across.append(peaks * (lumped / (peaks @ weights))[:, None])
    return [[along[k] if k == axis else across[k] for k in range(3)] for axis in range(4)]


def _from_factors(order: int, cell: ReferenceCell, diagonal: list[Floats]) -> Floats:
    return np.stack(list(map(contract, diagonal, _tables(order, cell))), axis=1)


@cache
def _of_affine_factors(order: int, cell: ReferenceCell) -> Floats:
    """Returns [factor, weight] for a cell whose factors are constant on the reference cell."""
    grid, weights = cell.gauss_rule(order + 1)
    corners = cell.from_box(CUBE.corners[:, CUBE.corners_of(3)[0]].astype(float))
    frame = geometry.frame(corners.reshape(3, 1, 2, 2, 2), grid)
    measure, pairs = frame.measure * outer(weights), [*combinations_with_replacement(range(3), 2)]
    diagonal = [
        np.vstack([(1 + (a != b)) * dual[a] * dual[b] * measure for a, b in pairs] + [0 * measure])
        for dual in frame.duals
    ]
    diagonal.append(np.vstack([0 * measure] * len(pairs) + [measure]))
    return _from_factors(order, cell, diagonal).reshape(len(pairs) + 1, -1)


def weights_of(space: Space, equation: LinearEquation, kind: Kind) -> Iterator[tuple[int, Floats]]:
    """Yields chunks [cell, 4, node] for an equation of two terms, each with the place of its first
    cell in kind.ids. They have each node's link to the next along r, s and t, and its ground."""
    order, cell, count = space.order, kind.cell, space.element.slots.count
    if (factors := kind.affine_factors) is not None:
        for chunk in chunks(len(kind.ids), count // 4):
            sums = factors[:, chunk, 0].T @ _of_affine_factors(order, cell)
            yield chunk.start, sums.reshape(-1, 4, count)
        return
    pointwise, rule = Pointwise(equation, space.element), cell.gauss_rule(order + 1)
    for first, values in factors_at(space.cells, pointwise, kind.ids, *rule):
        yield first, _from_factors(order, cell, [values[k] for k in DIAGONAL])


@cache
def links(order: int, cell: ReferenceCell, condensed: bool) -> tuple[Ints, Ints, Ints]:
    """Lists the links between distinct DOFs: their places among a cell's weights, and the slots at
    their two ends. If `condensed`, each line through the interior is one link between its ends."""
    element, n = H1(order, box=CUBE), order + 1
    slots, dofs = np.arange(n**3), np.arange(n**3)
    dofs[element.slots.skeleton] = element.slots.skeleton[element.representatives(cell)]
    for repeated in [element.slots.on_closure("*1*")[()]] * any(cell.width_powers):
        dofs[repeated] = dofs[repeated - repeated % n + order]
    index = slots // n ** np.arange(3)[:, None] % n
    found = []
    for axis in range(3):
        crosses = condensed & (np.delete(index, axis, 0) % order > 0).all(axis=0)
        starts = slots[index[axis] < np.where(crosses, 1, order)]
        ends = starts + n**axis * np.where(crosses, order, 1)[starts]
        found.append(np.array([axis * n**3 + starts, starts, ends])[:, dofs[starts] != dofs[ends]])
    places, starts, ends = np.hstack(found)
    return places, starts, ends
