"""Preconditions the standard Lagrange space with a solver on the Duffy space that contains it.

The preconditioner is R B Rᵀ. R keeps the skeleton and projects each triangle's interior onto the
polynomials, and B is any of the Duffy solvers.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, chunks
from ..choices import (
    LOR_QUADRATURES,
    PRECONDITIONERS,
    PRESETS,
    PROJECTIONS,
    require_if_given,
    require_one_of,
)
from ..elements.lagrange import Lagrange, Step
from ..errors import InputError
from ..operators.base import Solver
from ..operators.coefficient import CoefficientLike
from ..operators.high_order import MatrixFreeOperator
from ..operators.system import System
from ..runtime import memory
from .choose import make_preconditioner


def _fixed_projection(lagrange: Lagrange) -> Step:
    """One matrix for all triangles. A preconditioner can afford single precision.

    Each mode is even or odd in s, and sees only that part of the values, which halves the work.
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


def _local_projection(lagrange: Lagrange, operator: MatrixFreeOperator) -> Step:
    """The paper's: in the form's own energy, with an inverse stored for each triangle."""
    space, reference = lagrange.duffy, lagrange.triangle
    triangles, count = np.flatnonzero(space.cells.triangle), reference.mode_count
    memory.require(
        8 * len(triangles) * count**2 * space.comm.ranks_on_this_machine(), "the local projection"
    )
    inner, product = np.zeros((2, len(space.cells), space.per_cell))

    def on_bubbles(values: Floats) -> Floats:
        inner[triangles] = values
        operator._apply_local(np.zeros(space.skeleton_size), inner.ravel(), product.ravel())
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


class FictitiousSpacePreconditioner(Solver):
    """For (diffusion grad u, grad v) + (reaction u, v) on a stock H1_FECollection space.

    `inner` is the Duffy solver: "multigrid"; "lor-amg" or "lor-direct" for the paper's B0; or
    "full-amg" or "full-direct" for its B. `projection` is "fixed", one matrix for all triangles and
    the default, or "local", the paper's, which stores a matrix for each. `preset` and
    `lor_quadrature` are those of `solve`.
    """

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = None,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
        *,
        inner: str | None = None,
        projection: str | None = None,
        preset: str | None = None,
        lor_quadrature: str | None = None,
    ) -> None:
        require_if_given("preset", preset, PRESETS)
        require_if_given("lor_quadrature", lor_quadrature, LOR_QUADRATURES)
        inner = inner or ("lor-amg" if preset else "multigrid")
        self._system = system = System.of(
            fespace,
            diffusion,
            reaction,
            ess_tdof_list,
            orient=not preset,
            inner=inner,
            projection=projection,
            preset=preset,
            lor_quadrature=lor_quadrature,
        )
        if system.lagrange is None:
            raise InputError("expected a FiniteElementSpace of MFEM's own H1_FECollection")
        super().__init__(system.true_size)
        space = system.space
        self._projection = projection or ("local" if preset else "fixed")
        require_one_of("projection", self._projection, PROJECTIONS)
        require_one_of("inner", inner, PRECONDITIONERS)
        duffy = replace(system, lagrange=None)
        with space.comm.together():
            if self._projection == "fixed":
                onto_modes = _fixed_projection(system.lagrange)
            else:
                onto_modes = _local_projection(system.lagrange, MatrixFreeOperator(duffy))
        self._transfer = system.lagrange.projection(onto_modes)
        self._inner = make_preconditioner(inner, duffy, preset, lor_quadrature)
        self._rhs, self._solution = np.empty((2, self._inner.size))

    def _apply(self, x: Floats, y: Floats) -> None:
        distribution, fixed = self._system.space.distribution, self._system.fixed_true_dofs
        split, skeleton = len(distribution.owned), np.zeros(distribution.skeleton_size)
        self._transfer.apply_transposed(skeleton, x[split:], self._rhs[split:])
        distribution.collect(skeleton, self._rhs)
        self._rhs[:split] += x[:split]
        self._rhs[fixed] = 0
        self._inner._apply(self._rhs, self._solution)
        self._solution[fixed] = 0
        self._transfer.apply(distribution.spread(self._solution), self._solution[split:], y[split:])
        y[:split] = self._solution[:split]
        y[fixed] = x[fixed]

    def __repr__(self) -> str:
        return f"FictitiousSpacePreconditioner: {self._projection} projection around {self._inner}"
