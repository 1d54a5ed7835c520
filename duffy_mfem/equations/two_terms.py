"""The form (a du, dv) + (c u, v), in which d is the derivative of any of the elements."""

from typing import ClassVar, Self

from ..arrays import Bools, Ints
from ..mesh.cells import Cells
from .coefficient import Coefficient, CoefficientLike, Kind, Sign
from .linear import DERIVATIVE, VALUE, Condition, LinearEquation


class TwoTerms(LinearEquation):
    """A symmetric equation with a diffusion a on the derivative and a reaction c on the value."""

    is_symmetric = True

    default_diffusion: ClassVar[float] = 1.0
    diffusion_kind: ClassVar[Kind] = "scalar"
    reaction_sign: ClassVar[Sign] = "positive"  # what a definite form needs

    def __init__(
        self,
        diffusion: Coefficient,
        reaction: Coefficient,
        robin: Condition | None = None,
        is_definite: bool = False,
    ) -> None:
        self.diffusion, self.reaction, self.robin = diffusion, reaction, robin
        self.is_definite = is_definite
        self.terms = {(DERIVATIVE, DERIVATIVE): diffusion, (VALUE, VALUE): reaction}

    @classmethod
    def of(
        cls,
        cells: Cells,
        diffusion: CoefficientLike,
        reaction: CoefficientLike,
        robin: Condition | None = None,
        definite: bool = False,
    ) -> Self:
        """Makes the equation from a user's values.

        A solve needs it to be `definite`, and the coefficients' signs are then checked wherever
        they are evaluated. An operator takes any.
        """
        default = cls.default_diffusion
        signs: tuple[Sign, Sign] = ("positive", cls.reaction_sign) if definite else ("any", "any")
        value = default if diffusion is None else diffusion
        return cls(
            Coefficient("diffusion", value, cells, default, cls.diffusion_kind, signs[0]),
            Coefficient("reaction", reaction, cells, 1.0, "scalar", signs[1]),
            robin,
            definite,
        )

    def is_constant(self, attributes: Ints) -> Bools:
        return self.diffusion.is_constant(attributes) & self.reaction.is_constant(attributes)

    def stand_in(self) -> LinearEquation:
        return self
