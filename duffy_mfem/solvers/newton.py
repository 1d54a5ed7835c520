"""Newton's method, with a line search on Deuflhard's natural level function.

A residual is measured by the correction that the preconditioner makes of it. That approximates the
error, so it does not depend on how the equations are scaled.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import NoSolutionYet, Singular
from ..operators.essential import Essential
from .cg import Outcome, Progress
from .gmres import norm
from .linear import LinearSolver
from .refinement import ACCEPTABLE

MOST_STEPS = 50
# A relative residual below this that no step can reduce is rounding.
ROUNDING = 1e-9
# A component that is smaller than this beside the others may be only their rounding.
SMALLEST_SHARE = 1e-12


class NewtonFailed(NoSolutionYet):
    """Newton's method found no solution."""


class Floors(NamedTuple):
    """The least norm that a solution counts as having, and that of the rounding in a residual."""

    solution: float
    residual: float


def newton(
    residual_at: Callable[[Floats], Floats],
    linearise: Callable[[Floats], LinearSolver],
    x: Floats,
    essential: Essential,
    values: Floats,
    components: int,
    floors: Floors,
    rtol: float,
    progress: Progress,
) -> Outcome:
    """Solves from the guess x, until the estimated error is `rtol` of the solution.

    `residual_at` returns the load less the left-hand side, and `linearise` a solver for the
    Jacobian. The essential true DOFs must have the given values, which the guess may lack. Each
    of the `components`, real or complex, gets the tolerance, so far as rounding allows.
    """
    comm, fixed = essential.space.comm, essential.true
    iterations, steps, relative = 0, 0, 1.0

    def failure(cause: str) -> NewtonFailed:
        return NewtonFailed(
            f"Newton's method failed at step {steps}, with a relative residual of {relative:.1e}: "
            f"{cause}. The equation may have no solution, or may need another `initial` guess"
        )

    def is_finite(residual: Floats) -> bool:
        return all(comm.allgather(bool((np.abs(residual) < 1e100).all())))

    def error_of(residual: Floats, at: Floats) -> Floats:
        """Estimates the error of a guess, and returns its norm in each component."""
        if not is_finite(residual):
            return np.full(components, np.inf)
        residual[fixed], missing = 0, values - at[fixed]
        if norm(residual, comm) <= floors.residual and not norm(missing, comm):
            return np.zeros(components)
        with np.errstate(all="ignore"):
            return norms(solver.estimate(residual, missing))

    def norms(vector: Floats) -> Floats:
        squares = (
            vector.reshape(-1, components, essential.space.components // components) ** 2
        ).sum(axis=(0, 2))
        comm.sum_in_place(squares)
        return np.asarray(np.sqrt(squares))

    def relative_to(at: Floats, error: Floats) -> tuple[float, float]:
        """Returns the relative error of the whole, and that of the worst component."""
        sizes, size = norms(at), math.hypot(*error)
        whole = max(math.hypot(*sizes), floors.solution, size, 1e-300)
        return size / whole, float((error / np.maximum(sizes, SMALLEST_SHARE * whole)).max())

    def done(at: Floats) -> Outcome:
        at[fixed] = values
        return Outcome(at, iterations, True, relative)

    if not is_finite(residual := residual_at(x)):
        raise failure("the equation's function is not finite at the first guess")
    while True:
        steps += 1
        try:
            solver = linearise(x)
            relative, worst = relative_to(x, error_of(residual, x))
            if not relative:
                return done(x)
            tolerance = float(np.clip(0.1 * rtol / worst, 1e-5, 1e-2))
            step = solver.solve(residual.copy(), values - x[fixed], tolerance)
        except Singular:
            raise failure("the equation's derivative is singular there") from None
        iterations += step.iterations
        if not step.converged:
            if step.cause:
                raise failure("the equation's derivative is singular there")
            cause = (
                f"at Newton step {steps}, with a relative residual of {relative:.1e}, the linear "
                f"solve stopped after {step.iterations} iterations"
            )
            return Outcome(x, iterations, False, relative, cause)
        size = math.hypot(*error_of(residual, x))  # the solver may have changed
        length, (relative, worst) = norm(step.x, comm), relative_to(x, norms(step.x))
        if worst <= rtol:
            return done(x + step.x)
        damping = 1.0
        while True:
            trial = x + damping * step.x
            error = error_of(new_residual := residual_at(trial), trial)
            if (new_size := math.hypot(*error)) <= (1 - damping / 4) * size:
                break
            if relative <= ROUNDING:
                return done(x)
            damping *= 0.5 if new_size < 10 * size else 0.1
            if damping * length < 1e-8 * norm(x, comm) or damping < 1e-30:
                if relative <= ACCEPTABLE:
                    return done(x)
                raise failure("no step in Newton's direction reduces the residual")
        x, residual, before = trial, new_residual, worst
        relative, worst = relative_to(x, error * max(1, length / (size or length)))
        with comm.together():
            progress(iterations, relative)
        if relative <= rtol and damping == 1 and (worst <= rtol or worst > before / 4):
            return done(x)
        if steps == MOST_STEPS:
            raise failure("it does not converge")
        del solver  # before the next takes its memory
