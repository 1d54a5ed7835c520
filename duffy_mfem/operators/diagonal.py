"""The diagonal of an equation's matrix, by sum factorisation."""

from itertools import product

import numpy as np

from ..arrays import Floats, Ints, contract, outer
from ..equations.linear import LinearEquation
from ..mesh.integration import on_gauss_grids
from ..mesh.points import GridPoints
from ..reference.element import evaluate
from ..spaces.space import Space
from .pointwise import Pointwise


def _merged_slots(space: Space, points: GridPoints) -> list[Ints]:
    """Lists the sets of slots that hold one DOF between them, as those of an apex do."""
    dofs = space.dofs(points.ids[:1])[0, : space.element.slots.count]
    distinct, counts = np.unique(dofs[dofs >= 0], return_counts=True)
    return [np.flatnonzero(dofs == dof) for dof in distinct[counts > 1]]


def _in_cells(space: Space, pointwise: Pointwise, points: GridPoints, weights: Floats) -> Floats:
    """Returns what each slot adds to the diagonal, as [component, cell, slot]."""
    element, equation, cell = pointwise.element, pointwise.equation, points.reference
    terms = {part: element.terms(part, cell, points.grid) for part in pointwise.parts}
    merged = _merged_slots(space, points)
    whole = np.zeros((len(merged), element.slots.count))
    for coefficients, slots in zip(whole, merged, strict=True):
        coefficients[slots] = 1
    of_merged = {part: evaluate(own, whole) for part, own in terms.items()}
    values = np.zeros((equation.components, len(points.ids), element.slots.count))
    on_merged = np.zeros((*values.shape[:2], len(merged)))
    factors = pointwise.factors(points, points.frame, weights)
    for factor, (row, column) in zip(factors, pointwise.entries, strict=True):
        (component, test, i), (other, trial, j) = (pointwise.features[k] for k in (row, column))
        if component != other:
            continue
        if equation.is_symmetric and row != column:  # its mirror image is not stored
            factor = 2 * factor
        for a, b in product(terms[test], terms[trial]):
            if (a.component, b.component, a.first) == (i, j, b.first):
                tables = [(p * q).T for p, q in zip(a.tables, b.tables, strict=True)]
                values[component, :, a.slots] += contract(factor, tables)
        on_merged[component] += factor @ (of_merged[test][i] * of_merged[trial][j]).T
    for k, slots in enumerate(merged):
        values[..., slots] = on_merged[..., k, None] / len(slots)
    return values


def local_diagonal(space: Space, equation: LinearEquation) -> Floats:
    """Returns the diagonal of this rank's matrix of a real equation, without its Robin term."""
    pointwise, diagonal = Pointwise(equation, space.element), np.zeros(space.size)
    for points, weights in on_gauss_grids(space.cells, space.order + 1):
        values = _in_cells(space, pointwise, points, outer(weights))
        if space.element.is_signed:  # the scatter applies each sign once, but it enters twice
            signs = space.slot_signs(points.ids).reshape(len(points.ids), space.components, -1)
            values *= signs.swapaxes(0, 1)
        space.scatter_add(values, points.ids, diagonal)
    return diagonal
