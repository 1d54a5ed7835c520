"""Newton's method, with a line search on Deuflhard's natural level function.

A residual is measured by the correction that the preconditioner makes of it. That approximates the
error, so it does not depend on how the equations are scaled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import NoSolutionYet, Singular
from ..operators.essential import Essential
from .cg import Outcome, Progress
from .gmres import norm
from .linear import LinearSolver

MOST_STEPS = 50
# A relative residual below this that no step can reduce is rounding.
ROUNDING = 1e-9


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
    floors: Floors,
    rtol: float,
    progress: Progress,
) -> Outcome:
    """Solves from the guess x, until the estimated error is `rtol` of the solution.

    `residual_at` returns the load less the left-hand side, and `linearise` a solver for the
    Jacobian. The essential true DOFs must have the given values, which the guess may lack.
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

    def size_of(residual: Floats, at: Floats) -> float:
        if not is_finite(residual):
            return np.inf
        residual[fixed], missing = 0, values - at[fixed]
        if norm(residual, comm) <= floors.residual and not norm(missing, comm):
            return 0.0
        with np.errstate(all="ignore"):
            return norm(solver.estimate(residual, missing), comm)

    def relative_to(at: Floats, size: float) -> float:
        return size and size / max(norm(at, comm), floors.solution, size)

    def done(at: Floats) -> Outcome:
        at[fixed] = values
        return Outcome(at, iterations, True, relative)

    if not is_finite(residual := residual_at(x)):
        raise failure("the equation's function is not finite at the first guess")
    while True:
        steps += 1
        try:
            solver = linearise(x)
            if not (relative := relative_to(x, size_of(residual, x))):
                return done(x)
            tolerance = float(np.clip(0.1 * rtol / relative, 1e-5, 1e-2))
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
        size, length = size_of(residual, x), norm(step.x, comm)  # the solver may have changed
        if (relative := relative_to(x, length)) <= rtol:
            return done(x + step.x)
        damping = 1.0
        while True:
            trial = x + damping * step.x
            new_size = size_of(new_residual := residual_at(trial), trial)
            if new_size <= (1 - damping / 4) * size:
                break
            if relative <= ROUNDING:
                return done(x)
            damping *= 0.5 if new_size < 10 * size else 0.1
            if damping * length < 1e-8 * norm(x, comm) or damping < 1e-30:
                raise failure("no step in Newton's direction reduces the residual")
        x, residual = trial, new_residual
        relative = relative_to(x, new_size * max(1, length / size))
        with comm.together():
            progress(iterations, relative)
        if relative <= rtol and damping == 1:
            return done(x)
        if steps == MOST_STEPS:
            raise failure("it does not converge")
        del solver  # before the next takes its memory
