"""Solves for the constant on each floating part by itself, so that CG never meets it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..elements.space import Space
from ..errors import InputError
from ..mesh.kinks import geometric_error
from ..operators import load
from ..operators.base import Operator
from ..operators.coefficient import Coefficient
from ..operators.floating import Floating, constants_image, dof_parts, sums_by_part
from ..operators.system import System

LARGEST_QUADRATURE_ERROR = 0.1  # so that a peak which the order misses is no excuse


class Deflated(Operator):
    """A less its action on the constants z: A - w w' / z'w, where w = A z.

    Where w vanishes the part is singular, and w is the mass of z instead, to give a zero mean.
    """

    def __init__(self, operator: Operator, system: System, floating: Floating) -> None:
        super().__init__(operator.size)
        self._operator, self._system, self._floating = operator, system, floating
        space, distribution = system.space, system.space.distribution
        local_parts = dof_parts(space, floating.parts)
        image = constants_image(space, system.form)
        self._singular = sums_by_part(space, floating.parts, floating.count, image) == 0
        mass = load.cell_load(space, Coefficient("one", 1.0, space.cells.region_tags))
        weights = np.where(np.append(self._singular, False)[local_parts], mass, image)
        self._totals = sums_by_part(space, floating.parts, floating.count, weights)
        self._weights = system.true_load(weights)

        parts = distribution.pick_true(local_parts)
        self._constant = np.ones(self.size)
        if system.lagrange is not None:
            split, interiors, cells = (
                len(distribution.owned),
                system.lagrange.interiors,
                space.cells,
            )
            parts, by_cell = np.resize(parts, self.size), floating.parts[cells.corners[:, :1]]
            parts[split + interiors.triangles] = by_cell[cells.triangle]
            parts[split + interiors.quads] = by_cell[~cells.triangle]
            self._constant[split + interiors.triangles] = 0  # a constant has no bubbles
        self._parts = parts

    def _means(self, products: Floats) -> Floats:
        """Each part's sum over its z'w."""
        sums = np.bincount(1 + self._parts, products, 1 + self._floating.count)[1:].astype(float)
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
        x += self._constant * self._spread(constants - self._means(self._weights * x))

    def require_compatible(self, local: Floats, load_on: Callable[[Space], Floats]) -> None:
        """On a singular part the data must balance, up to the errors of quadrature and geometry."""
        space, parts, count = self._system.space, self._floating.parts, self._floating.count
        net, size = (sums_by_part(space, parts, count, values) for values in (local, np.abs(local)))
        if not (self._singular & (np.abs(net) > 1e-10 * size)).any():
            return
        finer = Space(space.cells, space.order + 8)
        local = load_on(finer)
        finer_net, size = (sums_by_part(finer, parts, count, v) for v in (local, np.abs(local)))
        quadrature = np.minimum(3 * np.abs(net - finer_net), LARGEST_QUADRATURE_ERROR * size)
        allowed = quadrature + (1e-8 + geometric_error(space.cells)) * size
        excess = self._singular * (np.abs(finer_net) - allowed)
        if excess.max() > 0:
            worst = excess.argmax()
            where = " on one part of the mesh" * (count > 1)
            raise InputError(
                "the data is incompatible: with no reaction and no Dirichlet condition, the source "
                f"and the flux must integrate to zero, but they give {finer_net[worst]:.6g}"
                f"{where}, which is {abs(finer_net[worst]) / size[worst]:.2%} of their size"
            )
