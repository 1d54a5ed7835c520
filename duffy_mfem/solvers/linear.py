"""Solves a System for many right-hand sides, and judges whether each answer is right."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.linear import NullSpace
from ..errors import Singular
from ..operators.base import Solver
from ..operators.high_order import HighOrderOperator
from ..operators.system import System
from .cg import Outcome, Progress, conjugate_gradients
from .deflation import Deflated
from .gmres import gmres, norm
from .preconditioners import condensed
from .preconditioners.gradients import WithGradients
from .preconditioners.multigrid import coarsest_order
from .refinement import refine
from .stalls import Stalled, watched

EXACT = ("direct", "full-direct")


def silent(iteration: int, residual: float) -> None:
    """Reports no progress."""


def _best_preconditioner(system: System) -> str:
    name, order = (
        system.equation.choose_preconditioner(system.space.cells, system.space.order),
        system.space.order,
    )
    if name == "multigrid" and order <= system.equation.highest_direct_order:
        return "direct" if condensed.fits(system) else name
    if name == "multigrid" and not system.equation.is_definite:
        coarsest = coarsest_order(system)
        # Levels so near to the coarsest would save nothing.
        if coarsest > max(1, 0.75 * order) and condensed.fits(system):
            return "direct"
    return name


class LinearSolver:
    """Preconditioned CG or GMRES, with deflation of the null space and iterative refinement as
    needed. Every rank must take part in each call.

    Args:
        operator: The system's operator.
        name: The preconditioner's name. With None it is chosen to suit the equation, and a direct
            solve takes over if the iteration stalls.
        make_preconditioner: Sets up the named preconditioner for a system.
        max_iterations: The limit on all the iterations for one right-hand side.

    Attributes:
        name: The name of the preconditioner that is in use.
    """

    def __init__(
        self,
        operator: HighOrderOperator,
        name: str | None,
        make_preconditioner: Callable[[str, System], Solver],
        max_iterations: int,
    ) -> None:
        self.operator, self._system = operator, operator._system
        self._make_preconditioner, self.max_iterations = make_preconditioner, max_iterations
        system, equation = self._system, self._system.equation
        self._comm, self._is_automatic = system.space.comm, name is None
        self._doubt = ""
        equation.settle_signs(system.space.cells)
        modes = system.null_modes
        self._deflated = Deflated(operator, system, modes) if modes else None
        self._imbalance = equation.imbalance(system.space.cells, system.space.order)
        self.name = name or _best_preconditioner(system)
        try:
            self._use(self.name)
        except Singular:  # perhaps only on a coarse level
            if not self._may_go_direct:
                raise
            self._use("direct")

    def _use(self, name: str) -> None:
        self.name, system = name, self._system
        self.preconditioner = self._make_preconditioner(name, system)
        has_gradients = system.equation.null_space is NullSpace.GRADIENTS
        if self._imbalance and has_gradients and name not in ("mass", "multigrid"):
            self.preconditioner = WithGradients(self.preconditioner, system)

    @property
    def _may_go_direct(self) -> bool:
        return self._is_automatic and self.name != "direct"

    def distrust_preconditioner(self) -> bool:
        """Takes note that the system is nearly singular, which only a direct solve can be relied
        on to see. Returns whether the preconditioner has changed."""
        if self.name in EXACT:
            return False
        if self._is_automatic and condensed.fits(self._system):
            self._use("direct")
            return True
        self._doubt = (
            f"the problem may be nearly singular, so a small residual with {self.name} does not "
            "prove a small error; use the preconditioner direct"
        )
        return False

    def _lifted(self, load: Floats, essential_values: Floats) -> None:
        """Moves the values of the essential DOFs to the right-hand side."""
        fixed = self._system.essential.true
        if any(self._comm.allgather(bool(essential_values.any()))):
            known = np.zeros(len(load))
            known[fixed] = essential_values
            self.operator.EliminateRHS(known, load)
        load[fixed] = 0

    def estimate(self, load: Floats, essential_values: Floats) -> Floats:
        """Approximates the solution with one application of the preconditioner."""
        self._lifted(rhs := load.copy(), essential_values)
        x = self._deflating(rhs, lambda: Outcome(self.preconditioner @ rhs, 0, False, 1.0)).x
        x[self._system.essential.true] = essential_values
        return x

    def solve(
        self,
        load: Floats,
        essential_values: Floats,
        rtol: float,
        progress: Progress = silent,
        guess: Floats | None = None,
    ) -> Outcome:
        """Solves for a load on the true DOFs, which is used as scratch space, and for the values
        of the essential true DOFs. The residual falls by `rtol` from that of a zero guess."""
        fixed, original = self._system.essential.true, load.copy() if self._imbalance else load
        self._lifted(load, essential_values)
        if guess is None:
            outcome = self._iterate(load, progress, 0, rtol)
        else:
            outcome = self._iterate_from(guess.copy(), load, progress, rtol)
        outcome.x[fixed] = essential_values
        if self._doubt and outcome.converged:
            return replace(outcome, converged=False, cause=self._doubt)
        if self._imbalance is None or not outcome.converged:
            return outcome

        def correct(residual: Floats, spent: int, rtol: float) -> Outcome:
            return self._iterate(residual, progress, spent, rtol)

        return refine(outcome, self.operator, original, correct, rtol, self._imbalance)

    def _iterate_from(self, guess: Floats, rhs: Floats, progress: Progress, rtol: float) -> Outcome:
        guess[self._system.essential.true] = 0
        if self._deflated:
            self._deflated.complete(guess, 0 * self._deflated.split(rhs.copy()))
        residual, zeros = rhs - self.operator @ guess, np.zeros(len(self._system.essential.true))

        def size(vector: Floats) -> float:
            error = self.estimate(vector, zeros)
            if self._system.equation.is_definite:  # CG's own norm
                return float(abs(self._comm.dot(error, vector)) ** 0.5)
            return norm(error, self._comm)

        whole, left = size(rhs), size(residual)
        if not left < whole:
            return self._iterate(rhs, progress, 0, rtol)
        if (share := left / whole) <= rtol:
            return Outcome(guess, 0, True, share)
        outcome = self._iterate(residual, lambda k, r: progress(k, r * share), 0, rtol / share)
        return replace(outcome, x=outcome.x + guess, residual=outcome.residual * share)

    def _deflating(self, rhs: Floats, solve: Callable[[], Outcome]) -> Outcome:
        """Removes the null modes from a right-hand side, solves for it, and adds them again."""
        if (deflated := self._deflated) is None:
            return solve()
        # The second pass removes the rounding of the first, which may be all that is left.
        amounts = deflated.split(rhs) + deflated.split(rhs)
        deflated.complete((outcome := solve()).x, amounts)
        return outcome

    def _iterate(self, rhs: Floats, progress: Progress, spent: int, rtol: float) -> Outcome:
        """Solves for a right-hand side, which it overwrites, after `spent` earlier iterations."""
        limit = self.max_iterations - spent
        return self._deflating(rhs, lambda: self._until_done(rhs, progress, limit, rtol))

    def _until_done(self, rhs: Floats, progress: Progress, limit: int, rtol: float) -> Outcome:
        """Runs the iteration, and again with a better preconditioner while there is one."""
        system, equation = self._system, self._system.equation
        report = watched(progress, system, rtol, limit) if self._may_go_direct else progress
        given = (
            self._deflated or self.operator,
            self.preconditioner,
            rhs,
            self._comm,
            rtol,
            limit,
            report,
        )
        try:
            outcome = (
                conjugate_gradients(*given)
                if equation.is_definite
                else gmres(*given, equation.dtype)
            )
        except Stalled as stall:
            spent, name = stall.args[0], "direct"
        else:
            if outcome.converged or (spent := outcome.iterations) >= limit:
                return outcome
            if self.name == "multigrid" and equation.is_definite and system.may_retry:
                # The smoother's quick estimate has missed one cell's eigenvalue, and CG broke down.
                self._system, name = replace(system, may_retry=False), self.name
            elif self._may_go_direct and condensed.fits(system):
                name = "direct"
            else:
                return outcome
        self._use(name)
        again = self._until_done(rhs, lambda k, r: progress(spent + k, r), limit - spent, rtol)
        return replace(again, iterations=spent + again.iterations)
