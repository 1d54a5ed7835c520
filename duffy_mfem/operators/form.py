"""The coefficients of a bilinear form, and the pointwise factors that they give."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..elements.families import VECTOR_FAMILIES
from ..errors import InputError
from ..mesh.cells import Cells, Sides
from ..mesh.geometry import Frame, dot
from ..mesh.points import Points
from .coefficient import Coefficient, CoefficientLike


@dataclass(frozen=True)
class Condition:
    sides: Sides
    value: Coefficient


@dataclass(frozen=True)
class Form:
    """(diffusion du, dv) + (reaction u, v), where d is grad, curl or div. L2 has only the mass."""

    family: str
    diffusion: Coefficient
    reaction: Coefficient
    robin: Condition | None = None  # adds (value u, v) over its sides

    @staticmethod
    def of(
        cells: Cells,
        family: str,
        diffusion: CoefficientLike,
        reaction: CoefficientLike,
        definite: bool = False,
    ) -> "Form":
        """A solver needs a `definite` form; an operator takes any."""
        tags, h1, default = cells.region_tags, family == "h1", float(family != "l2")
        form = Form(
            family,
            Coefficient(
                "diffusion",
                default if diffusion is None else diffusion,
                tags,
                default,
                "scalar or tensor" if h1 else "scalar",
                "positive" if definite else "any",
            ),
            # Curl-curl and grad-div alone have a null space that grows with the mesh.
            Coefficient(
                "reaction", reaction, tags, 1.0, "scalar",
                "any" if not definite else "non-negative" if h1 else "positive",
            ),
        )  # fmt: skip
        if family == "l2" and not form.diffusion.is_zero:
            raise InputError("an L2 space has no derivative, so it takes no diffusion")
        return form

    def factors(self, points: Points, frame: Frame, weights: Floats | float = 1.0) -> Floats:
        """[4, ...]: the ss, st and tt entries of the form on vectors, then the form on scalars."""
        tensor, scalar = self.diffusion(points), self.reaction(points)
        if self.family in VECTOR_FAMILIES:
            tensor, scalar = scalar, tensor
        factors = np.empty((4, *frame.area.shape))
        if tensor.ndim == 3:
            for entry, cometric in enumerate(frame.cometric):
                np.multiply(cometric, tensor * weights, out=factors[entry])
        else:
            s, t = frame.duals
            flux_s, flux_t = (np.stack([dot(row, dual) for row in tensor]) for dual in (s, t))
            factors[:3] = dot(s, flux_s), dot(s, flux_t), dot(t, flux_t)
            factors[:3] *= frame.area * weights
        # Except in H1, the scalar on the square is a density.
        (np.multiply if self.family == "h1" else np.divide)(
            scalar * weights, frame.area, out=factors[3]
        )
        return factors
