"""Restores the gradients to a preconditioner for H(curl) or H(div) whose matrix has lost them.

Only the reaction acts on a gradient. In a tiny cell it is below the rounding of the curl term, so
an assembled matrix does not contain it. On gradients the problem is a scalar diffusion problem
with the reaction as its coefficient, and H1 multigrid solves that at any size of cell.
"""

import numpy as np

from ...arrays import Floats
from ...operators.base import Solver
from ...operators.essential import Essential
from ...operators.system import System
from ...spaces import incidence
from ...spaces.space import Space
from ...spaces.subspace import Subspace
from .condensed import Condensed
from .multigrid import Multigrid


class WithGradients(Solver):
    """The sum B + G C Gᵀ of a preconditioner B and a solver C on the potentials."""

    def __init__(self, preconditioner: Solver, system: System) -> None:
        super().__init__(preconditioner.size)
        edges, nodal = system.space.scalar, incidence.nodal_space(system.space)
        ends, self._parts = incidence.edge_ends(nodal, edges)[0], system.space.components
        mine = edges.distribution.pick_true(np.arange(edges.size))
        self._preconditioner = preconditioner
        self._gradient = incidence.rows_of(ends[mine], np.array([-1.0, 1.0]), nodal.size)
        fixed = ends[system.essential.local // self._parts, :, None] * self._parts
        space = nodal if self._parts == 1 else Space(nodal.cells, nodal.element, self._parts)
        self._potentials = System(
            Subspace(space),
            equation := system.equation.potentials(edges.cells),
            Essential.on_any_rank(space, fixed + np.arange(self._parts)),
        )
        self._cycle = (Multigrid if equation.is_definite else Condensed)(self._potentials)

    def _apply(self, x: Floats, y: Floats) -> None:
        distribution = self._potentials.space.distribution
        divergence = distribution.sum_to_true(
            (self._gradient.T @ x.reshape(-1, self._parts)).ravel()
        )
        divergence[self._potentials.essential.true] = 0
        self._preconditioner._apply(x, y)
        potential = distribution.to_local(self._cycle @ divergence)
        y += (self._gradient @ potential.reshape(-1, self._parts)).ravel()

    def __repr__(self) -> str:
        method = "multigrid" if isinstance(self._cycle, Multigrid) else "a direct solve"
        return f"{self._preconditioner}, and {method} on the gradients"
