"""Sorts the cells into groups that share a kernel, and gives each kernel its factors."""

import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import CHUNK_POINTS, Floats, Grid, Ints, Scalars, chunks, outer
from ..equations.linear import LinearEquation
from ..mesh.cells import Cells
from ..mesh.points import GridPoints
from ..reference.cells import ReferenceCell
from ..reference.element import Element
from ..spaces.space import Space
from . import fused
from .general import general_action
from .pointwise import Pointwise

MOST_FIXED_ENTRIES = 2**27


@dataclass(frozen=True, eq=False)
class Kind:
    """Cells of one shape that use the same kernel, whatever the order."""

    ids: Ints
    cell: ReferenceCell
    # For the kernels of affine cells, the factors [factor, cell, 1], which serve every order.
    affine_factors: Floats | None = None
    may_fuse: bool = True
    # By element and instruction set, the last equation and group with unscaled double factors.
    filled: dict[Any, tuple[LinearEquation, Any]] = field(default_factory=dict, init=False)


def _affine_kind(cells: Cells, pointwise: Pointwise, ids: Ints, cell: ReferenceCell) -> Kind:
    # At the origin, the box's tangents are those of the reference cell.
    origin = ((np.array([value]),) * cell.dimension for value in (0.0, 1.0))
    pieces = factors_at(cells, pointwise, ids, *origin)
    return Kind(ids, cell, np.concatenate([factors for _, factors in pieces], axis=1))


def for_stand_in(kind: Kind, space: Space, stand_in: LinearEquation) -> Kind:
    """Returns the same cells, with the fastest fused kernel that serves all of them."""
    cells, ids = space.cells, kind.ids
    if cells.affine[ids].all() and stand_in.is_constant(cells.attributes[ids]).all():
        return _affine_kind(cells, Pointwise(stand_in, space.element), ids, kind.cell)
    return Kind(ids, kind.cell)


def sort_cells(
    cells: Cells, equation: LinearEquation, element: Element, fuse: bool = True
) -> list[Kind]:
    """Finds the fastest kernel for each cell, or without `fuse` gives all the general one."""
    pointwise, kinds = Pointwise(equation, element), []
    simple = cells.affine & equation.is_constant(cells.attributes)
    for cell, ids in cells.by_shape.items():
        affine = simple[ids] & bool(fuse and fused.maker(pointwise, cell, affine=True))
        if affine.any():
            kinds.append(_affine_kind(cells, pointwise, ids[affine], cell))
        if not affine.all():
            kinds.append(Kind(ids[~affine], cell, may_fuse=fuse))
    return kinds


def _action(pointwise: Pointwise, kind: Kind, kernels: Any) -> Any:
    element, affine = pointwise.element, kind.affine_factors is not None
    grid = kind.cell.gauss_rule(element.order + 1)[0]
    if kind.may_fuse and (make := fused.maker(pointwise, kind.cell, affine)):
        return make(element.nodes, grid[0], kind.cell, kernels)
    return general_action(pointwise, kind.cell, grid, kernels)


def factors_at(
    cells: Cells, pointwise: Pointwise, ids: Ints, grid: Grid, by_axis: Grid
) -> Iterator[tuple[int, Floats]]:
    """Yields chunks [factor, cell, point] for a rule, each with its first cell's place in ids."""
    weights = outer(by_axis)
    for chunk in chunks(len(ids), len(weights)):
        points = GridPoints(cells, ids[chunk], grid)
        yield chunk.start, pointwise.factors(points, points.frame, weights)


def _factors(cells: Cells, pointwise: Pointwise, kind: Kind) -> Iterable[tuple[int, Floats]]:
    """Yields chunks [factor, cell, point], each with the place of its first cell in kind.ids."""
    if kind.affine_factors is not None:
        return [(0, kind.affine_factors)]
    return factors_at(
        cells, pointwise, kind.ids, *kind.cell.gauss_rule(pointwise.element.order + 1)
    )


def new_group(space: Space, ids: Ints, kernels: Any, action: Any, signed: bool) -> Any:
    """Joins an action to the gather and the scatter of some cells.

    Without `signed` the signs are skipped, and the action must vanish where its factors do.
    """
    slots, signs = space.slots, space.signs[ids] if signed else None
    starts = (ids * space.per_cell).astype(np.int32)
    return kernels.Group(
        action,
        slots.skeleton.astype(np.int32),
        slots.interior.astype(np.int32),
        space.skeleton.take(ids, axis=0),
        signs,
        starts,
    )


def _fill(
    group: Any, cells: Cells, pointwise: Pointwise, kind: Kind, kernels: Any, scale: float
) -> None:
    """Gives a group its factors. Computing them takes one thread, so multigrid's finest level
    copies those of the operator, if that still exists."""
    instruction_set, _, precision = kernels.__name__.rpartition(".")
    key = pointwise.element, instruction_set
    known = kind.filled.get(key)
    if known and known[0] is pointwise.equation and (original := known[1]()) is not None:
        group.copy_factors(original, scale)
        return
    for first, values in _factors(cells, pointwise, kind):
        group.set_factors(first, values, scale)
    if (precision, scale) == ("float64", 1):
        kind.filled[key] = pointwise.equation, weakref.ref(group)


def make_group(
    space: Space,
    equation: LinearEquation,
    kind: Kind,
    kernels: Any,
    scale: float = 1.0,
    fill: bool = True,
) -> Any:
    """Sets up the kernel of an equation, multiplied by `scale`, on one kind of cell.

    Without `fill` it gets no factors, and serves only to gather and scatter.
    """
    pointwise = Pointwise(equation, space.element)
    action = _action(pointwise, kind, kernels)
    group = new_group(space, kind.ids, kernels, action, space.element.is_signed)
    if fill:
        _fill(group, space.cells, pointwise, kind, kernels, scale)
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


def _matrices(action: Any, factors: Floats, count: int, dtype: type, kernels: Any) -> Scalars:
    """Returns the matrices [cell, slot, slot] of an action, from its products with unit vectors.

    `count` is the number of the element's slots. For a complex action, they are complex.
    """
    parts, cells, slots = 2 if dtype is complex else 1, factors.shape[1], action.slots
    nothing, no_slots = np.empty(0), np.empty(0, np.int32)
    # The kernel keeps the real and the imaginary lattices apart, and NumPy interleaves them.
    order = np.arange(slots).reshape(-1, parts, count).swapaxes(1, 2).ravel()
    group = kernels.Group(action, no_slots, order, no_slots, None, np.arange(cells) * slots)
    group.set_factors(0, factors, 1.0)
    columns, unit = np.empty((slots // parts, cells, slots)), np.zeros((cells, slots))
    for k, column in enumerate(columns):
        unit[:, parts * k] = 1
        group.apply(nothing, unit, nothing, column)
        unit[:, parts * k] = 0
    return columns.view(dtype).transpose(1, 2, 0)


def cell_matrices(
    space: Space, equation: LinearEquation, kind: Kind, kernels: Any
) -> Iterator[tuple[Ints, Scalars]]:
    """Yields chunks of cells with their matrices [cell, slot, slot], in the equation's own scalar
    type and with its own components."""
    pointwise, count = Pointwise(equation, space.element), space.element.slots.count
    action, size = _action(pointwise, kind, kernels), count * equation.components
    factors = kind.affine_factors  # with these, each is a sum of a few fixed matrices
    if factors is not None and len(factors) * size**2 < MOST_FIXED_ENTRIES:
        units = np.eye(len(factors))[..., None]
        fixed = _matrices(action, units, count, equation.dtype, kernels).reshape(len(units), -1)
        fixed = np.ascontiguousarray(fixed).view(float)
        for chunk in chunks(len(kind.ids), size**2 // 64):
            sums = factors[:, chunk, 0].T @ fixed
            yield kind.ids[chunk], sums.view(equation.dtype).reshape(-1, size, size)
        return
    for first, values in _factors(space.cells, pointwise, kind):
        for chunk in chunks(values.shape[1], min(size**2 // 256, CHUNK_POINTS // kernels.lanes)):
            matrices = _matrices(action, values[:, chunk], count, equation.dtype, kernels)
            yield kind.ids[first:][chunk], matrices
