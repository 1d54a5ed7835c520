"""Corrects the gradient part of an H(curl) or H(div) solution whose reaction is weak.

Only the reaction holds that part, so CG's norm hardly sees it, and rounding in the curl can swamp
it. Solving again for the true residual removes the first error, and measures the second.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..mesh.points import Points
from ..operators.high_order import HighOrderOperator
from ..solvers.cg import Outcome
from .field import Field, integrate

WEAK = 1e-3  # c times the domain's area over a; CG alone then leaves about 100 rtol
ACCEPTABLE = 1e-6  # the relative error from rounding that still counts as converged


def is_needed(operator: HighOrderOperator) -> bool:
    cells, form = operator._system.space.cells, operator._system.form
    if not operator._system.space.is_vector:
        return False
    inside, weakest = np.array([0.3]), math.inf
    for ids in cells.by_shape(1):
        points = Points(cells, ids, inside, inside)
        weakest = min(weakest, float((form.reaction(points) / form.diffusion(points)).min()))
    return min(cells.comm.allgather(weakest)) * integrate(cells, 0, lambda _: 1.0) < WEAK


def polished(
    first: Outcome,
    operator: HighOrderOperator,
    load: Floats,
    iterate: Callable[[Floats, int], Outcome],
    rtol: float,
) -> Outcome:
    """`iterate` solves for a right-hand side, given the iterations spent so far."""
    system, x, iterations = operator._system, first.x, first.iterations

    def norm(true: Floats) -> float:
        return Field(system.space, system.local_values(true)).distance_to(0.0)

    product, error, previous = np.empty_like(x), math.inf, math.inf
    while error > 100 * rtol and error <= previous / 10:
        operator._apply_unconstrained(system.space.distribution.spread(x), x, product)
        residual = load - product
        residual[system.fixed_true_dofs] = 0
        correction = iterate(residual, iterations)
        iterations += correction.iterations
        if not correction.converged:
            cause = "the reaction is so weak beside the diffusion that it needs more iterations"
            return replace(first, iterations=iterations, converged=False, cause=cause)
        x += correction.x
        previous, error = error, norm(correction.x) / (norm(x) or 1.0)
    if error <= max(ACCEPTABLE, 100 * rtol):
        return replace(first, iterations=iterations)
    cause = (
        f"the reaction is so weak beside the diffusion that rounding leaves a relative error of "
        f"about {error:.0e}; raise the reaction, or accept that with rtol {error / 10:.0e}"
    )
    return replace(first, iterations=iterations, converged=False, cause=cause)
