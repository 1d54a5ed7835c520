"""Refuses a system that is singular, or that would be on a finer discretisation.

Near a resonance, one mode has little energy in the system beside its energy in the definite
stand-in. Their ratio is the "detuning": for waves, the relative distance from k² to an eigenvalue.
A strong flow that enters through a free boundary has such a mode too.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.componentwise import Componentwise
from ..errors import InputError, NoSolutionYet, Singular
from ..operators.load import cell_load
from ..operators.matrix_free import MatrixFreeOperator
from ..operators.system import System
from .linear import EXACT, LinearSolver

# With a larger detuning, no mode dominates the solution.
NEAR = 1e-2
# With a smaller one, an iteration may reduce the residual and yet miss the mode.
HIDDEN = 1e-4
# With a still smaller one, rounding decides the size of the mode.
ROUNDING = 1e-11


def _inverse_iteration(solver: LinearSolver) -> float | None:
    """Returns the smallest detuning, None if that is large, or NaN if the solves fail."""
    system = solver.operator._system
    comm, fixed = system.space.comm, system.essential.true
    stand_in = Componentwise(system.equation.stand_in(), system.space.components)
    energy = MatrixFreeOperator(replace(system, equation=stand_in))
    dtype = system.equation.dtype

    def iterate(load: Floats, steps: int) -> float | None:
        for _ in range(steps):
            load[fixed] = 0
            outcome = solver.solve(load.copy(), np.zeros(len(fixed)), 1e-6)
            if not outcome.converged:
                broke_down = solver.name in EXACT and outcome.iterations < solver.max_iterations
                return 0.0 if broke_down else math.nan
            mode, image = outcome.x, energy @ outcome.x
            if not (size := comm.dot(mode, image)):
                return None
            work = sum(comm.allgather(np.vdot(mode.view(dtype), load.view(dtype))))
            if abs(detuning := work / size) > NEAR:
                return None
            load = image / size**0.5
        return float(detuning.real if dtype is float else abs(detuning))

    if not system.equation.is_symmetric:
        # A flow's mode is excited at the inflow and has its energy at the outflow, so a second
        # step would lose it. A uniform load always excites it.
        uniform = cell_load(system.function_space, lambda points: np.ones((1, 1)))
        if (found := iterate(system.true_load(uniform), 1)) is not None:
            return found
        if not (system.equation.may_resonate or system.resolution.highest_waves):
            return None
    return iterate(np.random.default_rng(comm.rank).standard_normal(system.true_size), 3)


def detuning_of(solver: LinearSolver) -> float | None:
    """Returns a system's detuning if it is small, and then sees that its solver can cope."""
    detuning = _inverse_iteration(solver)
    if detuning is not None and not abs(detuning) > HIDDEN and solver.distrust_preconditioner():
        detuning = _inverse_iteration(solver)
    return None if detuning is None or math.isnan(detuning) else detuning


def require_no_resonance(
    solver: LinearSolver, solver_for: Callable[[System], LinearSolver]
) -> None:
    """Raises an InputError if the solver's system is at a resonance. Every rank must call.

    `solver_for` sets up a solver at a higher order, which shows whether a small detuning is the
    equation's own, or only the error of the discretisation.
    """
    system = solver.operator._system
    equation = system.equation
    if not (
        equation.may_resonate or (not equation.is_symmetric and system.resolution.flow_dominates)
    ):
        return
    if (detuning := detuning_of(solver)) is None:
        return
    if abs(detuning) < ROUNDING:
        raise singular(system)
    try:
        finer = detuning_of(solver_for(system.at_order(system.space.order + 2)))
    except Singular:
        finer = 0.0
    if finer is not None and abs(finer - detuning) > 0.5 * abs(detuning):
        if not equation.may_resonate:
            raise singular(system)
        raise NoSolutionYet(
            f"the problem is at a resonance, as nearly as order {system.space.order} can tell: it "
            f"is a relative {abs(detuning):.0e} from an eigenvalue, and the error of that "
            "eigenvalue is as large. Change the reaction, add damping, or raise the order"
        )


def singular(system: System) -> InputError:
    """Returns the error for a system that is singular to rounding."""
    if system.equation.is_definite:
        is_plane = system.space.cells.dimension == 2
        hinge, joint = ("a vertex", "an edge") if is_plane else ("a vertex or an edge", "a face")
        return InputError(
            f"the problem has no unique solution: a piece of the body can turn about {hinge} at "
            f"which it alone touches the rest. Fix that piece, or join it along {joint}"
        )
    if not system.equation.may_resonate:
        return InputError(
            "the problem is too nearly singular to solve: only diffusion against a strong flow "
            "determines u. Give a Dirichlet condition where the flow enters, or add a reaction"
        )
    return InputError(
        "the problem is at a resonance, so it has no solution or many: its operator has the "
        "eigenvalue zero. Change the reaction, or add damping"
    )
