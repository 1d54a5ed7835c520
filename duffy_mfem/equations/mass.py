"""The projection in L2: c u = f."""

from ..errors import InputError
from .coefficient import Coefficient
from .linear import DERIVATIVE, Condition
from .two_terms import TwoTerms


class Mass(TwoTerms):
    """The mass equation. An L2 function has no derivative, so the diffusion must be zero."""

    statement = "c u"
    preconditioner = "mass"
    default_diffusion = 0.0

    def __init__(
        self, diffusion: Coefficient, reaction: Coefficient, robin: Condition | None = None
    ) -> None:
        if not diffusion.is_zero:
            raise InputError("an L2 space has no derivative, so it takes no diffusion")
        super().__init__(diffusion, reaction, robin)
        del self.terms[DERIVATIVE, DERIVATIVE]
