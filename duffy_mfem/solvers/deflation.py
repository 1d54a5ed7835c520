"""Solves separately for the constants that are in the null space, so that CG never meets them."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..equations.coefficient import Coefficient
from ..errors import InputError
from ..mesh.kinks import geometric_error
from ..operators import load
from ..operators.base import Operator
from ..operators.null_space import ConstantModes, image_of_one
from ..operators.system import System
from ..reference.h1 import H1
from ..spaces.space import Space

LARGEST_QUADRATURE_ERROR = 0.1  # a cap, so that an unresolved peak cannot excuse any imbalance


class Deflated(Operator):
    """The operator A - w wᵀ / zᵀw for each part's constant z, where w = A z.

    Where w vanishes the part is singular. Then w is the mass matrix times z instead, which gives
    the solution a zero mean.
    """

    def __init__(self, operator: Operator, system: System, modes: ConstantModes) -> None:
        super().__init__(operator.size)
        self._operator, self._system, self._modes = operator, system, modes
        space, unknowns = system.space, system.unknowns
        local_parts, image = modes.of_dofs(space), image_of_one(space, system.equation)
        self._singular = modes.sums(space, image) == 0
        mass = load.cell_load(space, Coefficient("one", 1.0, space.cells))
        weights = np.where(np.append(self._singular, False)[local_parts], mass, image)
        self._totals = modes.sums(space, weights)
        self._weights = system.true_load(weights)
        owned, by_cell = space.distribution.owned, modes.parts[space.cells.corners[:, 0]]
        self._parts = np.append(local_parts[owned], by_cell[unknowns.interior_cells()])
        self._constant = np.append(np.ones(len(owned)), unknowns.interior_of_one())

    def _means(self, products: Floats) -> Floats:
        """Sums a vector over each part, and divides by that part's zᵀw."""
        sums = np.bincount(1 + self._parts, products, 1 + self._modes.count)[1:].astype(float)
        self._system.space.comm.sum_in_place(sums)
        return np.asarray(sums / self._totals)

    def _spread(self, values: Floats) -> Floats:
        return np.asarray(np.append(values, 0)[self._parts])

    def _apply(self, x: Floats, y: Floats) -> None:
        self._operator._apply(x - self._constant * self._spread(self._means(self._weights * x)), y)
        self.split(y)

    def split(self, rhs: Floats) -> Floats:
        """Removes the constants' part of a right-hand side, and returns those constants."""
        constants = self._means(self._constant * rhs)
        rhs -= self._weights * self._spread(constants)
        return np.where(self._singular, 0, constants)

    def complete(self, x: Floats, constants: Floats) -> None:
        """Gives a solution of the deflated system the constants that `split` returned."""
        x += self._constant * self._spread(constants - self._means(self._weights * x))

    def require_compatible(self, local: Floats, load_on: Callable[[Space], Floats]) -> None:
        """Refuses data that does not balance on a singular part.

        `local` is the load, and `load_on` computes it in another space. The errors of quadrature
        and of the mesh's geometry are allowed for.
        """
        space, modes = self._system.space, self._modes
        net, size = (modes.sums(space, values) for values in (local, np.abs(local)))
        if not (self._singular & (np.abs(net) > 1e-10 * size)).any():
            return
        finer = space.with_element(H1(space.order + 8))
        local = load_on(finer)
        finer_net, size = (modes.sums(finer, values) for values in (local, np.abs(local)))
        quadrature = np.minimum(3 * np.abs(net - finer_net), LARGEST_QUADRATURE_ERROR * size)
        allowed = quadrature + (1e-8 + geometric_error(space.cells)) * size
        excess = self._singular * (np.abs(finer_net) - allowed)
        if excess.max() > 0:
            worst = excess.argmax()
            where = " on one part of the mesh" * (modes.count > 1)
            raise InputError(
                "the data is incompatible: with no reaction and no Dirichlet condition, the source "
                f"and the flux must integrate to zero, but they give {finer_net[worst]:.6g}"
                f"{where}, which is {abs(finer_net[worst]) / size[worst]:.2%} of their size"
            )
