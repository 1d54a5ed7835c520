"""Tells from the values that an equation's coefficients have had whether it may resonate."""

import numpy as np

from ..mesh.cells import Cells
from ..mesh.parts import connected_parts, extent
from .coefficient import Coefficient
from .linear import Condition

# With less damping than this beside the stiffness, a resonance is still sharp.
WEAK_DAMPING = 1e-6


def signs_of(
    cells: Cells, stiffness: Coefficient, reaction: Coefficient | None, robin: Condition | None
) -> tuple[bool, bool]:
    """Tells whether no coefficient has been negative or complex, and whether the equation may be
    singular because of one that has. Every rank must call."""
    # Each goes with the power of a length that makes it a stiffness.
    given = {0: stiffness, 1: robin.value if robin else None, 2: reaction}
    powers = {power: value for power, value in given.items() if value is not None}
    own = [(c.has_been_negative, c.most_imaginary, c.highest) for c in powers.values()]
    negative, imaginary, highest = np.max(cells.comm.allgather(own), axis=0).T
    if not imaginary.any():
        return not negative.any(), bool(negative.any())
    damping = imaginary @ extent(cells) ** np.array(list(powers))
    # The damping may all be in another part of the mesh.
    return False, bool(damping < WEAK_DAMPING * highest[0] or connected_parts(cells)[1] > 1)
