"""Preconditioners and solvers for mass matrices, whose iterations do not grow with the order.

L2 uses the paper's diagonal. The other spaces use Jacobi in a second conforming basis, nodal at the
(1,1)-Lobatto points, whose quadrature suits the weight 1 - t of a collapsed cell.
"""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from ..arrays import Floats, contract
from ..elements.basis import Term
from ..elements.space import Space
from ..errors import InputError
from ..mesh.points import Points
from ..operators import groups
from ..operators.base import Solver
from ..operators.coefficient import CoefficientLike
from ..operators.high_order import HighOrderOperator, MatrixFreeOperator, system_of
from ..operators.lor import assemble_lor
from ..operators.system import System
from ..polynomials import gauss, lagrange, lagrange_derivative, lobatto_11, sub_integrals
from ..runtime import native
from .cg import conjugate_gradients, require_tolerance


def _apex_modes(nodes: Floats) -> Floats:
    """[node, mode]. The apex row enters the mass through its derivative along s, so it gets a
    basis that is orthogonal in that too: a line for each end, and eigenfunctions between."""
    points, weights = gauss(len(nodes))
    values, slopes = (f(nodes, points)[:, 1:-1] for f in (lagrange, lagrange_derivative))
    modes = np.zeros((len(nodes), len(nodes)))
    modes[:, 0], modes[:, -1] = 1 - nodes, nodes
    if len(nodes) > 2:
        modes[1:-1, 1:-1] = eigh(slopes.T * weights @ slopes, values.T * weights @ values)[1]
    return modes


def _second_basis(space: Space, triangle: bool, s: Floats, t: Floats) -> list[Term]:
    """It has the space's own slots, and two terms share a slot only if they share all."""
    order, nodes = space.order, lobatto_11(space.order)
    along_s, along_t = lagrange(nodes, s), lagrange(nodes, t)
    if space.family == "h1":
        if not triangle:
            return [Term(0, 0, along_s, along_t)]
        apex = Term(0, order * (order + 1), np.ones((len(s), 1)), along_t[:, -1:])
        return [Term(0, 0, along_s, along_t[:, :-1]), apex]
    fewer, half = lobatto_11(order - 1) if order > 1 else np.ones(1), order * (order + 1)
    short_s, short_t = lagrange(fewer, s), lagrange(fewer, t)
    if not triangle:
        return [Term(0, 0, short_s, along_t), Term(1, half, along_s, short_t)]
    narrowed, modes, last = (1 - t[:, None]) * along_t, _apex_modes(nodes), 2 * half - order - 1
    return [
        Term(0, 0, short_s, narrowed[:, :-1]),
        *[Term(1, half, along_s, short_t[:, :-1])] * (order > 1),
        Term(1, last, along_s @ modes, short_t[:, -1:]),
        Term(0, last, -lagrange_derivative(nodes, s) @ modes, narrowed[:, -1:]),
    ]


def _basis_changes(space: Space, triangle: bool) -> tuple[Any, Any]:
    """The kernels that take the second basis' coefficients to DOFs, and the transpose."""
    nodes, (line, integrals) = space.nodes, sub_integrals(space.nodes)
    forward, back = (native.kernels().BasisChange(len(nodes), space.slots.count) for _ in range(2))
    for point, spread in zip(
        *(_second_basis(space, triangle, x, x) for x in (nodes, line)), strict=True
    ):
        along_s, along_t, target = point.along_s, point.along_t, 0
        if space.is_vector and point.component == 0:
            along_s = integrals @ spread.along_s
        elif space.is_vector:
            along_t, target = integrals @ spread.along_t, space.slots.count // 2
        forward.add_term(point.first, target, along_s, along_t)
        back.add_term(target, point.first, along_s.T, along_t.T)
    return forward, back


def _second_diagonal(system: System) -> Floats:
    space = system.space
    diagonal = np.zeros(space.size)
    line, weights = gauss(space.order + 1)
    for ids in space.cells.by_shape(len(line) ** 2):
        points = Points(space.cells, ids, line, line)
        factors = system.form.factors(points, points.frame, np.outer(weights, weights))
        terms = _second_basis(space, points.triangle, line, line)
        values = np.zeros((len(ids), space.slots.count))
        for a, b in ((a, b) for a in terms for b in terms if a.first == b.first):
            factor = factors[a.component + b.component if space.is_vector else 3]
            block = contract(factor, (a.along_s * b.along_s).T, (a.along_t * b.along_t).T)
            values[:, a.slots] += block.reshape(len(ids), -1)
        space.scatter_add(values * space.slot_signs(ids), ids, diagonal)
    return diagonal


def mass_dominates(system: System) -> bool:
    """Whether a vector form's reaction rules in every cell, down to the lattice's finest spacing.

    The LOR matrix is no twin of the mass alone, and fails from about here on.
    """
    space, inside, weakest = system.space, np.array([0.3]), np.inf
    for ids in space.cells.by_shape(1):
        points = Points(space.cells, ids, inside, inside)
        ss, st, tt, curl = system.form.factors(points, points.frame)
        weakest = min(weakest, ((ss - st * (st / tt)) / (ss + tt) * tt / curl).min())
    return bool(min(space.comm.allgather(weakest)) > 0.1 * space.order**4)


class MassPreconditioner(Solver):
    """For the reaction term of an operator; its diffusion is ignored."""

    def __init__(self, operator: HighOrderOperator | System) -> None:
        self._system = system = system_of(operator)
        super().__init__(system.true_size)
        space, distribution = system.space, system.space.distribution
        self._forward, self._back = [], []
        with space.comm.together():
            if space.family == "l2":
                diagonal = assemble_lor(system, "gauss").diagonal()
            else:
                system.whole_edges()
                diagonal = _second_diagonal(system)
                for triangle in np.unique(space.cells.triangle).tolist():
                    ids = np.flatnonzero(space.cells.triangle == triangle)
                    forward, back = _basis_changes(space, triangle)
                    self._forward.append(
                        groups.new_group(space, ids, native.kernels(), forward, signed=True)
                    )
                    self._back.append(
                        groups.new_group(space, ids, native.kernels(), back, signed=True)
                    )
            if not (diagonal > 0).all():
                raise InputError("the mass matrix's coefficient must be positive")
        self._inverse = 1 / distribution.sum_to_true(diagonal)
        self._inverse[system.fixed_true_dofs] = 0
        self._shares = ~system.fixed / distribution.total(space.readers)
        self._work = np.empty(self.size)

    def _apply(self, x: Floats, y: Floats) -> None:
        if self._system.space.family == "l2":
            np.multiply(x, self._inverse, out=y)
            return
        distribution, work = self._system.space.distribution, self._work
        split = len(distribution.owned)
        shared = distribution.spread(x) * self._shares
        distribution.collect(groups.apply(self._back, shared, x[split:], work[split:]), work)
        work *= self._inverse
        copies = groups.apply(self._forward, distribution.spread(work), work[split:], y[split:])
        distribution.collect(copies * self._shares, y)
        y[self._system.fixed_true_dofs] = x[self._system.fixed_true_dofs]


class MassSolver(Solver):
    """The inverse of a space's mass matrix, by preconditioned CG.

    `operator` is the mass matrix itself, and `iterations` counts the last solve's.
    """

    def __init__(
        self,
        fespace: Any,
        coefficient: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
        *,
        rtol: float = 1e-12,
    ) -> None:
        system = System.of(fespace, 0.0, coefficient, ess_tdof_list, rtol=rtol)
        require_tolerance(rtol)
        self.operator = MatrixFreeOperator(system)
        if self.operator._system.lagrange is not None:
            raise InputError("MassSolver needs a Duffy space")
        super().__init__(self.operator.size)
        self._preconditioner = MassPreconditioner(self.operator)
        self._rtol = rtol
        self.iterations = 0

    def _apply(self, x: Floats, y: Floats) -> None:
        comm = self.operator._system.space.comm
        outcome = conjugate_gradients(
            self.operator, self._preconditioner, x, comm, self._rtol, 2000
        )
        outcome.warn_unless_converged(comm)
        y[:], self.iterations = outcome.x, outcome.iterations

    def __repr__(self) -> str:
        return f"MassSolver: {self.operator}"
