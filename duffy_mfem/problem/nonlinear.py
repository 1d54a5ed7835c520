"""Solves a nonlinear problem at rising orders, each of which gives the next its first guess."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.coefficient import Coefficient
from ..equations.componentwise import Componentwise
from ..equations.diffusion import Diffusion
from ..equations.linearisation import Linearisation
from ..equations.nonlinear import PointFunction
from ..operators import residual
from ..operators.matrix_free import MatrixFreeOperator
from ..operators.system import System
from ..solvers.cg import Outcome, Progress
from ..solvers.gmres import norm
from ..solvers.linear import LinearSolver
from ..solvers.newton import Floors, NewtonFailed, newton
from ..solvers.resonance import detuning_of
from ..spaces.function import Function
from ..spaces.interpolation import Source, interpolate
from ..spaces.space import Space
from ..spaces.subspace import Subspace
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
        solution, outcome = real_if_possible(
            self._space.comm, lambda dtype: self._at_rising_orders(data, initial, dtype, progress)
        )
        if outcome.converged:
            system = self.solver.operator._system
            Linearisation(self.equation, solution).require_elliptic()
            self._require_balance(system, data, solution)
            warn_if_unresolved(system, solution, is_linear=False)
        return solution, outcome

    def _harmonic_guess(self, data: Data, dtype: type) -> Source:
        """Extends the boundary values smoothly, since 0 may be far outside their range."""
        space = space_like(self._space, dtype, min(self._space.order, LOWEST_ORDER))
        laplacian = Componentwise(Diffusion.of(space.cells, 1.0, 0.0), space.real.components)
        system = System(Subspace(space.real), laplacian, essential_dofs(space, data.conditions))
        values = system.essential_values(data.boundary_values(space))
        x: Floats = np.zeros(system.true_size)
        if any(space.comm.allgather(bool(values.any()))):
            solver = LinearSolver(
                MatrixFreeOperator(system), None, self._method.make_preconditioner, 100
            )
            x = solver.solve(x, values, GUESS_TOLERANCE).x
        return Function(space, system.function(x).local.view(dtype)).values

    def _at_rising_orders(
        self, data: Data, given: Coefficient | None, dtype: type, progress: Progress
    ) -> tuple[Function, Outcome]:
        self.equation.dtype, order, spent = dtype, self._space.order, 0
        # A finite element function may be nearer to the solution than any of a low order is.
        is_good = any(self._space.comm.allgather(given and bool(np.any(given.degrees))))
        initial = given or self._harmonic_guess(data, dtype)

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
        fixed = essential, values, space.components, floors, rtol, progress
        is_last = space.order == self._space.order
        try:
            outcome = newton(residual_at, linearise, start.copy(), *fixed)
            if not (outcome.converged and is_last and self._may_hide_an_error()):
                return function(outcome.x), outcome
            start, spent = outcome.x, outcome.iterations
        except NewtonFailed:
            if not (is_last and "solver" in vars(self) and self._may_hide_an_error()):
                raise
            spent = 0
        name = "direct"
        outcome = newton(residual_at, linearise, start, *fixed)
        outcome = replace(outcome, iterations=spent + outcome.iterations)
        return function(outcome.x), outcome

    def _may_hide_an_error(self) -> bool:
        """Tells whether the last Jacobian was so nearly singular that it needed a direct solve."""
        resolution, name = self.solver.operator._system.resolution, self.solver.name
        if name == "multigrid" and (resolution.flow_dominates or resolution.highest_waves):
            detuning_of(self.solver)
        return self.solver.name != name
