"""The coefficients of a bilinear form, and the pointwise factors that they give."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..mesh.cells import Cells
from ..mesh.geometry import Frame, dot
from ..mesh.points import Points
from .coefficient import Coefficient, CoefficientLike


@dataclass(frozen=True)
class Form:
    """(diffusion grad u, grad v) + (reaction u, v)"""

    diffusion: Coefficient
    reaction: Coefficient

    @staticmethod
    def of(
        cells: Cells, diffusion: CoefficientLike, reaction: CoefficientLike, definite: bool = False
    ) -> "Form":
        """A solver needs a `definite` form; an operator takes any."""
        tags = cells.region_tags
        return Form(
            Coefficient(
                "diffusion",
                diffusion,
                tags,
                1.0,
                "scalar or tensor",
                "positive" if definite else "any",
            ),
            Coefficient(
                "reaction", reaction, tags, 1.0, "scalar", "non-negative" if definite else "any"
            ),
        )

    def factors(self, points: Points, frame: Frame, weights: Floats | float = 1.0) -> Floats:
        """[4, ...]: the ss, st and tt entries of the form on gradients, then that on values."""
        tensor, scalar = self.diffusion(points), self.reaction(points)
        factors = np.empty((4, *frame.area.shape))
        if tensor.ndim == 3:
            for entry, cometric in enumerate(frame.cometric):
                np.multiply(cometric, tensor * weights, out=factors[entry])
        else:
            s, t = frame.duals
            flux_s, flux_t = (np.stack([dot(row, dual) for row in tensor]) for dual in (s, t))
            factors[:3] = dot(s, flux_s), dot(s, flux_t), dot(t, flux_t)
            factors[:3] *= frame.area * weights
        np.multiply(frame.area, scalar * weights, out=factors[3])
        return factors
