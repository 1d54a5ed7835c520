"""Diffusion with advection in H1: -div(a grad u) + b . grad u + c u = f."""

from ..arrays import Bools, Ints
from .coefficient import Coefficient
from .diffusion import Diffusion
from .linear import DERIVATIVE, VALUE


class Advection(Diffusion):
    """Adds a velocity b to the diffusion equation. The natural condition stays a du/dn."""

    statement = "-div(a grad u) + b . grad u + c u"
    is_symmetric = is_definite = False

    def __init__(self, equation: Diffusion, velocity: Coefficient) -> None:
        super().__init__(equation.diffusion, equation.reaction, equation.robin)
        self.velocity = velocity
        self.terms[VALUE, DERIVATIVE] = lambda points: velocity(points)[None]

    def is_constant(self, attributes: Ints) -> Bools:
        return super().is_constant(attributes) & self.velocity.is_constant(attributes)
