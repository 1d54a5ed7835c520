"""Preconditioners that use the assembled high-order matrix, for comparisons."""

from ...arrays import Floats
from ...operators import sparse
from ...operators.assembled import assemble
from ...operators.base import Solver
from ...operators.system import System
from .. import amg, direct


class FullMatrixSolver(Solver):
    """Applies a BoomerAMG cycle to the assembled matrix, or a direct solve if settings is None."""

    def __init__(self, system: System, settings: amg.AMGSettings | None) -> None:
        super().__init__(system.true_size, system.is_symmetric)
        distribution = system.space.distribution
        with system.space.comm.together():
            matrix = assemble(system)
            sparse.constrain(matrix, system.essential)
        sparse.made_invertible(matrix, system)
        self._inverse = (
            amg.boomeramg(matrix, distribution, settings)
            if settings
            else direct.factor(
                matrix, distribution.numbering, direct.Symmetry.of(system.equation, float)
            )
        )

    def _apply(self, x: Floats, y: Floats) -> None:
        self._inverse.solve(x, y)

    def __repr__(self) -> str:
        return f"{type(self._inverse).__name__} on the assembled matrix"
