"""Projections of a triangle's Duffy bubbles onto its polynomial ones."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, chunks
from ...equations.linear import LinearEquation
from ...operators.essential import Essential
from ...operators.matrix_free import MatrixFreeOperator
from ...operators.system import System
from ...reference.cells import TRIANGLE
from ...runtime import memory
from ...spaces.interior_maps import Step
from ...spaces.lagrange import Lagrange
from ...spaces.subspace import Subspace


def fixed_projection(lagrange: Lagrange) -> Step:
    """Projects in the energy of the equilateral triangle, with one matrix for all triangles.

    Each mode is even or odd in s, and sees only that part of the values, which halves the work.
    A preconditioner can afford to do it in single precision.
    """
    reference, side = lagrange.triangle, lagrange.triangle.order - 1
    matrix, identity = reference.projection.reshape(side, side, reference.mode_count), np.eye(side)
    halves = []
    for odd, sign in enumerate((1, -1)):
        fold = (identity + sign * identity[::-1])[:, : (side + 1 - odd) // 2]
        fold /= np.linalg.norm(fold, axis=0)
        modes = np.flatnonzero(reference.odd_in_s == odd)
        block = (fold.T @ matrix[..., modes]).reshape(side * fold.shape[1], len(modes))
        halves.append((fold.astype(np.float32), block.astype(np.float32), modes))

    def in_single_precision(product: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        def scaled(rows: Floats) -> Floats:
            scale = float(np.linalg.norm(rows)) or 1.0
            single = np.multiply(rows, 1 / scale, out=np.empty(rows.shape, dtype=np.float32))
            return np.multiply(product(single), scale, dtype=float)

        return scaled

    places = np.argsort(np.concatenate([modes for *_, modes in halves]))

    def forward(values: Floats) -> Floats:
        count, lines = len(values), values.reshape(len(values) * side, side)
        parts = [(lines @ fold).reshape(count, len(block)) @ block for fold, block, _ in halves]
        return np.hstack(parts).take(places, axis=1)

    def back(loads: Floats) -> Floats:
        even, odd = (
            (loads.take(modes, axis=1) @ block.T).reshape(len(loads) * side, fold.shape[1]) @ fold.T
            for fold, block, modes in halves
        )
        return np.asarray(np.add(even, odd, out=even)).reshape(len(loads), side**2)

    return Step(in_single_precision(forward), in_single_precision(back))


def local_projection(lagrange: Lagrange, equation: LinearEquation) -> Step:
    """Projects in a scalar equation's energy, as the paper does, with one matrix per triangle."""
    space, reference = lagrange.space.scalar, lagrange.triangle
    operator = MatrixFreeOperator(System(Subspace(space), equation, Essential.listed(space, None)))
    triangles, count = np.flatnonzero(space.cells.are(TRIANGLE)), reference.mode_count
    memory.require(
        8 * len(triangles) * count**2 * space.comm.ranks_on_this_machine(), "the local projection"
    )
    inner, product = np.zeros((2, len(space.cells), space.per_cell))

    def on_bubbles(values: Floats) -> Floats:
        inner[triangles] = values
        operator._local(np.zeros(space.skeleton_size), inner.ravel(), product.ravel())
        return product[triangles]

    inverses = np.empty((len(triangles), count, count))
    for mode, bubble in enumerate(reference.bubbles(np.eye(count))):
        inverses[:, mode] = reference.bubbles_transposed(on_bubbles(bubble))
    for chunk in chunks(len(triangles), count**2):
        inverses[chunk] = np.linalg.inv(inverses[chunk])

    def solve(loads: Floats) -> Floats:
        return (inverses @ loads[..., None])[..., 0]

    return Step(
        lambda values: solve(reference.bubbles_transposed(on_bubbles(values))),
        lambda modes: on_bubbles(reference.bubbles(solve(modes))),
        same_for_all=False,
    )
