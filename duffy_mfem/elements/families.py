"""Where each family's DOFs sit among the "slots" of a cell's lattice.

H1 has the nodes [t, s]. H(curl) and H(div) have the edges along s, [N + 1, N], then those along t,
[N, N + 1]. L2 has the cells [N, N].
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Ints

VECTOR_FAMILIES = ("hcurl", "hdiv")


@dataclass(frozen=True, eq=False)
class Slots:
    count: int
    corners: Ints  # one slot for each corner, or none
    sides: Ints  # [side, k] in the direction of growing s or t
    interior: Ints
    sub_cells: Ints  # [t, s, k]: the corners, the sides or the one DOF of each lattice cell

    @property
    def skeleton(self) -> Ints:
        return np.append(self.corners, self.sides)


def around_sub_cells(nodes: Ints) -> Ints:
    """[t, s] at the nodes -> [t, s, corner]"""
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1)


@cache
def slots(family: str, order: int) -> Slots:
    n, none = order + 1, np.empty(0, dtype=int)
    if family == "h1":
        grid = np.arange(n * n).reshape(n, n)
        corners = grid[[0, 0, -1, -1], [0, -1, -1, 0]]
        sides = np.stack([grid[0], grid[:, -1], grid[-1], grid[:, 0]])[:, 1:-1]
        return Slots(n * n, corners, sides, grid[1:-1, 1:-1].ravel(), around_sub_cells(grid))
    if family == "l2":
        cells = np.arange(order**2)
        return Slots(order**2, none, none.reshape(4, 0), cells, cells.reshape(order, order, 1))
    along_s = np.arange(n * order).reshape(n, order)
    along_t = n * order + along_s.reshape(order, n)
    return Slots(
        2 * n * order,
        none,
        np.stack([along_s[0], along_t[:, -1], along_s[-1], along_t[:, 0]]),
        np.append(along_s[1:-1], along_t[:, 1:-1]),
        np.stack([along_s[:-1], along_t[:, 1:], along_s[1:], along_t[:, :-1]], axis=-1),
    )
