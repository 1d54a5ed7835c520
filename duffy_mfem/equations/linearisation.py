"""The derivative of a nonlinear equation at a function, as a linear equation."""

from functools import partial
from itertools import product

import numpy as np

from ..arrays import Floats, Scalars, norm, real_form
from ..errors import InputError
from ..mesh.parts import extent
from ..mesh.points import GridPoints, inside_each
from ..reference.element import Part
from ..spaces.function import Function
from .coefficient import Coefficient
from .linear import (
    DERIVATIVE,
    VALUE,
    Condition,
    Coupling,
    LinearEquation,
    NullSpace,
    diagonal_blocks,
)
from .nonlinear import PointFunction

# This relative step balances rounding and truncation in a central difference. The complex step
# would be exact, but is silently wrong for abs, maximum and norm.
STEP = 6e-6


def _in_reals(values: Scalars, dtype: type) -> Floats:
    """Gives each complex component of values[component, ...] a real and an imaginary one."""
    if dtype is float:
        return values
    return np.stack([values.real, values.imag], axis=1).reshape(-1, *values.shape[1:])


class _InReals(Coefficient):
    """A complex Robin coefficient, as the matrix that acts on real and imaginary parts."""

    def __init__(self, coefficient: Coefficient, components: int) -> None:
        self._coefficient, self._identity = coefficient, np.eye(components)

    def __call__(self, points: GridPoints) -> Floats:
        values = self._coefficient(points)
        return real_form(np.multiply.outer(self._identity, values) if values.ndim == 2 else values)


class Linearisation(LinearEquation):
    """The Jacobian of a point function. Every rank must make it.

    It is always real. A complex component counts as two, since |u|² u has no complex derivative.

    Args:
        equation: The point function.
        about: The function at which it is differentiated.
        least: The least size of u to which the differences are scaled.
        secant: Whether to take the slopes by u over a long step, as the derivative may vanish.
    """

    null_space = NullSpace.CONSTANTS

    def __init__(
        self, equation: PointFunction, about: Function, least: float = 0.0, secant: bool = False
    ) -> None:
        self._equation, self._about, space = equation, about, about.space
        self.components, self.robin = space.real.components, equation.robin
        if self.robin and space.dtype is complex:
            self.robin = Condition(self.robin.facets, _InReals(self.robin.value, space.components))
        self.terms = {(a, b): partial(self._term, (a, b)) for a, b in product(Part, repeat=2)}
        own = np.abs(about.local).reshape(-1, space.components).max(axis=0, initial=0)
        sizes = np.max(space.comm.allgather(own), axis=0)
        self._typical = 0.01 * np.maximum(sizes, max(1e-6 * sizes.max(), least) or 1.0)[:, None]
        self._secant = secant
        self._length = extent(space.cells)
        # The operator, each level and each smoother ask for the same points again.
        self._known: dict[tuple[bytes, ...], Floats] = {}

    def require_elliptic(self) -> None:
        """Refuses a flux that rises with the gradient in one direction and falls in another."""
        space = self._about.space
        with space.comm.together():
            for points in inside_each(space.cells) if space.dtype is float else ():
                for block in diagonal_blocks(
                    self._term((DERIVATIVE, DERIVATIVE), points), self.components
                ):
                    slopes = np.linalg.eigvalsh((block + block.swapaxes(0, 1)).T[0])
                    both = np.minimum(-slopes[:, 0], slopes[:, -1]) > 1e-4 * np.abs(slopes).max(
                        axis=1
                    )
                    for cell in np.flatnonzero(both)[:1]:
                        where = ", ".join(f"{x:.6g}" for x in points.x[:, cell, 0])
                        raise InputError(
                            f"the equation is not elliptic at ({where}): its flux rises with the "
                            "gradient along one direction and falls along another, so boundary "
                            "values do not determine a solution"
                        )

    def _term(self, coupling: Coupling, points: GridPoints) -> Floats:
        key = points.ids.tobytes(), *(line.tobytes() for line in points.grid)
        if key not in self._known:
            self._known[key] = self._jacobian(points)
        places = {VALUE: slice(self.components), DERIVATIVE: slice(self.components, None)}
        return self._known[key][places[coupling[0]], places[coupling[1]]]

    def _jacobian(self, points: GridPoints) -> Floats:
        """Differentiates (-source, flux) by (u, grad), as [row, column, cell, point]."""
        count, dtype = self._equation.components, self._about.space.dtype
        x = points.x.reshape(len(points.x), -1)
        u = self._about.values(points).reshape(count, -1).copy()
        grad = self._about.values(points, DERIVATIVE).reshape(count, *x.shape).copy()

        def evaluate() -> Floats:
            flux, source = (_in_reals(part, dtype) for part in self._equation.at(x, u, grad))
            return np.concatenate([-source, flux.reshape(-1, x.shape[1])])

        def differentiate(entry: Scalars, direction: complex, step: Floats) -> Floats:
            middle = entry.copy()
            entry += direction * step
            above = evaluate()
            entry[:] = middle - direction * step
            below = evaluate()
            entry[:] = middle
            slopes: Floats = (above - below) / (2 * step)
            if not np.isfinite(slopes).all():  # at the edge of the function's domain
                here = evaluate()
                for one_sided in ((above - here) / step, (here - below) / step, 0.0):
                    slopes = np.where(np.isfinite(slopes), slopes, one_sided)
            return slopes

        def secant(entry: Scalars, direction: complex, step: Floats) -> Floats:
            entry += direction * step
            slopes = differentiate(entry, direction, step)
            entry -= direction * step
            return slopes

        by_value = secant if self._secant else differentiate
        steps = 50 * self._typical if self._secant else STEP * np.maximum(np.abs(u), self._typical)
        slope_steps = STEP * np.maximum(
            norm(np.abs(grad).swapaxes(0, 1)), self._typical / self._length
        )
        unknowns = list(product(range(count), (1, 1j) if dtype is complex else (1,)))
        with np.errstate(all="ignore"):
            columns = [by_value(u[k], way, steps[k]) for k, way in unknowns]
            columns += [
                differentiate(entry, way, slope_steps[k])
                for k, way in unknowns
                for entry in grad[k]
            ]
        return np.stack(columns, axis=1).reshape(len(columns), len(columns), *points.shape)
