"""Multigrid in the order: N, N/3, ..., 1 on the same mesh, every level matrix-free."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...operators import sparse
from ...operators.assembled import assemble
from ...operators.base import Solver
from ...operators.high_order import HighOrderOperator, system_of
from ...operators.system import System
from ...reference.h1 import H1
from ...runtime import hypre
from .. import amg, direct
from .level import Level
from .smoothed_level import SmoothedLevel

# Cubic smoothing with the order divided by three measured fastest, from order 4 to 32.
DEGREE = 3
# Beyond this ratio of the vertices' diagonal entries, single precision costs iterations.
SINGLE_PRECISION_CONTRAST = 1e7


def orders(order: int) -> list[int]:
    """Lists the orders of the levels, from the finest to the coarsest."""
    return [order] if order == 1 else [order, *orders((order + 1) // 3)]


class _CoarsestLevel(Level):
    def __init__(self, system: System, dtype: Any, scale: float, inverse: Any) -> None:
        super().__init__(system, dtype, scale)
        self._inverse, self._scale = inverse, scale

    def solve(self) -> None:
        distribution = self.system.space.distribution
        self.r_skeleton[self.system.essential.local] = 0
        b = distribution.sum_to_true(np.divide(self.r_skeleton, self._scale, dtype=float))
        x = np.empty_like(b)
        self._inverse.solve(b, x)
        self.x_skeleton[:] = distribution.spread(x)


def _coarsest_level(system: System, fine_size: int) -> tuple[Level, float]:
    """Sets up the level of order 1. Its diagonal gives the precision and the scale of all."""
    space, distribution = system.space, system.space.distribution
    matrix = assemble(system)
    diagonal = matrix.diagonal()
    ranges = space.comm.allgather((diagonal.min(initial=np.inf), diagonal.max(initial=0)))
    softest, stiffest = min(low for low, _ in ranges), max(high for _, high in ranges)
    if not softest > 0:
        raise InputError("multigrid needs a positive definite operator")
    dtype = np.float32 if stiffest < SINGLE_PRECISION_CONTRAST * softest else np.float64
    scale = 1 / float(np.sqrt(softest) * np.sqrt(stiffest))
    sparse.constrain(matrix, system.essential)
    sparse.made_invertible(matrix, system)
    # Every rank repeats the factorisation, so it must be small beside one rank's fine level.
    size = distribution.global_size
    if size > max(20_000, fine_size / space.comm.size / 20) and hypre.is_available():
        inverse = amg.boomeramg(matrix, distribution, amg.TUNED)
    else:
        inverse = direct.SuperLU(matrix, distribution)
    return _CoarsestLevel(system, dtype, scale, inverse), scale


class Multigrid(Solver):
    """Applies one V-cycle of multigrid in the order, for an operator on an H1 Duffy space.

    The levels have orders N, N/3 and so on down to 1, and all but the last are matrix-free. The
    smoother solves along the lines of each cell's lattice. With this preconditioner CG takes about
    ten iterations at any order. It is an `mfem.Solver` on the true DOFs.

    Args:
        operator: A positive definite `MatrixFreeOperator` or `AssembledOperator`, on the default
            lattice. Its essential DOFs must cover whole edges, or single vertices.

    Raises:
        InputError: The operator is of another space or lattice, or is not positive definite.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> dm.orient(mesh)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(16, 2))
        >>> dm.Multigrid(dm.MatrixFreeOperator(fespace))
        Multigrid: orders 16, 5, 2, 1, in float32
    """

    def __init__(self, operator: HighOrderOperator | System) -> None:
        self._system = system = system_of(operator)
        super().__init__(
            system.true_size,
            system.equation.is_symmetric and system.equation.dtype is float,
            system.space.ordering,
        )
        space = system.space
        if space.element != H1(space.order):
            raise InputError(
                "multigrid serves H1 on the lobatto lattice; use lor-amg or lor-direct, whose "
                "classes are LORAMG and LORDirect"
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
        y[self._system.essential.true] = x[self._system.essential.true]

    def __repr__(self) -> str:
        listed = ", ".join(map(str, orders(self._system.space.order)))
        return f"Multigrid: orders {listed}, in {self._finest.r.dtype}"
