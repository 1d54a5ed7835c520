"""Where each family's DOFs sit among the "slots" of a cell's lattice."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Ints


@dataclass(frozen=True, eq=False)
class Slots:
    count: int
    corners: Ints  # one slot for each corner, or none
    sides: Ints  # [side, k] in the direction of growing s or t
    interior: Ints

    @property
    def skeleton(self) -> Ints:
        return np.append(self.corners, self.sides)


@cache
def slots(order: int) -> Slots:
    """H1 has the nodes [t, s]."""
    grid = np.arange((order + 1) ** 2).reshape(order + 1, order + 1)
    sides = np.stack([grid[0], grid[:, -1], grid[-1], grid[:, 0]])[:, 1:-1]
    return Slots(grid.size, grid[[0, 0, -1, -1], [0, -1, -1, 0]], sides, grid[1:-1, 1:-1].ravel())
