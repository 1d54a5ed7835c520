"""The high-order operator, matrix-free or assembled."""

import time
from typing import Any

import numpy as np

from ..arrays import Floats
from ..elements.space import Space
from ..runtime import memory, native
from . import groups, sparse
from .base import Operator
from .coefficient import CoefficientLike
from .form import Form
from .system import System


class HighOrderOperator(Operator):
    """Pᵀ A P on the true DOFs, with the identity in the rows and columns of essential DOFs."""

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = 1.0,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
    ) -> None:
        self._system = System.of(fespace, diffusion, reaction, ess_tdof_list)
        self._distribution = self._system.space.distribution
        super().__init__(self._distribution.true_size)
        self._applications, self._seconds = 0, 0.0
        with self._distribution.comm.together():
            self._set_up()

    def _set_up(self) -> None:
        raise NotImplementedError

    def _apply_local(self, skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
        """Returns the result's skeleton."""
        raise NotImplementedError

    def _apply(self, x: Floats, y: Floats) -> None:
        start = time.perf_counter()
        skeleton = self._distribution.spread(x)
        skeleton[self._system.fixed_dofs] = 0
        self._apply_unconstrained(skeleton, x, y)
        y[self._system.fixed_true_dofs] = x[self._system.fixed_true_dofs]
        self._applications += 1
        self._seconds += time.perf_counter() - start

    def _apply_unconstrained(self, skeleton: Floats, x: Floats, y: Floats) -> None:
        split = len(self._distribution.owned)
        self._distribution.collect(self._apply_local(skeleton, x[split:], y[split:]), y)

    def EliminateRHS(self, x: Any, b: Any) -> None:
        """Changes b so that the solution of A u = b equals x on the essential DOFs."""
        fixed, values, rhs = self._system.fixed_true_dofs, self._checked(x), self._checked(b)
        lift, product = np.zeros(self.size), np.empty(self.size)
        lift[fixed] = values[fixed]
        self._apply_unconstrained(self._distribution.spread(lift), lift, product)
        rhs -= product
        rhs[fixed] = lift[fixed]

    def __repr__(self) -> str:
        order, dofs = self._system.space.order, self._distribution.global_size
        return f"{type(self).__name__}: order {order}, {dofs:,} DOFs"


class MatrixFreeOperator(HighOrderOperator):
    """(diffusion grad u, grad v) + (reaction u, v) by sum factorisation, at O(N³) per cell."""

    def _set_up(self) -> None:
        space, form, kernels = self._system.space, self._system.form, native.kernels()
        self._groups = [
            groups.make_group(space, form, kind, kernels)
            for kind in groups.kinds(space.cells, form)
        ]

    def _apply_local(self, skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
        result = np.zeros(len(skeleton))
        for group in self._groups:
            group.apply(skeleton, interior, result, result_interior)
        return result


class AssembledOperator(HighOrderOperator):
    """The same operator as a sparse matrix, with O(N⁴) nonzeros per cell."""

    def _set_up(self) -> None:
        self._matrix = assemble(self._system.space, self._system.form)

    def _apply_local(self, skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
        result: Floats = self._matrix @ np.concatenate([skeleton, interior])
        result_interior[:] = result[len(skeleton) :]
        return result[: len(skeleton)]


def assemble(space: Space, form: Form) -> Any:
    """This rank's matrix, with no essential DOFs."""
    memory.require(12 * len(space.cells) * space.slots.count**2, "the assembled matrix")
    matrix = sparse.empty_matrix(space.size, space.dofs(np.arange(len(space.cells))))
    for kind in groups.kinds(space.cells, form):
        for ids, blocks in groups.cell_matrices(space, form, kind, native.kernels()):
            sparse.add(matrix, space.dofs(ids), blocks)
    return matrix
