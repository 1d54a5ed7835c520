"""One cycle of hypre's BoomerAMG, or of its auxiliary-space Maxwell solver AMS."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..elements import incidence
from ..elements.distribution import Distribution
from ..operators.system import System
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

    def as_array(self) -> Floats:
        """For native/amg_settings.hpp."""
        return np.array(astuple(self), dtype=float)


PAPER = AMGSettings()
# HMIS coarsening with extended+i interpolation: fewer iterations, and cheaper ones.
TUNED = AMGSettings(coarsening=10, interpolation=6, interpolation_entries=4, strength=0.4, sweeps=1)
# The auxiliary problems of AMS are too anisotropic for that: its iterations then grow with N.
TUNED_AMS = AMGSettings(sweeps=1)


def boomeramg(matrix: Any, distribution: Distribution, settings: AMGSettings) -> Any:
    """`matrix` is on this rank's DOFs. The result has a method solve(b, x) on true DOFs."""
    return hypre.hypre().BoomerAMG(distribution.assemble(matrix), settings.as_array())


def ams(matrix: Any, system: System, settings: AMGSettings) -> Any:
    """The same for H(curl), and for H(div), whose matrices are those of H(curl)."""
    edges, nodal = system.space, system.space.sibling("h1")
    ends, chords = incidence.edge_ends(nodal, edges)
    free = np.ones((edges.size, 1))
    free[system.fixed_dofs] = 0

    def from_nodes(weights: Any) -> Any:
        return incidence.nodes_to_edges(nodal, edges, ends, free * weights)

    return hypre.hypre().AMS(
        edges.distribution.assemble(matrix),
        from_nodes([-1.0, 1.0]),
        [from_nodes(chord[:, None] / 2) for chord in chords],
        settings.as_array(),
    )
