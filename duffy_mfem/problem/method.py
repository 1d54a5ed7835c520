"""How a problem is discretised and solved."""

from dataclasses import dataclass
from numbers import Integral

from .. import choices
from ..elements.collections import checked_order
from ..elements.families import VECTOR_FAMILIES
from ..errors import InputError
from ..operators.base import Solver
from ..operators.high_order import AssembledOperator, HighOrderOperator, MatrixFreeOperator
from ..operators.system import System
from ..runtime import hypre, native
from ..solvers.cg import require_tolerance
from ..solvers.choose import make_preconditioner
from ..solvers.fictitious import FictitiousSpacePreconditioner
from ..solvers.mass import mass_dominates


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
    projection: str | None
    orient: bool | None
    rtol: float
    max_iterations: int

    def __post_init__(self) -> None:
        self.order = checked_order(self.order)
        for name in ("refine", "max_iterations"):
            value = getattr(self, name)
            if type(value) is bool or not (isinstance(value, Integral) and 0 <= int(value) < 2**31):
                raise InputError(f"{name} must be a whole number from 0 up, not {value!r}")
        require_tolerance(self.rtol)
        if self.orient not in (None, False, True):
            raise InputError(f"orient must be True or False, not {self.orient!r}")
        choices.require_if_given("preset", self.preset, choices.PRESETS)
        paper = self.preset is not None
        self._may_choose: bool = self.preconditioner is None and not paper
        self.preconditioner = self.preconditioner or self._default_preconditioner()
        self.orient = not paper if self.orient is None else self.orient
        choices.require_one_of("space", self.space, choices.SPACES)
        choices.require_one_of("preconditioner", self.preconditioner, choices.PRECONDITIONERS)
        choices.require_one_of("assembly", self.assembly, choices.ASSEMBLIES)
        choices.require_if_given("lor_quadrature", self.lor_quadrature, choices.LOR_QUADRATURES)
        choices.require_if_given("projection", self.projection, choices.PROJECTIONS)

    @property
    def family(self) -> str:
        return "h1" if self.space == "lagrange" else self.space

    @property
    def is_vector(self) -> bool:
        return self.space in VECTOR_FAMILIES

    def _default_preconditioner(self) -> str:
        return "lor-amg" if self.preset else "lor-direct" if self.is_vector else "multigrid"

    def load_libraries(self) -> None:
        """Reports what this build lacks before any work is done."""
        native.kernels()
        if self.preconditioner in ("lor-amg", "full-amg"):
            hypre.hypre()
        if self.preconditioner in ("lor-direct", "full-direct") and native.is_built("mumps"):
            native.bridge("mumps", "a direct solve")

    def make_operator(self, system: System) -> HighOrderOperator:
        return (AssembledOperator if self.assembly == "full" else MatrixFreeOperator)(system)

    def make_preconditioner(self, system: System) -> Solver:
        if self._may_choose and self.is_vector and mass_dominates(system):
            self.preconditioner = "mass"
        name = str(self.preconditioner)
        if system.lagrange is None:
            return make_preconditioner(name, system, self.preset, self.lor_quadrature)
        return FictitiousSpacePreconditioner(
            system,
            inner=name,
            projection=self.projection,
            preset=self.preset,
            lor_quadrature=self.lor_quadrature,
        )
