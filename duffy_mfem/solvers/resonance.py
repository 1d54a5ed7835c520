"""Refuses an indefinite system that is singular, or that would be on a finer discretisation.

Near a resonance, one mode has little energy in the system beside its energy in the definite
stand-in. Their ratio is the "detuning": for waves, the relative distance from k² to an eigenvalue.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.componentwise import Componentwise
from ..errors import InputError, NoSolutionYet, Singular
from ..operators.matrix_free import MatrixFreeOperator
from ..operators.system import System
from .linear import LinearSolver

# With a larger detuning, no mode dominates the solution.
NEAR = 1e-2
# With a smaller one, rounding decides the size of the mode.
ROUNDING = 1e-11


def _detuning(solver: LinearSolver) -> float | None:
    """Finds the smallest detuning by inverse iteration, or None if that is not near a resonance."""
    system = solver.operator._system
    comm, fixed = system.space.comm, system.essential.true
    stand_in = Componentwise(system.equation.stand_in(), system.space.components)
    energy = MatrixFreeOperator(replace(system, equation=stand_in))
    load: Floats = np.random.default_rng(comm.rank).standard_normal(system.true_size)
    for _ in range(3):
        load[fixed] = 0
        outcome = solver.solve(load.copy(), np.zeros(len(fixed)), 1e-6)
        if not outcome.converged:
            # Otherwise the preconditioner is to blame, and the solve itself will say so.
            return 0.0 if solver.name == "direct" and outcome.cause else None
        mode, image = outcome.x, energy @ outcome.x
        if not (size := comm.dot(mode, image)):
            return None
        work = np.vdot(mode.view(system.equation.dtype), load.view(system.equation.dtype))
        if abs(detuning := sum(comm.allgather(work)) / size) > NEAR:
            return None
        load = image / size**0.5
    return float(detuning.real if system.equation.dtype is float else abs(detuning))


def require_no_resonance(
    solver: LinearSolver, solver_for: Callable[[System], LinearSolver]
) -> None:
    """Raises an InputError if the solver's system is at a resonance. Every rank must call.

    `solver_for` sets up a solver at a higher order, which shows whether a small detuning is the
    equation's own, or only the error of the discretisation.
    """
    system = solver.operator._system
    if not system.equation.may_resonate or (detuning := _detuning(solver)) is None:
        return
    if abs(detuning) < ROUNDING:
        raise singular(system)
    try:
        finer = _detuning(solver_for(system.at_order(system.space.order + 2)))
    except Singular:
        finer = 0.0
    if finer is not None and abs(finer - detuning) > 0.5 * abs(detuning):
        raise NoSolutionYet(
            f"the problem is at a resonance, as nearly as order {system.space.order} can tell: it "
            f"is a relative {abs(detuning):.0e} from an eigenvalue, and the error of that "
            "eigenvalue is as large. Change the reaction, add damping, or raise the order"
        )


def singular(system: System) -> InputError:
    """Returns the error for a system that is singular to rounding."""
    if system.equation.is_definite:
        return InputError(
            "the problem has no unique solution: a piece of the body can turn about a vertex at "
            "which it alone touches the rest. Fix that piece, or join it along an edge"
        )
    return InputError(
        "the problem is at a resonance, so it has no solution or many: its operator has the "
        "eigenvalue zero. Change the reaction, or add damping"
    )
