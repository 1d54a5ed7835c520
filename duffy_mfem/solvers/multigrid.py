"""Multigrid in the order: N, N/3, ..., 1 on the same mesh, every level matrix-free."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..operators import sparse
from ..operators.base import Solver
from ..operators.high_order import HighOrderOperator, assemble, system_of
from ..operators.system import System
from ..runtime import hypre
from . import amg, direct
from .level import Level, SmoothedLevel

# Cubic smoothing with the order divided by three measured fastest, from order 4 to 32.
DEGREE = 3
# Beyond this ratio of stiffest to softest vertex, single precision costs iterations.
SINGLE_PRECISION_CONTRAST = 1e7


def orders(order: int) -> list[int]:
    return [order] if order == 1 else [order, *orders((order + 1) // 3)]


class _CoarsestLevel(Level):
    def __init__(self, system: System, dtype: Any, scale: float, inverse: Any) -> None:
        super().__init__(system, dtype, scale)
        self._inverse, self._scale = inverse, scale

    def solve(self) -> None:
        distribution = self.system.space.distribution
        self.r_skeleton[self.system.fixed_dofs] = 0
        b = distribution.sum_to_true(np.divide(self.r_skeleton, self._scale, dtype=float))
        x = np.empty_like(b)
        self._inverse.solve(b, x)
        self.x_skeleton[:] = distribution.spread(x)


def _coarsest_level(system: System, fine_size: int) -> tuple[Level, float]:
    """Also chooses the precision and the scale of all levels, from the diagonal at order 1."""
    space, distribution = system.space, system.space.distribution
    matrix = assemble(system)
    diagonal = matrix.diagonal()
    ranges = space.comm.allgather((diagonal.min(initial=np.inf), diagonal.max(initial=0)))
    softest, stiffest = min(low for low, _ in ranges), max(high for _, high in ranges)
    if not softest > 0:
        raise InputError("multigrid needs a positive definite operator")
    dtype = np.float32 if stiffest < SINGLE_PRECISION_CONTRAST * softest else np.float64
    scale = 1 / float(np.sqrt(softest) * np.sqrt(stiffest))
    sparse.constrain(matrix, space, system.fixed)
    system.anchored(matrix)
    # Every rank repeats the factorisation, so it must be small beside one rank's fine level.
    size = distribution.global_size
    if size > max(20_000, fine_size / space.comm.size / 20) and hypre.is_available():
        inverse = amg.boomeramg(matrix, distribution, amg.TUNED)
    else:
        inverse = direct.SuperLU(matrix, distribution)
    return _CoarsestLevel(system, dtype, scale, inverse), scale


class Multigrid(Solver):
    """One V-cycle for a MatrixFreeOperator or AssembledOperator on an H1 space."""

    def __init__(self, operator: HighOrderOperator | System) -> None:
        self._system = system = system_of(operator)
        super().__init__(system.true_size)
        space = system.space
        if (space.family, space.lattice) != ("h1", "lobatto"):
            raise InputError(
                "multigrid serves H1 on the lobatto lattice; use lor-amg or lor-direct"
            )
        with space.comm.together():
            *finer, coarsest = (system.at_order(order) for order in orders(space.order))
            space.comm.check()
            level, self._scale = _coarsest_level(coarsest, space.distribution.global_size)
            for level_system in reversed(finer):
                level = SmoothedLevel(level_system, self._scale, level, DEGREE)
        self._finest = level

    def _apply(self, x: Floats, y: Floats) -> None:
        norm = self._system.space.comm.dot(x, x) ** 0.5 or 1.0
        self._finest.load(x, 1 / norm)
        self._finest.solve()
        self._finest.store(y, norm * self._scale)
        y[self._system.fixed_true_dofs] = x[self._system.fixed_true_dofs]

    def __repr__(self) -> str:
        listed = ", ".join(map(str, orders(self._system.space.order)))
        return f"Multigrid: orders {listed}, in {self._finest.r.dtype}"
