"""The form (a du, dv) + (c u, v), in which d is the derivative of any of the elements."""

from typing import ClassVar, Self

from ..arrays import Bools, Ints
from ..mesh.cells import Cells
from .coefficient import Coefficient, CoefficientLike, Kind, Sign
from .linear import DERIVATIVE, VALUE, Condition, LinearEquation
from .signs import signs_of


class TwoTerms(LinearEquation):
    """A symmetric equation with a diffusion a on the derivative and a reaction c on the value.

    It counts as definite until `settle_signs` finds otherwise.
    """

    is_symmetric = is_definite = True

    # The left-hand side, as reports show it.
    statement: ClassVar[str]
    default_diffusion: ClassVar[float] = 1.0
    diffusion_kind: ClassVar[Kind] = "scalar"
    reaction_kind: ClassVar[Kind] = "scalar"
    reaction_sign: ClassVar[Sign] = "nonzero"  # what a solve needs

    def __init__(
        self, diffusion: Coefficient, reaction: Coefficient, robin: Condition | None = None
    ) -> None:
        self.diffusion, self.reaction, self.robin = diffusion, reaction, robin
        self.terms = {(DERIVATIVE, DERIVATIVE): diffusion, (VALUE, VALUE): reaction}

    @classmethod
    def of(
        cls,
        cells: Cells,
        diffusion: CoefficientLike,
        reaction: CoefficientLike,
        robin: Condition | None = None,
        to_solve: bool = False,
    ) -> Self:
        """Makes the equation from a user's values.

        For an operator they may be any real ones. With `to_solve` they may be complex, and their
        signs are checked wherever they are evaluated.
        """
        default, dtype = cls.default_diffusion, complex if to_solve else float
        signs: tuple[Sign, Sign] = ("positive", cls.reaction_sign) if to_solve else ("any", "any")
        value = default if diffusion is None else diffusion
        return cls(
            Coefficient(
                "diffusion", value, cells, default, cls.diffusion_kind, signs[0], dtype=dtype
            ),
            Coefficient("reaction", reaction, cells, 1.0, cls.reaction_kind, signs[1], dtype=dtype),
            robin,
        )

    def is_constant(self, attributes: Ints) -> Bools:
        return self.diffusion.is_constant(attributes) & self.reaction.is_constant(attributes)

    def settle_signs(self, cells: Cells) -> None:
        is_positive, self.may_resonate = signs_of(cells, self.diffusion, self.reaction, self.robin)
        self.is_definite = is_positive and self.is_symmetric and self.dtype is float

    def stand_in(self, component: int | None = None) -> LinearEquation:
        return self if self.is_definite else super().stand_in()
