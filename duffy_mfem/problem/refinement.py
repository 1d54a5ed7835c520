"""Iterative refinement, for problems on which a small residual does not prove a small error.

CG measures the residual in the energy norm. That norm hardly sees a soft material beside a stiff
one, nor the gradient part of a vector field in tiny cells or under a weak reaction. Solving again
for the true residual corrects those parts, and the size of the correction in each cell measures
the error that rounding leaves.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..errors import MeshWarning
from ..mesh import geometry
from ..mesh.points import Points
from ..operators.high_order import HighOrderOperator
from ..operators.system import System
from ..polynomials import gauss
from ..solvers.cg import Outcome
from .field import Field

ACCEPTABLE = 1e-6  # the relative error from rounding that still counts as converged
# Up to these ratios of the strongest term to the weakest, CG alone leaves less error than that.
SAFE_CONTRAST, SAFE_IN_THE_DOMAIN, SAFE_IN_A_CELL = 1e6, 1e3, 1e10
# Ratios between neighbouring points of one cell. Beyond the second, the soft side is lost in the
# rounding of the stiff side's residual.
STEEP_JUMP, HOPELESS_JUMP = 1e5, 1e18


@dataclass(frozen=True)
class Imbalance:
    """How far the strongest term of a problem outweighs the weakest, and why."""

    ratio: float
    cause: str
    cure: str
    unverifiable: bool = False


def find_imbalance(system: System) -> Imbalance | None:
    """Returns the largest imbalance that needs refinement, once the operator has been set up."""
    cells, form, comm = system.space.cells, system.form, system.space.comm
    areas = geometry.norm(geometry.mean_normals(cells.nodes))
    terms = [form.diffusion, form.reaction, *([form.robin.value] if form.robin else [])]
    mine = areas.sum(), areas.min(initial=np.inf), [(c.lowest, c.highest) for c in terms]
    everyone = comm.allgather(mine)
    jump = max(comm.allgather(form.diffusion.steepest))
    if jump > STEEP_JUMP and comm.rank == 0:
        warnings.warn(
            f"the diffusion jumps by a factor of {jump:.0e} inside a cell. No polynomial can "
            "follow that, so the solve is slow and may be far from the true solution; put the "
            "jump on edges of the mesh",
            MeshWarning,
            stacklevel=2,
        )
    if jump > HOPELESS_JUMP:
        cause = "the diffusion jumps so far inside a cell"
        return Imbalance(jump, cause, "put the jump on edges of the mesh", unverifiable=True)
    area, smallest = sum(own[0] for own in everyone), min(own[1] for own in everyone)
    ranges = np.array([own[2] for own in everyone])
    lowest, highest = ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)
    units = np.array([1, area, area**0.5])[: len(terms)]
    contrast = (highest * units).max() / (lowest * units)[:2].max()
    if system.space.is_vector:
        contrast = (highest / lowest).max()
    found = [
        Imbalance(contrast, "the coefficients differ so much", "reduce their contrast")
    ] * bool(contrast > SAFE_CONTRAST)
    if system.space.is_vector:
        weakness = highest[0] / lowest[1]
        in_cell = weakness * system.space.order**3 / smallest
        if weakness / area > SAFE_IN_THE_DOMAIN:
            cause = "the reaction is so weak beside the diffusion"
            found.append(Imbalance(in_cell, cause, "raise the reaction"))
        elif in_cell > SAFE_IN_A_CELL:
            found.append(Imbalance(in_cell, "the smallest cells are so small", "grade less"))
    return max(found, key=lambda imbalance: imbalance.ratio, default=None)


def _root_mean_squares(system: System, true: Floats) -> Floats:
    field = Field(system.space, system.local_values(true))
    cells, (line, weights) = system.space.cells, gauss(system.space.order + 1)
    means = np.zeros(len(cells))
    for ids in cells.by_shape(len(line) ** 2):
        points = Points(cells, ids, line, line)
        squares = (field.at(points) ** 2).reshape(-1, *points.shape).sum(axis=0)
        means[ids] = (squares * points.area) @ weights @ weights / (points.area @ weights @ weights)
    return np.sqrt(means)


def _relative_size(system: System, correction: Floats, x: Floats) -> float:
    """Compares a correction with the solution in each cell, or with its mean if that is larger."""
    cells, comm = system.space.cells, system.space.comm
    changes, sizes = (_root_mean_squares(system, vector) for vector in (correction, x))
    areas = geometry.norm(geometry.mean_normals(cells.nodes))
    mean = comm.sum(float(areas @ sizes)) / comm.sum(float(areas.sum())) or 1.0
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
    # An error in the weakest part is this small a share of the residual.
    tolerance = float(np.clip(1e-2 / imbalance.ratio**0.5, 1e-14, 1e-4))
    product, error, stalls = np.empty_like(x), math.inf, 0
    # One stall is forgiven while the error is too large: a pass may only uncover a weaker part.
    while error > 100 * rtol and stalls < 1 + (error > acceptable):
        operator._apply_unconstrained(system.space.distribution.spread(x), x, product)
        residual = load - product
        residual[system.fixed_true_dofs] = 0
        correction = iterate(residual, iterations, tolerance)
        iterations += correction.iterations
        if not correction.converged:
            if error <= acceptable:
                break
            cause = (
                f"{imbalance.cause} that the error is unknown after {iterations} iterations; "
                f"{imbalance.cure}, allow more iterations, or try the preconditioner full-direct"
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
