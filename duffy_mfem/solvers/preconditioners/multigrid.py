"""Multigrid in the order: N, N/3, ..., 1 on the same mesh, every level matrix-free."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...equations.linear import NullSpace
from ...errors import InputError, Singular
from ...operators import sparse
from ...operators.assembled import assemble
from ...operators.base import Solver
from ...operators.essential import Essential
from ...operators.high_order import system_of
from ...operators.system import System
from ...reference.h1 import H1
from ...reference.hcurl import Hcurl
from ...reference.hdiv import Hdiv
from ...runtime import hypre
from ...runtime.comm import Comm
from ...spaces.space import Space
from ...spaces.subspace import Subspace
from .. import amg, direct
from .condensed import Condensed
from .level import Level
from .smoothed_level import SmoothedLevel
from .splitting import Splitting

# Cubic smoothing with the order divided by three measured fastest, from order 5 to 32, and
# quadratic smoothing below that.
DEGREE, LOW_DEGREE, HIGHEST_LOW_ORDER = 3, 2, 4
# Beyond this ratio of the vertices' diagonal entries, single precision costs iterations.
SINGLE_PRECISION_CONTRAST = 1e7
# Up to so many unknowns at order 1, it is quicker for each rank to solve for all of them.
SMALL_TO_REPEAT = 5_000


def orders(order: int, coarsest: int, dimension: int) -> list[int]:
    """Lists the orders of the levels, from the finest to the coarsest."""
    if order <= coarsest:
        return [order]
    lower = (order + 1) // 3 if order > 5 else 1  # up to there, a level of order 2 does not pay
    lower = lower if dimension == 2 else (order + 1) // 2
    return [order, *orders(max(lower, coarsest), coarsest, dimension)]


def _degree(finest: Space, order: int) -> int:
    """Returns the degree of the smoother's polynomial on one level."""
    if finest.cells.dimension == 3:  # lines miss the strongly coupled planes at an apex
        return DEGREE + order // 4
    return DEGREE if finest.order > HIGHEST_LOW_ORDER else LOW_DEGREE


def coarsest_order(system: System) -> int:
    """Returns the order that is solved directly. Advection and waves must be resolved there,
    since the smoother knows only the second derivatives. Every rank must call."""
    order, equation = system.space.order, system.equation
    resolving = 1 if equation.is_definite else system.resolution.lowest_resolving_order(order)
    return min(order, max(resolving, equation.lowest_useful_order))


class _CoarsestLevel(Level):
    def __init__(
        self, system: System, dtype: Any, scale: float, inverse: Callable[[Floats, Floats], None]
    ) -> None:
        super().__init__(system, dtype, scale)
        self._inverse, self._scale = inverse, scale

    def solve(self) -> None:
        space = self.system.space
        split, local = space.skeleton_size, np.empty(space.size)
        self.r_skeleton[self.system.essential.local] = 0
        np.divide(self.r_skeleton, self._scale, out=local[:split], dtype=float)
        for part in self.parts:
            part.store(self.r, 1 / self._scale, local[split:])
        b = space.distribution.sum_to_true(local)
        self._inverse(b, x := np.empty_like(b))
        self.x_skeleton[:] = space.distribution.spread(x)
        for part in self.parts:
            part.load(x[len(space.distribution.owned) :], 1.0, self.x)


def _precision_and_scale(comm: Comm, diagonal: Floats) -> tuple[Any, float]:
    """Chooses those of all levels, from the diagonal at order 1."""
    ranges = comm.allgather((diagonal.min(initial=np.inf), diagonal.max(initial=0)))
    softest, stiffest = min(low for low, _ in ranges), max(high for _, high in ranges)
    if not softest > 0:
        raise Singular("multigrid needs a positive definite operator")
    dtype = np.float32 if stiffest < SINGLE_PRECISION_CONTRAST * softest else np.float64
    return dtype, 1 / float(np.sqrt(softest) * np.sqrt(stiffest))


def _coarsest_level(system: System, fine_size: int, in_double: bool) -> tuple[Level, float]:
    """Sets up the last level, and returns it with the scale of all."""
    space, equation, distribution = system.space, system.equation, system.space.distribution
    if (
        space.order > 1
        or not equation.is_definite
        or equation.null_space is NullSpace.RIGID_MOTIONS
    ):
        lowest = Space(space.cells, H1(1))
        free = Essential(lowest, np.zeros(lowest.size, dtype=bool))
        diagonals = [
            assemble(System(Subspace(lowest), e, free)).diagonal() for e in equation.stand_ins()
        ]
        dtype, scale = _precision_and_scale(space.comm, np.concatenate(diagonals))
        dtype = np.float64 if in_double else dtype
        return _CoarsestLevel(system, dtype, scale, Condensed(system)._apply), scale
    matrix = assemble(system)
    dtype, scale = _precision_and_scale(space.comm, matrix.diagonal())
    sparse.constrain(matrix, system.essential)
    sparse.made_invertible(matrix, system)
    # A factorisation must be small beside the fine level, and smaller if every rank repeats it.
    is_cheap = space.comm.size == 1 and space.cells.dimension == 2
    largest = max(20_000, fine_size / 20) if is_cheap else SMALL_TO_REPEAT
    if distribution.global_size > largest and hypre.is_available():
        inverse = amg.boomeramg(matrix, distribution, amg.TUNED)
    else:
        inverse = direct.SuperLU(matrix, distribution.numbering, direct.Symmetry.DEFINITE)
    return _CoarsestLevel(system, dtype, scale, inverse.solve), scale


class VCycle(Solver):
    """One V-cycle for a system in H1, in single precision where it can unless `in_double`."""

    def __init__(self, system: System, in_double: bool) -> None:
        super().__init__(system.true_size)
        self._system, space = system, system.space
        with space.comm.together():
            self._orders = orders(space.order, coarsest_order(system), space.cells.dimension)
            *finer, coarsest = map(system.at_order, self._orders)
            space.comm.check()
            size = space.distribution.global_size
            level, self._scale = _coarsest_level(coarsest, size, in_double)
            for level_system in reversed(finer):
                degree = _degree(space, level_system.space.order)
                level = SmoothedLevel(level_system, self._scale, level, degree)
        self._finest = level

    def _apply(self, x: Floats, y: Floats) -> None:
        norm = self._system.space.comm.dot(x, x) ** 0.5 or 1.0
        self._finest.load(x, 1 / norm)
        self._finest.solve()
        self._finest.store(y, norm * self._scale)
        y[self._system.essential.true] = x[self._system.essential.true]

    def __repr__(self) -> str:
        listed = ", ".join(map(str, self._orders))
        return f"orders {listed}, in {self._finest.r.dtype}"


class Multigrid(Solver):
    """Applies one cycle of multigrid in the order, for an operator in H1, H(curl) or H(div).

    The levels have orders N, N/3 and so on down to 1, and all but the last are matrix-free. The
    smoother solves along the lines of each cell's lattice. With this preconditioner CG takes about
    ten iterations at any order in H1. In 3D the orders halve, and tetrahedra take up to about 25.
    In H(curl) and H(div) that cycle acts on the gradients, and
    line solves and order 1 take the rest. It is an `mfem.Solver` on the true DOFs.

    Args:
        operator: A `MatrixFreeOperator` or an `AssembledOperator`, on the default lattice. It may
            also be a `BilinearForm` or a `ParBilinearForm` whose integrators have kernels at the
            `PARTIAL` level. Unless it is symmetric and positive definite, use GMRES.
        ess_tdof_list: For a form, the essential true DOFs that its `FormLinearSystem` is given. An
            operator has its own. They must cover whole edges, or single vertices.

    Raises:
        InputError: The operator is of another space or lattice, or is singular, or the form has
            an integrator with no kernel.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> dm.orient(mesh)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(16, 2))
        >>> dm.Multigrid(dm.MatrixFreeOperator(fespace))
        Multigrid: orders 16, 5, 1, in float32
    """

    def __init__(self, operator: Any, ess_tdof_list: Any = None) -> None:
        self._system = system = system_of(operator, ess_tdof_list)
        super().__init__(system.true_size, system.is_symmetric, system.space.ordering)
        element = system.space.element
        if element not in [family(element.order, box=element.box) for family in (H1, Hcurl, Hdiv)]:
            raise InputError(
                "multigrid serves H1, H(curl) and H(div) on the lobatto lattice; use lor-amg or "
                "lor-direct, whose classes are LORAMG and LORDirect"
            )
        # A user's GMRES takes the cycle for exactly linear, and in single precision would
        # report convergence with five digits. Ours is flexible.
        in_double = operator is not system and not system.equation.is_definite
        make_cycle = partial(VCycle, in_double=in_double)
        self._cycle = Splitting(system, make_cycle) if element.is_vector else make_cycle(system)

    def _apply(self, x: Floats, y: Floats) -> None:
        self._cycle._apply(x, y)

    def __repr__(self) -> str:
        return f"Multigrid: {self._cycle}"
