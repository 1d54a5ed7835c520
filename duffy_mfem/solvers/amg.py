"""One V-cycle of hypre's BoomerAMG."""

from dataclasses import dataclass
from typing import Any

from ..elements.distribution import Distribution
from ..runtime import hypre


@dataclass(frozen=True)
class AMGSettings:
    """The codes are hypre's."""

    coarsening: int = 6  # Falgout
    interpolation: int = 0  # modified classical
    interpolation_entries: int = 0  # no limit
    strength: float = 0.5
    smoother: int = 8  # symmetric l1 hybrid Gauss-Seidel
    sweeps: int = 2


PAPER = AMGSettings()
# HMIS coarsening with extended+i interpolation: fewer iterations, and cheaper ones.
TUNED = AMGSettings(coarsening=10, interpolation=6, interpolation_entries=4, strength=0.4, sweeps=1)


def boomeramg(matrix: Any, distribution: Distribution, settings: AMGSettings) -> Any:
    """`matrix` is on this rank's DOFs. The result has a method solve(b, x) on true DOFs."""
    return hypre.hypre().BoomerAMG(distribution.assemble(matrix), settings)
