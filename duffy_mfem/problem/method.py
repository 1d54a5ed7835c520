"""How a problem is discretised and solved."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .. import choices
from ..elements.collections import checked_order
from ..elements.families import VECTOR_FAMILIES
from ..errors import InputError
from ..operators.high_order import AssembledOperator, HighOrderOperator, MatrixFreeOperator
from ..operators.lor import LORDiscretization
from ..operators.system import System
from ..runtime import hypre, native
from ..solvers.lor import LORAMG, LORDirect
from ..solvers.mass import MassPreconditioner
from ..solvers.multigrid import Multigrid


@dataclass
class Method:
    """None stands for the default, which depends on the preset."""

    order: int
    refine: int
    space: str
    preconditioner: str | None
    preset: str | None
    assembly: str
    lor_quadrature: str | None
    orient: bool | None
    rtol: float
    max_iterations: int

    def __post_init__(self) -> None:
        self.order = checked_order(self.order)
        for name in ("refine", "max_iterations"):
            if (
                not isinstance(value := getattr(self, name), Integral)
                or not 0 <= int(value) < 2**31
            ):
                raise InputError(f"{name} must be a whole number from 0 up, not {value!r}")
        if not isinstance(self.rtol, Real) or not 0 < self.rtol < 1:
            raise InputError(f"rtol must be between 0 and 1, not {self.rtol!r}")
        paper = self.preset is not None
        if paper:
            choices.require_one_of("preset", self.preset, choices.PRESETS)
        self.preconditioner = self.preconditioner or self._default_preconditioner()
        self.lor_quadrature = self.lor_quadrature or (
            "gauss" if paper or self.is_vector else "vertex"
        )
        self.orient = not paper if self.orient is None else self.orient
        choices.require_one_of("space", self.space, choices.SPACES)
        choices.require_one_of("preconditioner", self.preconditioner, choices.PRECONDITIONERS)
        choices.require_one_of("assembly", self.assembly, choices.ASSEMBLIES)
        choices.require_one_of("lor_quadrature", self.lor_quadrature, choices.LOR_QUADRATURES)

    @property
    def is_vector(self) -> bool:
        return self.space in VECTOR_FAMILIES

    def _default_preconditioner(self) -> str:
        return "lor-amg" if self.preset else "lor-direct" if self.is_vector else "multigrid"

    def load_libraries(self) -> None:
        """Reports what this build lacks before any work is done."""
        native.kernels()
        if self.preconditioner == "lor-amg":
            hypre.hypre()
        if self.preconditioner == "lor-direct" and native.is_built("mumps"):
            native.bridge("mumps", "lor-direct")

    def make_operator(self, system: System) -> HighOrderOperator:
        return (AssembledOperator if self.assembly == "full" else MatrixFreeOperator)(system)

    def make_preconditioner(self, operator: HighOrderOperator) -> Any:
        if self.preconditioner == "multigrid":
            return Multigrid(operator)
        if self.preconditioner == "mass":
            return MassPreconditioner(operator)
        lor = LORDiscretization(operator._system, quadrature=str(self.lor_quadrature))
        return LORAMG(lor, self.preset) if self.preconditioner == "lor-amg" else LORDirect(lor)
