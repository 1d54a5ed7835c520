"""Diffusion with a reaction in H1: -div(a grad u) + c u = f."""

import numpy as np

from ..mesh.cells import Cells
from ..mesh.parts import extent
from .imbalance import Imbalance, of_contrast, of_jumps, ranges
from .linear import NullSpace
from .two_terms import TwoTerms


class Diffusion(TwoTerms):
    """The diffusion equation, in which a may be a symmetric tensor and c may vanish."""

    statement = "-div(a grad u) + c u"
    null_space = NullSpace.CONSTANTS
    diffusion_kind = "scalar or tensor"
    reaction_sign = "any"

    def imbalance(self, cells: Cells, order: int) -> Imbalance | None:
        robin = [self.robin.value] if self.robin else []
        lowest, highest = ranges(cells.comm, self.diffusion, self.reaction, *robin)
        length = extent(cells)
        units = np.array([1, length**2, length])[: len(lowest)]  # converts each to a diffusion
        contrast = (highest * units).max() / (lowest * units)[:2].max()
        return of_jumps(cells.comm, self.diffusion) or of_contrast(contrast)
