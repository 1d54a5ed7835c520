"""Solves separately for the modes in the null space, so that the iteration never meets them."""

import numpy as np

from ..arrays import Floats, dot
from ..equations.linear import VALUE
from ..operators import residual
from ..operators.base import Operator
from ..operators.null_space import NullModes, images
from ..operators.system import System
from ..spaces.function import Function


class Deflated(Operator):
    """The operator Q A P, which is A between the complements of the modes Z and of W = A Z.

    With T = Zᵀ W on each part, Q is I - W T⁻¹ Zᵀ, and P is I - Z T⁻ᵀ Wᵀ. Where A z vanishes, W has
    the mass matrix times z instead, which gives the solution a zero mean.
    """

    def __init__(self, operator: Operator, system: System, modes: NullModes) -> None:
        super().__init__(operator.size)
        self._operator, self._system, self._modes = operator, system, modes
        space, unknowns, distribution = system.space, system.unknowns, system.space.distribution
        parts, values = modes.of_dofs(space), modes.values(space)
        values[:, system.essential.local] = 0

        def mass_times(mode: Floats) -> Floats:
            return residual.integrals(space, lambda p: {VALUE: Function(space, mode).values(p)})

        weights = np.array([mass_times(mode) for mode in values])
        if (modes.used & ~modes.singular).any():
            found = images(system.function_space, system.equation, values)
            weights = np.where(modes.singular[parts].T, weights, found)
        weights[:, system.essential.local] = 0
        by_cell = modes.parts[space.cells.corners[:, 0]]
        self._parts = np.append(parts[distribution.owned], by_cell[unknowns.interior_cells()])
        self._weights = np.array([system.true_load(row) for row in weights])
        self._values = np.array([system.true_dofs(z) for z in values])
        totals = self._sums(self._values[:, None] * self._weights)
        self._inverse = np.linalg.inv(totals + np.eye(len(values)) * ~modes.used[:, None])

    def _sums(self, products: Floats) -> Floats:
        return self._modes.sums(self._system.space, self._parts, products)

    def _combination(self, rows: Floats, amounts: Floats) -> Floats:
        """Combines rows[mode, DOF] with amounts[part, mode]."""
        return amounts[0] @ rows if len(amounts) == 1 else dot(rows, amounts.T[:, self._parts])

    def _amounts(self, rhs: Floats) -> Floats:
        return np.asarray(np.einsum("pkl,pl->pk", self._inverse, self._sums(self._values * rhs)))

    def _projected(self, x: Floats) -> Floats:
        amounts = np.einsum("plk,pl->pk", self._inverse, self._sums(self._weights * x))
        return x - self._combination(self._values, amounts)

    def _apply(self, x: Floats, y: Floats) -> None:
        self._operator._apply(self._projected(x), y)
        self.split(y)

    def split(self, rhs: Floats) -> Floats:
        """Removes the modes' part of a right-hand side, and returns their amounts [part, mode]."""
        amounts = self._amounts(rhs)
        rhs -= self._combination(self._weights, amounts)
        return amounts

    def complete(self, x: Floats, amounts: Floats) -> None:
        """Gives a solution of the deflated system the modes for which `split` returned amounts."""
        x[:] = self._projected(x)
        if not self._system.is_symmetric:  # then Zᵀ A P does not vanish
            self._operator._apply(x, product := np.empty(self.size))
            amounts = amounts - self._amounts(product)
        x += self._combination(self._values, amounts * ~self._modes.singular)
