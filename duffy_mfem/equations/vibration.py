"""The two sides of an eigenvalue problem K u = λ ρ u, and their combinations."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, Scalars
from ..mesh.cells import Cells
from ..mesh.parts import extent
from ..mesh.points import GridPoints, on_grid
from ..reference.polynomials import gauss
from .coefficient import Coefficient
from .linear import DERIVATIVE, VALUE, LinearEquation, NullSpace


def _vanishing(points: GridPoints) -> Scalars:
    return np.zeros((1, 1))


def _matrix(term: Scalars, size: int) -> Scalars:
    return term if term.ndim == 4 else np.multiply.outer(np.eye(size), term)


def _mean_diagonal(term: Scalars) -> Scalars:
    return term if term.ndim == 2 else np.einsum("ii...->...", term) / len(term)


class Inertia(LinearEquation):
    """The form (ρ u, v)."""

    is_symmetric = is_definite = True

    def __init__(self, density: Coefficient, components: int) -> None:
        self._density, self.components = density, components
        self.terms = {(VALUE, VALUE): density}
        if components == 1:  # the fused kernels want both terms
            self.terms[DERIVATIVE, DERIVATIVE] = _vanishing

    def is_constant(self, attributes: Ints) -> Bools:
        return self._density.is_constant(attributes)


class Potentials(LinearEquation):
    """The form (ρ u, v) for gradients u and v, or for gradients rotated by a right angle."""

    is_symmetric = is_definite = True
    null_space = NullSpace.CONSTANTS

    def __init__(self, density: Coefficient, rotated: bool) -> None:
        self._density = density
        self.terms = {
            (DERIVATIVE, DERIVATIVE): self._rotated if rotated else density,
            (VALUE, VALUE): _vanishing,
        }

    def _rotated(self, points: GridPoints) -> Scalars:
        if (density := self._density(points)).ndim == 2:
            return density
        if len(density) == 2:
            rotation = np.array([[0.0, -1.0], [1.0, 0.0]])[..., None, None]
        else:
            first, second = points.frame.tangents
            normal = np.cross(first, second, axis=0) / points.frame.measure
            rotation = np.cross(np.eye(3)[..., None, None], normal[:, None], axis=0)
        return np.asarray(np.einsum("ki...,kl...,lj...->ij...", rotation, density, rotation))

    def is_constant(self, attributes: Ints) -> Bools:
        return self._density.is_constant(attributes)


class Shifted(LinearEquation):
    """The form of K u - σ ρ u, for a shift σ that is not an eigenvalue."""

    is_symmetric = True

    def __init__(
        self, stiffness: LinearEquation, density: Coefficient, shift: float, is_definite: bool
    ) -> None:
        self._stiffness, self._density, self._shift = stiffness, density, shift
        self.components, self.robin = stiffness.components, stiffness.robin
        self.terms = stiffness.terms | {(VALUE, VALUE): self._reaction}
        self.is_definite = is_definite
        self.lowest_useful_order = stiffness.lowest_useful_order
        # The shift holds the constants and the rigid motions. Rounding may hide it from gradients.
        if stiffness.null_space is NullSpace.GRADIENTS:
            self.null_space = NullSpace.GRADIENTS

    def _reaction(self, points: GridPoints) -> Scalars:
        inertia = -self._shift * self._density(points)
        own = self._stiffness.terms.get((VALUE, VALUE), _vanishing)(points)
        if own.ndim == inertia.ndim:
            return own + inertia
        size = len(own if own.ndim == 4 else inertia)
        return _matrix(own, size) + _matrix(inertia, size)

    def is_constant(self, attributes: Ints) -> Bools:
        return self._stiffness.is_constant(attributes) & self._density.is_constant(attributes)

    def choose_preconditioner(self, cells: Cells, order: int) -> str:
        return self._stiffness.preconditioner


@dataclass(frozen=True)
class Scales:
    """What an equation's coefficients tell about its eigenvalues.

    Attributes:
        unit: The size a / (ρ L²) that the lowest positive eigenvalue roughly has, without c.
        floor: The least c / ρ, below which only a negative Robin term can bring an eigenvalue.
        is_uniform: Whether c is the same multiple of ρ everywhere.
    """

    unit: float
    floor: float
    is_uniform: bool

    @staticmethod
    def of(cells: Cells, stiffness: LinearEquation, density: Coefficient, order: int) -> "Scales":
        """Samples the coefficients where the operators of this order do. Every rank must call."""
        is_constant = stiffness.is_constant(cells.attributes) & density.is_constant(
            cells.attributes
        )
        line = gauss(1 if is_constant.all() else order + 1)[0]
        sums, lowest, highest, stiffest = np.zeros(3), np.inf, -np.inf, 0.0
        with cells.comm.together():
            for points in on_grid(cells, line):
                a = _mean_diagonal(stiffness.terms[DERIVATIVE, DERIVATIVE](points))
                rho = density(points)
                ratios = _ratios(stiffness.terms.get((VALUE, VALUE), _vanishing)(points), rho)
                lowest, highest = min(lowest, ratios.min()), max(highest, ratios.max())
                weights, stiffest = cells.measures[points.ids], max(stiffest, a.max())
                means = (1.0, (1 / a).mean(axis=1), _mean_diagonal(rho).mean(axis=1))
                sums += [(weights * mean).sum() for mean in means]
        area, compliance, mass = np.sum(cells.comm.allgather(sums), axis=0)
        depth, highest, stiffest = np.max(
            cells.comm.allgather((-lowest, highest, stiffest)), axis=0
        )
        # A shift of one unit must not be lost in the rounding of the stiffest material.
        unit = max(area / compliance, 1e-8 * stiffest) * area / mass / extent(cells) ** 2
        return Scales(float(unit), -float(depth), bool(highest + depth <= 1e-13 * abs(depth)))


def _ratios(reaction: Scalars, density: Scalars) -> Floats:
    """Returns c / ρ, or its eigenvalues if either is a tensor."""
    if not reaction.any():
        return np.zeros(1)
    if reaction.ndim == density.ndim == 2:
        return np.asarray(reaction / density)
    size = len(reaction if reaction.ndim == 4 else density)
    c, rho = (np.moveaxis(_matrix(term, size), (0, 1), (2, 3)) for term in (reaction, density))
    return np.asarray(np.linalg.eigvals(np.linalg.solve(rho, c)).real)
