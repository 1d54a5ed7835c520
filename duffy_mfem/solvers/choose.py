"""The preconditioners of a Duffy space, by name."""

from ..arrays import Floats
from ..operators import sparse
from ..operators.base import Solver
from ..operators.high_order import assemble
from ..operators.lor import LORDiscretization
from ..operators.system import System
from . import amg, direct
from .lor import LORAMG, LORDirect
from .mass import MassPreconditioner
from .multigrid import Multigrid


class FullMatrixSolver(Solver):
    """A direct solve or a BoomerAMG cycle with the assembled high-order matrix."""

    def __init__(self, system: System, settings: amg.AMGSettings | None) -> None:
        super().__init__(system.true_size)
        space = system.space
        with space.comm.together():
            matrix = assemble(system)
            sparse.constrain(matrix, space, system.fixed)
        system.anchored(matrix)
        self._inverse = (
            amg.boomeramg(matrix, space.distribution, settings)
            if settings
            else direct.factor(matrix, space.distribution)
        )

    def _apply(self, x: Floats, y: Floats) -> None:
        self._inverse.solve(x, y)

    def __repr__(self) -> str:
        return f"{type(self._inverse).__name__} on the assembled matrix"


def make_preconditioner(
    name: str, system: System, preset: str | None, lor_quadrature: str | None
) -> Solver:
    if name in ("multigrid", "mass"):
        return Multigrid(system) if name == "multigrid" else MassPreconditioner(system)
    if name in ("full-amg", "full-direct"):
        return FullMatrixSolver(
            system, (amg.PAPER if preset else amg.TUNED) if name == "full-amg" else None
        )
    lor = LORDiscretization(system, quadrature=lor_quadrature or ("gauss" if preset else None))
    return LORAMG(lor, preset=preset) if name == "lor-amg" else LORDirect(lor)
