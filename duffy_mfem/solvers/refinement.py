"""Iterative refinement, for problems on which a small residual does not prove a small error.

CG measures the residual in the energy norm. That norm hardly sees a soft material beside a stiff
one, nor the gradient part of a vector field in tiny cells or under a weak reaction. Solving again
for the true residual corrects those parts, and the size of the correction in each cell measures
the error that rounding leaves.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..equations.imbalance import Imbalance
from ..operators.high_order import HighOrderOperator
from ..operators.system import System
from .cg import Outcome

ACCEPTABLE = 1e-6  # the relative error from rounding that still counts as converged


def _relative_size(system: System, correction: Floats, x: Floats) -> float:
    """Compares a correction with the solution in each cell, or with its mean if that is larger."""
    measures, comm = system.space.cells.measures, system.space.comm
    changes, sizes = (np.sqrt(system.function(v).mean_squares()) for v in (correction, x))
    mean = comm.sum(float(measures @ sizes)) / comm.sum(float(measures.sum())) or 1.0
    return float(np.max(comm.allgather((changes / np.maximum(sizes, mean)).max(initial=0))))


def refine(
    first: Outcome,
    operator: HighOrderOperator,
    load: Floats,
    iterate: Callable[[Floats, int, float], Outcome],
    rtol: float,
    imbalance: Imbalance,
) -> Outcome:
    """Corrects a solution until its error is small or stops falling, and judges it.

    `load` is the right-hand side before the essential DOFs were eliminated. `iterate` solves for
    a right-hand side, given the iterations spent so far and a tolerance.
    """
    system, x, iterations = operator._system, first.x, first.iterations
    if imbalance.unverifiable:
        cause = f"{imbalance.cause} that the error cannot be measured; {imbalance.cure}"
        return replace(first, converged=False, cause=cause)
    acceptable = max(ACCEPTABLE, 100 * rtol)
    # The residual must fall this far to expose an error in the softest part.
    tolerance = float(np.clip(1e-2 / imbalance.ratio**0.5, 1e-14, 1e-4))
    error, stalls = math.inf, 0
    # One stall is forgiven while the error is too large: a pass may only uncover a weaker part.
    while error > 100 * rtol and stalls < 1 + (error > acceptable):
        residual = load - operator._unconstrained(x)
        residual[system.essential.true] = 0
        correction = iterate(residual, iterations, tolerance)
        iterations += correction.iterations
        if not correction.converged:
            if error <= acceptable:
                break
            cause = (
                f"{imbalance.cause} that the error is unknown after {iterations} iterations; "
                f"{imbalance.cure}, allow more iterations, or try the preconditioner direct"
            )
            return replace(first, iterations=iterations, converged=False, cause=cause)
        x += correction.x
        previous, error = error, _relative_size(system, correction.x, x)
        stalls += not error <= previous / 10
    if error <= acceptable:
        return replace(first, iterations=iterations)
    cause = (
        f"{imbalance.cause} that rounding leaves a relative error of about {error:.0e}; "
        f"{imbalance.cure}" + f", or accept that with rtol {error / 10:.0e}" * (error < 0.1)
    )
    return replace(first, iterations=iterations, converged=False, cause=cause)
