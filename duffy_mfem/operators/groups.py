"""Sorts the cells into groups that share a kernel, and gives each kernel its factors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..equations.linear import LinearEquation
from ..mesh.cells import Cells
from ..mesh.points import GridPoints, gauss_rule
from ..reference.cells import ReferenceCell
from ..reference.element import Element
from ..reference.polynomials import gauss
from ..spaces.space import Space
from . import fused
from .general import general_action
from .pointwise import Pointwise


@dataclass(frozen=True, eq=False)
class Kind:
    """Cells of one shape that use the same kernel, whatever the order."""

    ids: Ints
    cell: ReferenceCell
    # For the kernels of affine cells, the factors [factor, cell, 1], which serve every order.
    affine_factors: Floats | None = None
    may_fuse: bool = True


def sort_cells(
    cells: Cells, equation: LinearEquation, element: Element, fuse: bool = True
) -> list[Kind]:
    """Finds the fastest kernel for each cell, or without `fuse` gives all the general one."""
    pointwise, kinds = Pointwise(equation, element), []
    simple = cells.affine & equation.is_constant(cells.attributes)
    for cell, ids in cells.by_shape.items():
        affine = simple[ids] & bool(fuse and fused.maker(pointwise, cell, affine=True))
        if affine.any():
            # At the origin, the box's tangents are those of the reference cell.
            pieces = _factors_at(cells, pointwise, ids[affine], np.zeros(1), np.ones(1))
            kinds.append(Kind(ids[affine], cell, np.concatenate([f for _, f in pieces], axis=1)))
        if not affine.all():
            kinds.append(Kind(ids[~affine], cell, may_fuse=fuse))
    return kinds


def _action(pointwise: Pointwise, kind: Kind, kernels: Any) -> Any:
    element, affine = pointwise.element, kind.affine_factors is not None
    line = gauss(element.order + 1)[0]
    if kind.may_fuse and (make := fused.maker(pointwise, kind.cell, affine)):
        return make(element.nodes, line, kind.cell, kernels)
    return general_action(pointwise, kind.cell, (line,) * kind.cell.dimension, kernels)


def _factors_at(
    cells: Cells, pointwise: Pointwise, ids: Ints, line: Floats, weights: Floats
) -> Iterator[tuple[int, Floats]]:
    for chunk in chunks(len(ids), len(weights)):
        points = GridPoints(cells, ids[chunk], (line,) * cells.dimension)
        yield chunk.start, pointwise.factors(points, points.frame, weights)


def _factors(cells: Cells, pointwise: Pointwise, kind: Kind) -> Iterable[tuple[int, Floats]]:
    """Yields chunks [factor, cell, point], each with the place of its first cell in kind.ids."""
    if kind.affine_factors is not None:
        return [(0, kind.affine_factors)]
    return _factors_at(cells, pointwise, kind.ids, *gauss_rule(cells, pointwise.element.order + 1))


def new_group(space: Space, ids: Ints, kernels: Any, action: Any, signed: bool) -> Any:
    """Joins an action to the gather and the scatter of some cells.

    Without `signed` the signs are skipped, and the action must vanish where its factors do.
    """
    slots, signs = space.slots, space.signs[ids] if signed else None
    starts = ids * space.per_cell
    return kernels.Group(action, slots.skeleton, slots.interior, space.skeleton[ids], signs, starts)


def make_group(
    space: Space, equation: LinearEquation, kind: Kind, kernels: Any, scale: float = 1.0
) -> Any:
    """Sets up the kernel of an equation, multiplied by `scale`, on one kind of cell."""
    pointwise = Pointwise(equation, space.element)
    action = _action(pointwise, kind, kernels)
    group = new_group(space, kind.ids, kernels, action, space.element.is_signed)
    for first, values in _factors(space.cells, pointwise, kind):
        group.set_factors(first, values, scale)
    return group


def apply(
    groups: list[Any],
    skeleton: Floats,
    interior: Floats,
    result_interior: Floats,
    transposed: bool = False,
) -> Floats:
    """Multiplies a local vector by the groups, writes the interiors, and returns the skeleton."""
    result = np.zeros(len(skeleton))
    for group in groups:
        group.apply(skeleton, interior, result, result_interior, transposed)
    return result


def cell_matrices(
    space: Space, equation: LinearEquation, kind: Kind, kernels: Any
) -> Iterator[tuple[Ints, Floats]]:
    """Yields chunks of cells with their matrices [cell, slot, slot], from the kernel's products
    with the unit vectors."""
    pointwise, count = Pointwise(equation, space.element), space.slots.count
    action = _action(pointwise, kind, kernels)
    nothing = np.empty(0)
    no_slots = np.empty(0, np.int32)
    for first, values in _factors(space.cells, pointwise, kind):
        for chunk in chunks(values.shape[1], count**2 // 1024):
            ids = kind.ids[first:][chunk]
            starts = np.arange(len(ids)) * count
            group = kernels.Group(action, no_slots, np.arange(count), no_slots, None, starts)
            group.set_factors(0, values[:, chunk], 1.0)
            rows, unit = np.empty((count, len(ids), count)), np.zeros((len(ids), count))
            for slot in range(count):
                unit[:, slot] = 1
                group.apply(nothing, unit, nothing, rows[slot], transposed=True)
                unit[:, slot] = 0
            yield ids, rows.swapaxes(0, 1)
