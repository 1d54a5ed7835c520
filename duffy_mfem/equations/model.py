"""An equation as a user states it, before it meets a mesh."""

from abc import ABC, abstractmethod
from typing import Any

from ..errors import InputError
from ..mesh.cells import Cells
from ..reference.element import Element
from .advection import Advection
from .coefficient import Coefficient, CoefficientLike
from .defaults import DEFAULT_EQUATIONS
from .diffusion import Diffusion
from .linear import Condition, LinearEquation, WeakForm
from .sources import require_direction


class _Default(float):
    """A default that can be told from the same number passed by a user."""


ZERO, ONE = _Default(0.0), _Default(1.0)


class Model(ABC):
    """The base of `Elasticity` and `Equation`. Its members are private, since users see those."""

    _default_source = 0.0

    @property
    @abstractmethod
    def _data(self) -> dict[str, CoefficientLike]:
        """The values on which the ranks must agree, by the names of their arguments."""

    @abstractmethod
    def _statement(self, element: Element) -> tuple[str, dict[str, CoefficientLike]]:
        """Returns the equation as text, and the values of the symbols in it."""

    @abstractmethod
    def _components(self, cells: Cells, element: Element) -> int:
        """Counts the copies of the element in the unknown, or refuses that mesh or element."""

    @abstractmethod
    def _on(self, cells: Cells, element: Element, robin: Condition | None) -> WeakForm:
        """Returns the equation on this rank's cells. Every rank must call."""

    def _require_loads(self, **loads: CoefficientLike) -> None:  # noqa: B027
        """Refuses a source or a boundary flux that this equation would misread."""

    def _vibrating(
        self, cells: Cells, element: Element, robin: Condition | None, density: CoefficientLike
    ) -> tuple[LinearEquation, Coefficient]:
        """Returns K and ρ of the eigenvalue problem K u = λ ρ u. Every rank must call."""
        raise InputError(
            f"eigenmodes needs a linear, symmetric equation, so it takes no {type(self).__name__}"
        )

    def _require_h1(self, element: Element) -> None:
        if element.is_vector:
            raise InputError(
                f"{type(self).__name__} is for the spaces h1 and lagrange, not {element.family}"
            )


class Coefficients(Model):
    """The element's usual equation, given by its diffusion, reaction and advection."""

    _default_source = 1.0

    def __init__(
        self, diffusion: CoefficientLike, reaction: CoefficientLike, advection: CoefficientLike
    ) -> None:
        self._diffusion, self._reaction, self._advection = diffusion, reaction, advection

    @property
    def _data(self) -> dict[str, Any]:
        return {
            "diffusion": self._diffusion,
            "reaction": self._reaction,
            "advection": self._advection,
        }

    def _statement(self, element: Element) -> tuple[str, dict[str, CoefficientLike]]:
        a, b, c = 1 if self._diffusion is None else self._diffusion, self._advection, self._reaction
        if b is None:
            return f"{DEFAULT_EQUATIONS[type(element)].statement} = f", {"a": a, "c": c}
        return f"{Advection.statement} = f", {"a": a, "b": b, "c": c}

    def _components(self, cells: Cells, element: Element) -> int:
        if self._advection is not None and element.is_vector:
            raise InputError(f"advection is for the spaces h1 and lagrange, not {element.family}")
        return 1

    def _on(self, cells: Cells, element: Element, robin: Condition | None) -> WeakForm:
        kind = DEFAULT_EQUATIONS[type(element)]
        equation = kind.of(cells, self._diffusion, self._reaction, robin, to_solve=True)
        if self._advection is None:
            return equation
        assert isinstance(equation, Diffusion)
        require_direction("advection", self._advection)
        shape = (cells.space_dimension,)
        velocity = Coefficient.for_values("advection", self._advection, cells, shape)
        return equation if velocity.is_zero else Advection(equation, velocity)

    def _vibrating(
        self, cells: Cells, element: Element, robin: Condition | None, density: CoefficientLike
    ) -> tuple[LinearEquation, Coefficient]:
        if self._advection is not None:
            raise InputError("eigenmodes needs a symmetric equation, so it takes no advection")
        kind = DEFAULT_EQUATIONS[type(element)]
        a, c = (1.0 if self._diffusion is None else self._diffusion), self._reaction
        diffusion = Coefficient("diffusion", a, cells, 1.0, kind.diffusion_kind, "positive")
        reaction = Coefficient("reaction", c, cells, 0.0, kind.reaction_kind)
        rho = Coefficient("density", density, cells, 1.0, kind.reaction_kind, "positive")
        return kind(diffusion, reaction, robin), rho


def model_of(
    equation: object,
    diffusion: CoefficientLike,
    reaction: CoefficientLike,
    advection: CoefficientLike,
) -> Model:
    """Returns the equation that the arguments of a solve state, and refuses a mixture of two."""
    if equation is None:
        return Coefficients(diffusion, reaction, advection)
    if not isinstance(equation, Model):
        raise InputError(
            f"equation must be a dm.Elasticity or a dm.Equation, not {type(equation).__name__}"
        )
    given = {"diffusion": diffusion, "reaction": reaction, "advection": advection}
    for name, value in given.items():
        if value is not None and not isinstance(value, _Default):
            raise InputError(f"{name} cannot be given with an equation, which has its own terms")
    return equation
