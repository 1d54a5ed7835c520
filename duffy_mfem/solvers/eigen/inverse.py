"""Solves with the matrix K - σ M, and chooses the shift σ."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...equations.linear import NullSpace
from ...errors import Singular
from ...operators.base import Solver
from ...operators.matrix_free import MatrixFreeOperator
from ...operators.system import System
from ..linear import LinearSolver
from ..preconditioners import condensed
from .pencil import Pencil, for_blocks

# Users give shifts that are eigenvalues, so ours lies this far off. A few more are in reserve.
OFFSETS = -1.3e-4, 2.9e-4, -7.1e-4, 1.7e-3


@dataclass(frozen=True)
class Settings:
    """How to solve. With no `preconditioner`, the fastest is chosen."""

    preconditioner: str | None
    make_preconditioner: Callable[[str, System], Solver]
    rtol: float
    max_iterations: int


class Inverse:
    """Applies the inverse of K - σ M to blocks, directly if that pays and no other way is asked.

    Attributes:
        name: The name of the preconditioner.
        has_failed: Whether an iteration has missed its tolerance.
    """

    def __init__(self, pencil: Pencil, shift: float, settings: Settings) -> None:
        self.pencil, self.shift, self.has_failed = pencil, shift, False
        self._rtol = max(1e-12, settings.rtol / 10)
        system, name = pencil.shifted(shift), settings.preconditioner
        self._solver: condensed.Condensed | LinearSolver
        if name == "direct" or (name is None and condensed.suits_many_solves(system)):
            self._solver = condensed.Condensed(pencil.shifted(shift, to_factor=True))
            self.name = "direct"
        else:
            making = name, settings.make_preconditioner, settings.max_iterations
            self._solver = LinearSolver(MatrixFreeOperator(system), *making)
            self.name = self._solver.name

    def _iterate(self, solver: LinearSolver, load: Floats, rtol: float) -> Floats:
        zeros = np.zeros(len(self.pencil.system.essential.true))
        if self.has_failed:  # more iterations would be wasted
            return solver.estimate(load, zeros)
        outcome = solver.solve(load.copy(), zeros, rtol)
        self.has_failed = not outcome.converged
        return outcome.x

    def __call__(self, loads: Floats, rtol: float | None = None) -> Floats:
        self.pencil.solves += len(loads)
        if isinstance(solver := self._solver, LinearSolver):
            rows = [self._iterate(solver, load, rtol or self._rtol) for load in loads]
            return self.pencil.project(np.reshape(rows, loads.shape))
        return self.pencil.project(for_blocks(solver)(loads))

    def clearance(self) -> float:
        """Returns a distance from the shift within which there is an eigenvalue. If one is far
        nearer than all others, it is that one's distance."""
        loads = self.pencil.random_loads(1)
        for _ in range(3):  # the first step only brings the norm to 1
            loads = self.pencil.mass(block := self(loads))
            growth = max(float(self.pencil.dots(block, loads)[0]), 1e-300) ** 0.5
            loads /= growth
        return float(1 / growth)


def safe_shift(pencil: Pencil) -> float:
    """Returns a shift a little below c / ρ, at which K - σ M is far enough from singular."""
    scales = pencil.scales
    # A slender body bends far more easily than its material stretches.
    bends = pencil.system.equation.null_space is NullSpace.RIGID_MOTIONS
    return scales.floor - max(scales.unit * (1e-3 if bends else 1), 1e-8 * abs(scales.floor))


def inverse_near(pencil: Pencil, target: float, settings: Settings) -> Inverse:
    """Returns the inverse for a shift that is near a target, but not near an eigenvalue."""
    safe, floor = safe_shift(pencil), pencil.scales.floor
    if safe <= target < 2 * floor - safe:
        return Inverse(pencil, safe, settings)
    size = min(abs(target - floor), max(abs(target), pencil.scales.unit))
    for offset in OFFSETS[:-1]:
        with suppress(Singular):
            inverse = Inverse(pencil, target + offset * size, settings)
            if inverse.clearance() > 1e-6 * size:
                return inverse
    return Inverse(pencil, target + OFFSETS[-1] * size, settings)
