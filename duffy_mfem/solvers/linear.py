"""Solves a System for many right-hand sides, and judges whether each answer is right."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.linear import NullSpace
from ..operators.base import Solver
from ..operators.high_order import HighOrderOperator
from .cg import Outcome, Progress, conjugate_gradients
from .deflation import Deflated
from .preconditioners.gradients import WithGradients
from .preconditioners.mass import MassPreconditioner
from .refinement import refine


class LinearSolver:
    """Preconditioned CG, with deflation of the null space and iterative refinement as needed.

    Args:
        operator: The operator of a symmetric, definite system.
        make_preconditioner: Sets up a preconditioner for a system.
        rtol: The factor by which CG reduces the residual, in the preconditioner's norm.
        max_iterations: The limit on all the iterations for one right-hand side.
    """

    def __init__(
        self,
        operator: HighOrderOperator,
        make_preconditioner: Callable[..., Solver],
        rtol: float,
        max_iterations: int,
    ) -> None:
        self.operator, self._system = operator, operator._system
        self._make_preconditioner = make_preconditioner
        self._rtol = rtol
        self._max_iterations = max_iterations
        system, equation = self._system, self._system.equation
        modes = system.constant_modes
        self.deflated = Deflated(operator, system, modes) if modes else None
        self._imbalance = equation.imbalance(system.space.cells, system.space.order)
        self.preconditioner = make_preconditioner(system)
        loses_gradients = self._imbalance and equation.null_space is NullSpace.GRADIENTS
        if loses_gradients and not isinstance(self.preconditioner, MassPreconditioner):
            self.preconditioner = WithGradients(self.preconditioner, system)

    def solve(self, load: Floats, essential_values: Floats, progress: Progress) -> Outcome:
        """Solves for a load on the true DOFs, which is used as scratch space, and for the values
        of the essential true DOFs."""
        fixed, original = self._system.essential.true, load.copy() if self._imbalance else load
        if any(self._system.space.comm.allgather(bool(essential_values.any()))):
            known = np.zeros(len(load))
            known[fixed] = essential_values
            self.operator.EliminateRHS(known, load)
        load[fixed] = 0
        outcome = self._iterate(load, progress, 0, self._rtol)
        outcome.x[fixed] = essential_values
        if self._imbalance is None or not outcome.converged:
            return outcome

        def correct(residual: Floats, spent: int, rtol: float) -> Outcome:
            return self._iterate(residual, progress, spent, rtol)

        return refine(outcome, self.operator, original, correct, self._rtol, self._imbalance)

    def _iterate(self, rhs: Floats, progress: Progress, spent: int, rtol: float) -> Outcome:
        """Runs CG on a right-hand side, which it overwrites, after `spent` earlier iterations."""
        comm, deflated = self._system.space.comm, self.deflated
        # The second pass removes the rounding of the first, which may be all that is left.
        constants = deflated.split(rhs) + deflated.split(rhs) if deflated else np.empty(0)

        def run(limit: int) -> Outcome:
            operator = deflated or self.operator
            return conjugate_gradients(
                operator, self.preconditioner, rhs, comm, rtol, limit, progress
            )

        outcome = run(limit := self._max_iterations - spent)
        if not outcome.converged and outcome.iterations < limit and self._system.may_retry:
            # The smoother's quick estimate has missed one cell's eigenvalue, and CG broke down.
            self._system = replace(self._system, may_retry=False)
            self.preconditioner = self._make_preconditioner(self._system)
            again = run(limit - outcome.iterations)
            outcome = replace(again, iterations=outcome.iterations + again.iterations)
        if deflated:
            deflated.complete(outcome.x, constants)
        return outcome
