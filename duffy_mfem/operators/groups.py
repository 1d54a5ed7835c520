"""Sorts the cells into groups that share a kernel, and gives each kernel its factors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..elements import basis
from ..elements.space import Space
from ..mesh.points import Points
from ..polynomials import derivative, gauss, integrated, lagrange, lobatto
from .form import Form


@dataclass(frozen=True, eq=False)
class Kind:
    """Cells of one shape. Affine ones are straight triangles with constant coefficients."""

    ids: Ints
    triangle: bool
    affine: bool


def kinds(space: Space, form: Form) -> list[Kind]:
    cells = space.cells
    affine = cells.affine_triangle & ((space.family, space.lattice) == ("h1", "lobatto"))
    for coefficient in (form.diffusion, form.reaction):
        affine &= coefficient.is_constant(cells.attributes)
    found = [
        Kind(np.flatnonzero(affine), True, True),
        Kind(np.flatnonzero(cells.triangle & ~affine), True, False),
        Kind(np.flatnonzero(~cells.triangle), False, False),
    ]
    return [kind for kind in found if len(kind.ids)]


@cache
def _affine_table(order: int) -> Floats:
    """The rows of AffineH1Action::Node: what the Lobatto rule lacks to be exact."""
    nodes, weights = lobatto(order)
    legendre = np.polynomial.Legendre.basis(order)(2 * nodes - 1)
    top = np.sqrt(order * (order + 1)) * weights * legendre
    points, gauss_weights = gauss(order + 1)
    values = lagrange(nodes, points)
    exact = values.T @ ((gauss_weights * (1 - points))[:, None] * values)
    sizes, modes = np.linalg.eigh(exact - np.diag(weights * (1 - nodes)))
    plus, minus = modes[:, -1] * np.sqrt(sizes[-1]), modes[:, 0] * np.sqrt(-sizes[0])
    return np.column_stack([nodes, weights, top / np.sqrt(2 * order + 1), plus, minus])


def action(space: Space, kind: Kind, kernels: Any) -> Any:
    nodes, line = space.nodes, gauss(space.order + 1)[0]
    if kind.affine:
        return kernels.AffineH1Action(derivative(nodes), _affine_table(space.order))
    if space.family == "h1":
        return kernels.H1Action(lagrange(nodes, line), derivative(line))
    cells = basis.cell_rows(nodes, line, kind.triangle)
    if space.family == "l2":
        return kernels.L2Action(integrated(nodes, line), cells)
    rows, apex = basis.edge_rows(nodes, line, kind.triangle), kind.triangle * basis.at_apex(nodes)
    return kernels.HcurlAction(lagrange(nodes, line), integrated(nodes, line), rows, cells, apex)


def factors(space: Space, form: Form, kind: Kind) -> Iterator[tuple[int, Floats]]:
    """Chunks of [factor, cell, t, s], each with the position of its first cell in kind.ids."""
    # At s = t = 0 the square's tangents are those of the reference triangle.
    line, weights = (np.zeros(1), np.ones(1)) if kind.affine else gauss(space.order + 1)
    for chunk in chunks(len(kind.ids), len(line) ** 2):
        points = Points(space.cells, kind.ids[chunk], line, line)
        values = form.factors(points, points.frame, np.outer(weights, weights))
        yield chunk.start, values[3:] if space.family == "l2" else values


def new_group(space: Space, ids: Ints, kernels: Any, cell_action: Any, signed: bool) -> Any:
    slots, signs = space.slots, space.signs[ids] if signed else None
    starts = ids * space.per_cell
    return kernels.Group(
        cell_action, slots.skeleton, slots.interior, space.skeleton[ids], signs, starts
    )


def make_group(space: Space, form: Form, kind: Kind, kernels: Any, scale: float = 1.0) -> Any:
    group = new_group(space, kind.ids, kernels, action(space, kind, kernels), space.is_vector)
    for first, values in factors(space, form, kind):
        group.set_factors(first, values, scale)
    return group


def apply(groups: list[Any], skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
    """Returns the result's skeleton."""
    result = np.zeros(len(skeleton))
    for group in groups:
        group.apply(skeleton, interior, result, result_interior)
    return result


def cell_matrices(
    space: Space, form: Form, kind: Kind, kernels: Any
) -> Iterator[tuple[Ints, Floats]]:
    """Chunks of cells with their matrices [cell, slot, slot]: the kernel on each unit vector."""
    count, nothing = space.slots.count, np.empty(0)
    for first, values in factors(space, form, kind):
        for chunk in chunks(values.shape[1], count**2 // 1024):
            ids = kind.ids[first:][chunk]
            group = kernels.Group(
                action(space, kind, kernels),
                np.empty(0, dtype=np.int32),
                np.arange(count),
                np.empty(0, dtype=np.int32),
                None,
                np.arange(len(ids)) * count,
            )
            group.set_factors(0, values[:, chunk], 1.0)
            matrices, unit = np.empty((count, len(ids), count)), np.zeros((len(ids), count))
            for slot in range(count):
                unit[:, slot] = 1
                group.apply(nothing, unit, nothing, matrices[slot])
                unit[:, slot] = 0
            yield ids, matrices.swapaxes(0, 1)
