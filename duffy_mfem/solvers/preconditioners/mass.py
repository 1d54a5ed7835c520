"""A preconditioner for mass matrices, whose iterations do not grow with the order."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...arrays import Floats, contract, outer
from ...equations.linear import VALUE, LinearEquation
from ...errors import InputError
from ...mesh.integration import on_gauss_grids
from ...operators import groups
from ...operators.base import Solver
from ...operators.diagonal import local_diagonal
from ...operators.high_order import HighOrderOperator, system_of
from ...operators.lor_matrix import assemble_lor
from ...operators.pointwise import Pointwise
from ...operators.system import System
from ...reference.element import Element
from ...runtime import native
from ...spaces.space import Space
from .mass_bases import SECOND_BASES, Basis


def _basis_change(element: Element, basis: Basis, components: int) -> Any:
    """Returns the action that takes coefficients in a basis of mass_bases.py to DOFs."""
    count = element.slots.count
    terms = [
        (
            copy * count + term.first,
            copy * count + int(dofs.slots[0]),
            [a @ b for a, b in zip(dofs.tables, term.tables, strict=True)],
        )
        for dofs in element.functionals(element.box.interior)
        for term in basis(element.order, dofs.grid)
        if term.component == dofs.component
        for copy in range(components)
    ]
    return native.kernels().BasisChange(element.order + 1, components * count, terms)


class _ValuesAlone(LinearEquation):
    """The term (c u, v) of another equation."""

    is_symmetric = True

    def __init__(self, equation: LinearEquation) -> None:
        self.terms = {(VALUE, VALUE): equation.terms[VALUE, VALUE]}


def _second_diagonal(space: Space, equation: LinearEquation) -> Floats:
    """Returns the diagonal of this rank's mass matrix in the basis of mass_bases.py."""
    if not space.element.is_vector:  # that basis is the one of the other lattice
        other = space.with_element(replace(space.element, lattice="lobatto-11"))
        return local_diagonal(other, _ValuesAlone(equation))
    pointwise, diagonal = Pointwise(_ValuesAlone(equation), space.element), np.zeros(space.size)
    for points, weights in on_gauss_grids(space.cells, space.order + 1):
        weighted = pointwise.factors(points, points.frame, outer(weights))
        factors = dict(zip(pointwise.entries, weighted, strict=True))
        terms = SECOND_BASES[type(space.element)][points.reference](space.order, points.grid)
        values = np.zeros((len(points.ids), space.slots.count))
        for a, b in product(terms, repeat=2):
            if a.first == b.first:
                tables = [(p * q).T for p, q in zip(a.tables, b.tables, strict=True)]
                pair = min(a.component, b.component), max(a.component, b.component)
                values[:, a.slots] += contract(factors[pair], tables)
        space.scatter_add(values * space.slot_signs(points.ids), points.ids, diagonal)
    return diagonal


class MassPreconditioner(Solver):
    """Approximates the inverse of an operator's term (c u, v), and ignores its diffusion.

    In L2 it is the diagonal from Pazner's paper. In the other spaces it is Jacobi's method in a
    second conforming basis. This is an `mfem.Solver` on the true DOFs.

    Args:
        operator: A `MatrixFreeOperator` or an `AssembledOperator` on a Duffy space.

    Raises:
        InputError: The reaction is not positive, or the essential DOFs cover part of an edge.

    Example:
        >>> import mfem.ser as mfem
        >>> import numpy as np
        >>> from scipy.sparse.linalg import cg
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(16, 2))
        >>> M = dm.MatrixFreeOperator(fespace, diffusion=0)
        >>> B = dm.MassPreconditioner(M).aslinearoperator()
        >>> x, failure = cg(M.aslinearoperator(), M @ np.ones(M.size), M=B, maxiter=30)
        >>> failure
        0
    """

    def __init__(self, operator: HighOrderOperator | System) -> None:
        self._system = system = system_of(operator)
        super().__init__(system.true_size, ordering=system.space.ordering)
        space, essential, count = system.space.scalar, system.essential, system.space.components
        distribution = system.space.distribution
        bases, self._changes = SECOND_BASES.get(type(space.element)), []
        with space.comm.together():
            if bases is None:
                diagonal = assemble_lor(system, "gauss").diagonal()
            else:
                essential.require_whole_entities()
                diagonal = _second_diagonal(space, system.equation.stand_in()).repeat(count)
                for cell, ids in space.cells.by_shape.items():
                    change = _basis_change(space.element, bases[cell], count)
                    self._changes.append(
                        groups.new_group(system.space, ids, native.kernels(), change, signed=True)
                    )
            if not (diagonal > 0).all():
                raise InputError("the mass matrix's coefficient must be positive")
        self._has_second_basis = bases is not None
        self._inverse = 1 / distribution.sum_to_true(diagonal)
        self._inverse[essential.true] = 0
        self._shares = ~essential.marks / distribution.total(system.space.multiplicity)
        self._work = np.empty(self.size)

    def _apply(self, x: Floats, y: Floats) -> None:
        if not self._has_second_basis:
            np.multiply(x, self._inverse, out=y)
            return
        distribution, work, changes = self._system.space.distribution, self._work, self._changes
        split, fixed = len(distribution.owned), self._system.essential.true
        shared = distribution.spread(x) * self._shares
        distribution.collect(groups.apply(changes, shared, x[split:], work[split:], True), work)
        work *= self._inverse
        copies = groups.apply(changes, distribution.spread(work), work[split:], y[split:])
        distribution.collect(copies * self._shares, y)
        y[fixed] = x[fixed]
