"""Sorts the cells into groups that share a kernel, and gives each kernel its factors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..elements import basis
from ..elements.space import Space
from ..mesh.cells import Cells
from ..mesh.points import Points
from ..polynomials import derivative, gauss, integrated, lagrange, lobatto
from .form import Form


@dataclass(frozen=True, eq=False)
class Kind:
    """Cells of one shape. Affine ones are straight triangles with constant coefficients."""

    ids: Ints
    triangle: bool
    affine_factors: Floats | None = None  # [factor, cell, 1, 1], the same at every order


def kinds(space: Space, form: Form) -> list[Kind]:
    cells = space.cells
    affine = cells.affine_triangle & ((space.family, space.lattice) == ("h1", "lobatto"))
    for coefficient in (form.diffusion, form.reaction):
        affine &= coefficient.is_constant(cells.attributes)
    found = []
    if len(ids := np.flatnonzero(affine)):
        # At s = t = 0 the square's tangents are those of the reference triangle.
        pieces = _factors_at(cells, form, ids, np.zeros(1), np.ones(1))
        found.append(Kind(ids, True, np.concatenate([values for _, values in pieces], axis=1)))
    for triangle in (True, False):
        if len(ids := np.flatnonzero(~affine & (cells.triangle == triangle))):
            found.append(Kind(ids, triangle))
    return found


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
    if kind.affine_factors is not None:
        return kernels.AffineH1Action(derivative(nodes), _affine_table(space.order))
    if space.family == "h1":
        return kernels.H1Action(lagrange(nodes, line), derivative(line))
    cells = basis.cell_rows(nodes, line, kind.triangle)
    if space.family == "l2":
        return kernels.L2Action(integrated(nodes, line), cells)
    rows, apex = basis.edge_rows(nodes, line, kind.triangle), kind.triangle * basis.at_apex(nodes)
    return kernels.HcurlAction(lagrange(nodes, line), integrated(nodes, line), rows, cells, apex)


def _factors_at(
    cells: Cells, form: Form, ids: Ints, line: Floats, weights: Floats
) -> Iterator[tuple[int, Floats]]:
    for chunk in chunks(len(ids), len(line) ** 2):
        points = Points(cells, ids[chunk], line, line)
        values = form.factors(points, points.frame, np.outer(weights, weights))
        yield chunk.start, values[3:] if form.family == "l2" else values


def factors(space: Space, form: Form, kind: Kind) -> Iterable[tuple[int, Floats]]:
    """Chunks of [factor, cell, t, s], each with the position of its first cell in kind.ids."""
    if kind.affine_factors is not None:
        return [(0, kind.affine_factors)]
    return _factors_at(space.cells, form, kind.ids, *gauss(space.order + 1))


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
