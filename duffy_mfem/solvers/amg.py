"""Sets up one cycle of hypre's BoomerAMG, or of its auxiliary-space Maxwell solver AMS."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..operators.system import System
from ..runtime import hypre
from ..runtime.comm import Comm
from ..spaces import incidence
from ..spaces.distribution import Distribution


@dataclass(frozen=True)
class AMGSettings:
    """The options of BoomerAMG, with hypre's own codes for the methods."""

    coarsening: int = 6  # Falgout
    interpolation: int = 0  # modified classical
    interpolation_entries: int = 0  # no limit
    strength: float = 0.5
    smoother: int = 8  # symmetric l1 hybrid Gauss-Seidel
    sweeps: int = 2

    def as_array(self) -> Floats:
        """Returns the fields in the order in which native/amg_settings.hpp reads them."""
        return np.array(astuple(self), dtype=float)


PAPER = AMGSettings()
# HMIS coarsening with extended+i interpolation gives fewer and cheaper iterations.
TUNED = AMGSettings(coarsening=10, interpolation=6, interpolation_entries=4, strength=0.4, sweeps=1)
# The auxiliary problems of AMS are too anisotropic for that: its iterations then grow with N.
TUNED_AMS = AMGSettings(sweeps=1)


class _Cycle:
    """Owns a hypre solver, which the ranks free together after all of them have dropped it."""

    def __init__(self, solver: Any, comm: Comm) -> None:
        self._solver = solver
        comm.release_after(self, solver)

    def solve(self, b: Floats, x: Floats) -> None:
        """Writes to x the result of one cycle on A x = b from a zero guess, on the true DOFs."""
        self._solver.solve(b, x)


class BoomerAMG(_Cycle):
    """One V-cycle of algebraic multigrid."""


class AMS(_Cycle):
    """One cycle of the auxiliary-space Maxwell solver."""


def boomeramg(matrix: Any, distribution: Distribution, settings: AMGSettings) -> Any:
    """Sets up BoomerAMG for the sum over the ranks of `matrix`, which is on the local DOFs."""
    solver = hypre.hypre().BoomerAMG(distribution.assemble(matrix), settings.as_array())
    return BoomerAMG(solver, distribution.comm)


def ams(matrix: Any, system: System, settings: AMGSettings) -> Any:
    """Sets up AMS for a matrix on the local DOFs of an H(curl) or H(div) system.

    In two dimensions H(div) is a rotation of H(curl), and has the same matrices.
    """
    edges, nodal = system.space, incidence.nodal_space(system.space)
    ends, chords = incidence.edge_ends(nodal, edges)
    free = np.ones((edges.size, 1))
    free[system.essential.local] = 0

    def from_nodes(weights: Any) -> Any:
        return incidence.nodes_to_edges(nodal, edges, ends, free * weights)

    solver = hypre.hypre().AMS(
        edges.distribution.assemble(matrix),
        from_nodes([-1.0, 1.0]),
        [from_nodes(chord[:, None] / 2) for chord in chords],
        settings.as_array(),
    )
    return AMS(solver, edges.comm)
