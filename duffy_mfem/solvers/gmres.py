"""GMRES over all ranks, in real or complex numbers.

MFEM's is real, and SciPy's knows one rank. The preconditioner is on the left, so the residual that
this one minimises approximates the error, whatever the scale of each equation.
"""

import numpy as np

from ..arrays import Floats, Scalars
from ..operators.base import LinearMap
from ..runtime import vectors
from ..runtime.comm import Comm
from .cg import NEAR_SINGULAR, Outcome, Progress, safe_scale
from .refinement import ACCEPTABLE

RESTART = 40
# A preconditioner in single precision is linear to about this, so a cycle can gain no more.
MOST_GAIN = 1e-5


def norm(x: Floats, comm: Comm) -> float:
    """Returns the length of a vector that is divided among the ranks."""
    return float(np.sqrt(comm.dot(x, x)))


def gmres(
    operator: LinearMap,
    preconditioner: LinearMap,
    rhs: Floats,
    comm: Comm,
    rtol: float,
    max_iterations: int,
    progress: Progress,
    dtype: type = float,
) -> Outcome:
    """Solves from a zero guess, until the preconditioned residual falls by `rtol`.

    With `dtype` complex, the vectors hold complex numbers, in which both maps are linear.
    """
    scale, x, work = safe_scale(rhs, comm), np.zeros(len(rhs)), np.empty(len(rhs))
    reals = np.empty((min(RESTART, max_iterations) + 1, len(rhs)))  # touched only as needed
    basis: Scalars = reals.view(dtype)
    iterations, first, start = 0, 0.0, np.inf

    def outcome(residual: float, converged: bool, cause: str = "") -> Outcome:
        return Outcome(np.multiply(x, scale, out=x), iterations, converged, residual, cause)

    def report(residual: float) -> None:
        with comm.together():
            progress(iterations, residual)

    with comm.in_lockstep(), np.errstate(all="ignore"):
        np.divide(rhs, scale, out=work)
        promised = np.inf  # the residual that the last cycle expected to leave
        while True:
            preconditioner._apply(work, reals[0])
            previous, start = start, norm(reals[0], comm)
            if not np.isfinite(start):
                return outcome(1.0, False, NEAR_SINGULAR)
            if not first:
                if not (first := start):
                    return outcome(0.0, True)
                report(1.0)
            if start <= rtol * first or iterations >= max_iterations:
                return outcome(start / first, start <= rtol * first)
            if start > previous / 2 and promised < start / 10:
                cause = f"rounding leaves a relative error of about {start / first:.0e}"
                return outcome(start / first, start <= ACCEPTABLE * first, cause)
            reals[0] /= start
            hessenberg: Scalars = np.zeros((len(basis), len(basis) - 1), dtype)
            for k in range(min(len(basis) - 1, max_iterations - iterations)):
                operator._apply(reals[k], work)
                preconditioner._apply(work, reals[k + 1])
                products = vectors.inner_products(basis[: k + 1], basis[k + 1])
                comm.sum_in_place(products)
                vectors.add_rows(-products, basis[: k + 1], basis[k + 1])
                hessenberg[: k + 2, k] = *products, (length := norm(reals[k + 1], comm))
                if not np.isfinite(length):
                    return outcome(1.0, False, NEAR_SINGULAR)
                small, target = hessenberg[: k + 2, : k + 1], start * np.eye(k + 2)[0]
                weights = np.linalg.lstsq(small, target, rcond=None)[0]
                promised, iterations = (
                    float(np.linalg.norm(small @ weights - target)),
                    iterations + 1,
                )
                report(promised / first)
                if promised <= max(rtol * first, MOST_GAIN * start) or not length:
                    break
                vectors.scale(1 / length, reals[k + 1])
            vectors.scale(0, work)  # a sum apart from x rounds x only once
            vectors.add_rows(weights, basis[: len(weights)], work.view(dtype))
            vectors.combine(1, work, 1, x)
            # A preconditioner that is nearly singular makes the first residual far too large.
            first = min(first, norm(x, comm) or first)
            if promised <= rtol * first and rtol * first >= MOST_GAIN * start:
                return outcome(promised / first, True)
            operator._apply(x, work)
            np.subtract(rhs if scale == 1 else rhs / scale, work, out=work)
