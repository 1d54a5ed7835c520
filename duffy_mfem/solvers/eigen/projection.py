"""Removes the gradients from fields in H(curl), or their rotations from fields in H(div).

They make up about half of the space, and each is an eigenvector with the eigenvalue zero.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...equations.coefficient import Coefficient
from ...equations.vibration import Potentials
from ...operators.essential import Essential
from ...operators.matrix_free import MatrixFreeOperator
from ...operators.system import System
from ...reference.hdiv import Hdiv
from ...spaces import incidence
from ...spaces.subspace import Subspace
from ..linear import LinearSolver
from ..preconditioners import condensed
from ..preconditioners.multigrid import Multigrid

# Beyond this order, one factorisation costs more than the iterations of all projections.
HIGHEST_DIRECT_ORDER = 24


class WithoutGradients:
    """The projection I - G (Gᵀ M G)⁻¹ Gᵀ M, for the gradient G and the mass M."""

    def __init__(
        self, system: System, density: Coefficient, mass: Callable[[Floats], Floats]
    ) -> None:
        edges, nodal = system.space, incidence.nodal_space(system.space)
        ends = incidence.edge_ends(nodal, edges)[0]
        mine = edges.distribution.pick_true(np.arange(edges.size))
        self._gradient = incidence.rows_of(ends[mine], np.array([-1.0, 1.0]), nodal.size)
        self._divergence, self._mass = self._gradient.T.tocsr(), mass
        # A gradient along an edge that has a Robin term has energy, so it must stay.
        held = system.essential.marks.copy()
        if system.robin_matrix is not None:
            held |= system.robin_matrix.diagonal() != 0
        self._potentials = potentials = System(
            Subspace(nodal),
            Potentials(density, rotated=isinstance(edges.element, Hdiv)),
            Essential.on_any_rank(nodal, ends[np.flatnonzero(held)]),
        )
        self._solve: Callable[[Floats], Floats]
        if nodal.order <= HIGHEST_DIRECT_ORDER and condensed.fits(potentials):
            self._solve = condensed.Condensed(potentials).__matmul__
        else:
            operator, zeros = MatrixFreeOperator(potentials), 0.0 * potentials.essential.true
            solver = LinearSolver(operator, "multigrid", lambda _, own: Multigrid(own), 1000)
            self._solve = lambda load: solver.solve(load, zeros, 1e-13).x

    def __call__(self, block: Floats) -> Floats:
        distribution, result = self._potentials.space.distribution, block.copy()
        for field, weighted in zip(result, self._mass(block), strict=True):
            load = distribution.sum_to_true(self._divergence @ weighted)
            load[self._potentials.essential.true] = 0
            field -= self._gradient @ distribution.to_local(self._solve(load))
        return result
