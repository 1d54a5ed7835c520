"""The high-order operator, matrix-free or assembled."""

import time
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..runtime import memory, native
from . import groups, sparse
from .base import Operator
from .coefficient import CoefficientLike
from .system import System


class HighOrderOperator(Operator):
    """Pᵀ A P on the true DOFs, with the identity in the rows and columns of essential DOFs."""

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = None,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
    ) -> None:
        self._system = System.of(fespace, diffusion, reaction, ess_tdof_list)
        self._distribution = self._system.space.distribution
        super().__init__(self._system.true_size)
        self._global_size = sum(self._distribution.comm.allgather(self.size))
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

    @property
    def _mean_seconds(self) -> float:
        return self._seconds / max(1, self._applications)

    def _apply_unconstrained(self, skeleton: Floats, x: Floats, y: Floats) -> None:
        split = len(self._distribution.owned)
        self._distribution.collect(self._apply_local(skeleton, x[split:], y[split:]), y)

    def EliminateRHS(self, x: Any, b: Any) -> None:
        """Changes b so that the solution of A u = b equals x on the essential DOFs."""
        with self._distribution.comm.together():
            fixed, values, rhs = self._system.fixed_true_dofs, self._source(x), self._target(b)
        lift, product = np.zeros(self.size), np.empty(self.size)
        lift[fixed] = values[fixed]
        with self._lock:
            self._apply_unconstrained(self._distribution.spread(lift), lift, product)
        rhs -= product
        rhs[fixed] = lift[fixed]

    def __repr__(self) -> str:
        space, dofs = self._system.space, self._global_size
        return f"{type(self).__name__}: {space.family} order {space.order}, {dofs:,} DOFs"


def system_of(operator: object) -> System:
    """For the preconditioners of Duffy spaces."""
    system = operator._system if isinstance(operator, HighOrderOperator) else operator
    if not isinstance(system, System):
        raise InputError(f"expected a MatrixFreeOperator, not {type(operator).__name__}")
    return system.require_duffy("this preconditioner")


class MatrixFreeOperator(HighOrderOperator):
    """(diffusion du, dv) + (reaction u, v) by sum factorisation, at O(N³) per cell.

    d is grad, curl or div, as the space has it. The diffusion is 1 by default, and absent in L2.
    The space is a Duffy one, or of MFEM's own H1_FECollection.
    """

    def _set_up(self) -> None:
        space, form, kernels = self._system.space, self._system.form, native.kernels()
        self._robin = self._system.robin_matrix
        if self._system.lagrange is not None:
            self._included = np.empty(space.size - space.skeleton_size)
        self._groups = [
            groups.make_group(space, form, kind, kernels) for kind in self._system.kinds
        ]

    def _apply_local(self, skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
        lagrange = self._system.lagrange
        if lagrange is None:
            result = groups.apply(self._groups, skeleton, interior, result_interior)
        else:
            lagrange.inclusion.apply(skeleton, interior, self._included)
            result = groups.apply(self._groups, skeleton, self._included, self._included)
            lagrange.inclusion.apply_transposed(result, self._included, result_interior)
        if self._robin is not None:
            result += self._robin @ skeleton
        return result


class AssembledOperator(HighOrderOperator):
    """The same operator as a sparse matrix, with O(N⁴) nonzeros per cell."""

    def _set_up(self) -> None:
        self._matrix = assemble(self._system)

    def _apply_local(self, skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
        result: Floats = self._matrix @ np.concatenate([skeleton, interior])
        result_interior[:] = result[len(skeleton) :]
        return result[: len(skeleton)]


def assemble(system: System) -> Any:
    """This rank's matrix, with no essential DOFs."""
    space, lagrange = system.space, system.lagrange
    memory.require(12 * len(space.cells) * space.slots.count**2, "the assembled matrix")
    numbering, slots = lagrange or space, np.arange(space.slots.count)
    matrix = sparse.empty_matrix(numbering, slots)
    for kind in system.kinds:
        for ids, blocks in groups.cell_matrices(space, system.form, kind, native.kernels()):
            if lagrange is not None and kind.triangle:
                blocks = lagrange.triangle_inclusion @ blocks @ lagrange.triangle_inclusion.T
            sparse.add(matrix, numbering, ids, slots, blocks)
    if system.robin_matrix is not None:
        robin = system.robin_matrix.copy()
        robin.resize(matrix.shape)
        matrix += robin
    return matrix
