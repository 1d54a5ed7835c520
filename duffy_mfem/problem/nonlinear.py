"""Solves a nonlinear problem at rising orders, each of which gives the next its first guess."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.coefficient import Coefficient
from ..equations.linearisation import Linearisation
from ..equations.nonlinear import PointFunction
from ..operators import residual
from ..operators.system import System
from ..solvers.cg import Outcome, Progress
from ..solvers.gmres import norm
from ..solvers.linear import LinearSolver
from ..solvers.newton import Floors, NewtonFailed, newton
from ..spaces.function import Function
from ..spaces.interpolation import Source, interpolate
from ..spaces.space import Space
from .data import Data, essential_dofs
from .discrete import Discretisation, real_if_possible, space_like
from .method import Method
from .unresolved import warn_if_unresolved

LOWEST_ORDER = 3
GUESS_TOLERANCE = 1e-4


def _lower_orders(order: int) -> list[int]:
    return [*_lower_orders(order // 2), order // 2] if order // 2 >= LOWEST_ORDER else []


class NonlinearDiscretisation(Discretisation):
    """A point function on a space. Each Newton step sets up an operator and a solver afresh."""

    equation: PointFunction

    def __init__(self, space: Space, method: Method, equation: PointFunction) -> None:
        super().__init__(method)
        self._space, self.equation = space, equation

    def solve(
        self, data: Data, initial: Coefficient | None, progress: Progress
    ) -> tuple[Function, Outcome]:
        guess = initial or Coefficient.for_values(
            "initial", 0.0, self._space.cells, self._space.value_shape
        )
        solution, outcome = real_if_possible(
            self._space.comm, lambda dtype: self._at_rising_orders(data, guess, dtype, progress)
        )
        if outcome.converged:
            system = self.solver.operator._system
            self._require_balance(system, data, solution)
            warn_if_unresolved(system.resolution, solution)
        return solution, outcome

    def _at_rising_orders(
        self, data: Data, initial: Coefficient, dtype: type, progress: Progress
    ) -> tuple[Function, Outcome]:
        self.equation.dtype, order, spent = dtype, self._space.order, 0
        # A finite element function may be nearer to the solution than any of a low order is.
        is_good = any(self._space.comm.allgather(bool(np.any(initial.degrees))))

        sample = interpolate(
            space_like(self._space, dtype, min(order, LOWEST_ORDER)), initial
        ).local
        least = 1e-3 * max(self._space.comm.allgather(np.abs(sample).max(initial=0)))

        def solve_at(order: int, guess: Source, rtol: float) -> tuple[Function, Outcome]:
            nonlocal spent
            space = space_like(self._space, dtype, order)
            solution, outcome = self._newton(
                interpolate(space, guess), data, least, rtol, lambda k, r: progress(spent + k, r)
            )
            spent += outcome.iterations
            return solution, replace(outcome, iterations=spent)

        guess: Source = initial
        for lower in [] if is_good else _lower_orders(order):
            with suppress(NewtonFailed):  # a low order may lack a solution that the equation has
                guess = solve_at(lower, guess, GUESS_TOLERANCE)[0].values
        if guess is not initial:
            with suppress(NewtonFailed):
                return solve_at(order, guess, self._method.rtol)
        return solve_at(order, initial, self._method.rtol)

    def _newton(
        self, guess: Function, data: Data, least: float, rtol: float, progress: Progress
    ) -> tuple[Function, Outcome]:
        space, name = guess.space, self._method.given_preconditioner
        essential = essential_dofs(space, data.conditions)
        jacobian = Linearisation(self.equation, guess)
        system = System(self._method.unknowns_in(space.real), jacobian, essential, may_retry=True)
        load, values = data.load_on(space), system.essential_values(data.boundary_values(space))

        def function(x: Floats) -> Function:
            return Function(space, system.function(x).local.view(space.dtype))

        def residual_at(x: Floats) -> Floats:
            at = function(x)
            with space.comm.together(), np.errstate(all="ignore"):
                local = load - residual.weak_form(self.equation, at)
            return system.true_load(local)

        def linearise(x: Floats) -> LinearSolver:
            vars(self).pop("solver", None)  # frees its memory
            about = replace(system, equation=Linearisation(self.equation, function(x), least))
            if about.null_modes and about.null_modes.singular.any():  # as u³ is at 0
                about = replace(
                    system, equation=Linearisation(self.equation, function(x), least, secant=True)
                )
            self.solver = self._solver_of(self._operator_of(about), name)
            return self.solver

        start = system.true_dofs(guess.local)
        # A solution that is zero has no scale of its own.
        floors = Floors(
            least * space.real.distribution.global_size**0.5,
            1e-14 * norm(system.true_load(load.copy()), space.comm),
        )
        outcome = newton(residual_at, linearise, start, essential, values, floors, rtol, progress)
        return function(outcome.x), outcome
