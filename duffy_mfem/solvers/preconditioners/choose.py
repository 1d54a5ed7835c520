"""The preconditioners of a Duffy space, by the names in choices.PRECONDITIONERS."""

from collections.abc import Callable

from ...operators.base import Solver
from ...operators.lor import LORDiscretization
from ...operators.system import System
from .. import amg
from .condensed import Condensed
from .full_matrix import FullMatrixSolver
from .lor import LORAMG, LORDirect
from .mass import MassPreconditioner
from .multigrid import Multigrid


def make_preconditioner(
    name: str, system: System, preset: str | None, lor_quadrature: str | None
) -> Solver:
    """Sets up the named preconditioner. The last two arguments are those of `solve`."""

    def lor() -> LORDiscretization:
        return LORDiscretization(system, quadrature=lor_quadrature or ("gauss" if preset else None))

    makers: dict[str, Callable[[], Solver]] = {
        "multigrid": lambda: Multigrid(system),
        "direct": lambda: Condensed(system),
        "mass": lambda: MassPreconditioner(system),
        "lor-amg": lambda: LORAMG(lor(), preset=preset),
        "lor-direct": lambda: LORDirect(lor()),
        "full-amg": lambda: FullMatrixSolver(system, amg.PAPER if preset else amg.TUNED),
        "full-direct": lambda: FullMatrixSolver(system, None),
    }
    return makers[name]()
