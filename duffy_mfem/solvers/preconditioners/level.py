"""One order of the multigrid hierarchy: its operator and its vectors.

Vectors are [skeleton | interiors], with the interiors of several cells interleaved as the kernels
want them. On several ranks, residuals add up to the whole, and the ranks agree on corrections.
"""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...operators import groups
from ...operators.system import System
from ...runtime import native


def _aligned_zeros(size: int, dtype: Any) -> Floats:
    padded = np.zeros(size + 16, dtype=dtype)
    start = -padded.ctypes.data % 64 // padded.itemsize
    return padded[start : start + size]


class Level:
    """A level has a residual r, a search direction d and a solution x, all of type `dtype`.

    Its operator is multiplied by `scale`, to keep it in the range of single precision. It has
    room for so many of the smoother's `stencils`. With none, it has no operator either.
    """

    def __init__(self, system: System, dtype: Any, scale: float, stencils: int = 0) -> None:
        self.system, self.kernels = system, native.kernels(dtype)
        space, lanes = system.space, self.kernels.lanes
        size = -(-space.skeleton_size // lanes) * lanes
        self.groups, self.parts = [], []
        is_plane = space.cells.dimension == 2
        make_part = self.kernels.SquareSmoother if is_plane else self.kernels.CubeSmoother
        for kind in system.kinds:
            group = groups.make_group(
                space, system.equation, kind, self.kernels, scale, stencils > 0
            )
            self.groups.append(group)
            self.parts.append(make_part(group, size, stencils))
            size += group.batches * lanes * space.per_cell
        self.r, self.d, self.x = (_aligned_zeros(size, dtype) for _ in range(3))
        self.r_skeleton, self.d_skeleton, self.x_skeleton = (
            vector[: space.skeleton_size] for vector in (self.r, self.d, self.x)
        )

    def load(self, true: Floats, scale: float) -> None:
        """Sets r to a multiple of a vector of true DOFs."""
        owned = self.system.space.distribution.owned
        if len(owned) == len(self.r_skeleton):
            np.multiply(true[: len(owned)], scale, out=self.r_skeleton)
        else:
            self.r_skeleton[:] = 0
            self.r_skeleton[owned] = scale * true[: len(owned)]
        self.r_skeleton[self.system.essential.local] = 0
        for part in self.parts:
            part.load(true[len(owned) :], scale, self.r)

    def store(self, true: Floats, scale: float) -> None:
        """Writes a multiple of x to a vector of true DOFs."""
        owned = self.system.space.distribution.owned
        mine = self.x_skeleton if len(owned) == len(self.x_skeleton) else self.x_skeleton[owned]
        np.multiply(mine, scale, out=true[: len(owned)], dtype=float)
        for part in self.parts:
            part.store(self.x, scale, true[len(owned) :])

    def solve(self) -> None:
        """Solves A x = r approximately, using r as scratch space."""
        raise NotImplementedError
