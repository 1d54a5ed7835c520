"""How a problem is discretised and solved."""

from dataclasses import dataclass
from numbers import Integral

from .. import choices
from ..equations.defaults import DEFAULT_EQUATIONS
from ..errors import InputError
from ..mesh.cells import Cells
from ..operators.assembled import AssembledOperator
from ..operators.base import Solver
from ..operators.high_order import HighOrderOperator
from ..operators.matrix_free import MatrixFreeOperator
from ..operators.system import System
from ..reference.element import Element
from ..reference.h1 import H1
from ..reference.hcurl import Hcurl
from ..reference.hdiv import Hdiv
from ..runtime import hypre, native, threads
from ..solvers.cg import require_tolerance
from ..solvers.preconditioners.choose import make_preconditioner
from ..solvers.preconditioners.fictitious import FictitiousSpacePreconditioner
from ..spaces.collections import checked_order
from ..spaces.lagrange import Lagrange
from ..spaces.space import Space
from ..spaces.subspace import Subspace

# For each name in choices.SPACES, the element and the part of its space that the solution is in.
SPACES: dict[str, tuple[type[Element], type[Subspace]]] = {
    "h1": (H1, Subspace),
    "hcurl": (Hcurl, Subspace),
    "hdiv": (Hdiv, Subspace),
    "lagrange": (H1, Lagrange),
}
OPERATORS = {"matrix-free": MatrixFreeOperator, "full": AssembledOperator}


@dataclass
class Method:
    """The options of `Problem` that are not data, checked and with their defaults filled in."""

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
    threads: int | None = None

    def __post_init__(self) -> None:
        self.order = checked_order(self.order)
        for name in ("refine", "max_iterations"):
            value = getattr(self, name)
            if type(value) is bool or not (isinstance(value, Integral) and 0 <= int(value) < 2**31):
                raise InputError(f"{name} must be a whole number from 0 up, not {value!r}")
        require_tolerance(self.rtol)
        self.threads = threads.checked(self.threads)
        if self.orient not in (None, False, True):
            raise InputError(f"orient must be True or False, not {self.orient!r}")
        choices.require_if_given("preset", self.preset, choices.PRESETS)
        paper = self.preset is not None
        is_given = self.preconditioner is not None or paper
        choices.require_one_of("space", self.space, choices.SPACES)
        default = "lor-amg" if paper else DEFAULT_EQUATIONS[SPACES[self.space][0]].preconditioner
        self.preconditioner = self.preconditioner or default
        # Where this is None the solver chooses, and `preconditioner` is only its likely choice.
        self.given_preconditioner = self.preconditioner if is_given else None
        self.orient = not paper if self.orient is None else self.orient
        choices.require_one_of("preconditioner", self.preconditioner, choices.PRECONDITIONERS)
        choices.require_one_of("assembly", self.assembly, choices.ASSEMBLIES)
        choices.require_if_given("lor_quadrature", self.lor_quadrature, choices.LOR_QUADRATURES)
        choices.require_if_given("projection", self.projection, choices.PROJECTIONS)

    @property
    def element(self) -> Element:
        return SPACES[self.space][0](self.order)

    def element_on(self, cells: Cells) -> Element:
        """Returns the element for some cells, or refuses a space that they cannot have."""
        if cells.dimension == 3 and (self.is_standard or 3 not in self.element.dimensions):
            raise InputError(f"the space {self.space} has no elements in 3D; only h1 has")
        return self.element.on(cells.box)

    @property
    def is_standard(self) -> bool:
        """Whether the solution is in MFEM's standard polynomial space."""
        return not SPACES[self.space][1].is_whole

    def unknowns_in(self, space: Space) -> Subspace:
        """Returns the part of the element's space that the solution is in."""
        return SPACES[self.space][1](space)

    def load_libraries(self) -> None:
        """Reports what this build lacks before any work is done."""
        native.kernels()
        if self.preconditioner in ("lor-amg", "full-amg"):
            hypre.hypre()
        if self.preconditioner in ("lor-direct", "full-direct") and native.is_built("mumps"):
            native.bridge("mumps", "a direct solve")

    def make_operator(self, system: System) -> HighOrderOperator:
        """Sets up the system's operator."""
        return OPERATORS[self.assembly](system)

    def make_preconditioner(self, name: str, system: System) -> Solver:
        """Sets up the named preconditioner for a system."""
        if system.unknowns.is_whole or name == "direct":
            return make_preconditioner(name, system, self.preset, self.lor_quadrature)
        return FictitiousSpacePreconditioner(
            system,
            inner=name,
            projection=self.projection,
            preset=self.preset,
            lor_quadrature=self.lor_quadrature,
        )
