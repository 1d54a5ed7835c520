"""Measures how far an equation's strongest term outweighs its weakest."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import MeshWarning, warn
from ..runtime.comm import Comm
from .coefficient import Coefficient

# Up to this contrast, CG alone leaves a relative error below 1e-6.
SAFE_CONTRAST = 1e6
# These are ratios between neighbouring points of one cell. Beyond the second, the soft side is
# lost in the rounding of the stiff side's residual.
STEEP_JUMP, HOPELESS_JUMP = 1e5, 1e18


@dataclass(frozen=True)
class Imbalance:
    """A ratio of terms that calls for iterative refinement, with the text of a warning."""

    ratio: float
    cause: str
    cure: str
    unverifiable: bool = False  # true if even refinement cannot measure the error


def ranges(comm: Comm, *coefficients: Coefficient) -> tuple[Floats, Floats]:
    """Returns the lowest and the highest size that each coefficient has had on any rank."""
    everyone = np.array(comm.allgather([(c.lowest, c.highest) for c in coefficients]))
    return everyone[..., 0].min(axis=0), everyone[..., 1].max(axis=0)


def of_contrast(contrast: float) -> Imbalance | None:
    """Returns an Imbalance if this ratio of largest to smallest coefficient is too large."""
    if contrast <= SAFE_CONTRAST:
        return None
    return Imbalance(contrast, "the coefficients differ so much", "reduce their contrast")


def of_jumps(comm: Comm, coefficient: Coefficient) -> Imbalance | None:
    """Warns of a steep jump inside a cell, and returns an Imbalance for a hopeless one."""
    jump = max(comm.allgather(coefficient.steepest))
    if jump > STEEP_JUMP and comm.rank == 0:
        warn(
            f"the {coefficient.name} jumps by a factor of {jump:.0e} inside a cell. No polynomial "
            "can follow that, so the solve is slow and may be far from the true solution; put the "
            "jump on edges of the mesh",
            MeshWarning,
        )
    if jump <= HOPELESS_JUMP:
        return None
    cause = f"the {coefficient.name} jumps so far inside a cell"
    return Imbalance(jump, cause, "put the jump on edges of the mesh", unverifiable=True)
