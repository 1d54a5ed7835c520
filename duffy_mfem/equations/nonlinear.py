"""Any second-order equation, -div(flux) = source, given by a function at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars, number_array, require_to_fit
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.points import GridPoints
from ..reference.element import Element
from ..runtime.collective import running_users_function
from .coefficient import CoefficientLike
from .linear import Condition
from .model import Model
from .python_sources import AGREEMENT


@dataclass(frozen=True, eq=False)
class Equation(Model):
    """The equation -div(flux) = source, linear or not, to pass as the `equation` of a solve.

    Newton's method solves it, with derivatives that it finds by differences. The solve's own
    `source` adds to this one, and `neumann` is the outward part of the flux.

    Args:
        function: A function of NumPy arrays x[axis, ...], u[...] and grad[axis, ...], which
            returns the flux, shaped like grad, and the source, shaped like u. Either may be a
            nested sequence, with plain numbers among its entries. The last axis runs over many
            points, and each result must depend on its own point alone.
        components: The number of unknown functions. With more than one, the arrays are
            u[component, ...] and grad[component, axis, ...].

    Raises:
        InputError: `function` cannot be called, or `components` is not a positive whole number.

    Example:
        With the conductivity 1 + u, the function u + u² / 2 is linear across a wall.

        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> wall = dm.Equation(lambda x, u, grad: ((1 + u) * grad, 0))
        >>> u = dm.solve(mesh, 16, equation=wall, dirichlet={4: 0, 2: 2})
        >>> print(f"{u((0.375, 0.5)):.7f}")
        1.0000000
    """

    function: Callable[..., Any]
    components: int = 1

    def __post_init__(self) -> None:
        if not callable(self.function):
            found = type(self.function).__name__
            raise InputError(f"Equation needs a function of x, u and grad, not {found}")
        count: object = self.components
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"components must be a whole number from 1 up, not {count!r}")

    @property
    def _data(self) -> dict[str, CoefficientLike]:
        def sample(*coordinates: Floats) -> Scalars:
            x, rows = np.array(coordinates), np.arange(1, self.components + 1)[:, None]
            u = 0.6 + 0.3 * np.sin(rows * x[0])
            results = PointFunction(self).at(x, u, 0.3 * np.cos(rows[..., None] * x))
            return np.asarray(sum(result.reshape(-1, len(x[0])).sum(axis=0) for result in results))

        return {"components": self.components, "the equation's function": sample}

    def _statement(self, element: Element) -> tuple[str, dict[str, CoefficientLike]]:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return "-div(flux) = source + f", {"(flux, source)": f"{name}(x, u, grad)"}

    def _components(self, cells: Cells, element: Element) -> int:
        self._require_h1(element)
        return int(self.components)

    def _on(self, cells: Cells, element: Element, robin: Condition | None) -> "PointFunction":
        return PointFunction(self, robin)


def _shaped(value: Any, shape: tuple[int, ...], name: str, like: str) -> Scalars:
    """Returns a result as an array of the given shape, whose last axis runs over the points."""
    if isinstance(value, list | tuple) and len(shape) > 1 and len(value) == shape[0]:
        return np.stack([_shaped(entry, shape[1:], f"an entry of {name}", like) for entry in value])
    array = number_array(value, name)
    if array.ndim and array.shape != shape:
        raise InputError(
            f"{name} has the shape {array.shape}, but it must have the shape {shape}, as in {like}"
        )
    return np.broadcast_to(array, shape)


class PointFunction:
    """Calls the function of an `Equation`, and checks what it returns."""

    def __init__(self, equation: Equation, robin: Condition | None = None) -> None:
        self._function, self.components, self.robin = equation.function, equation.components, robin
        self.dtype: type = float

    def at(self, x: Floats, u: Scalars, grad: Scalars) -> tuple[Scalars, Scalars]:
        """Returns the flux and the source, from x[axis, point], u[component, point] and
        grad[component, axis, point]. They have the shapes of grad and u, and may not be finite."""
        own = (u, grad) if self.components > 1 else (u[0], grad[0])
        try:
            with np.errstate(all="ignore"), running_users_function():
                result = self._function(x.copy(), own[0].copy(), own[1].copy())
        except Exception as error:
            raise InputError(
                f"the equation's function raised {type(error).__name__}: {error} (it is called "
                f"with x, u and grad, of the shapes {x.shape}, {own[0].shape} and {own[1].shape})"
            ) from error
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise InputError("the equation's function must return a pair: the flux and the source")
        flux = _shaped(result[0], own[1].shape, "the equation's flux", "grad")
        source = _shaped(result[1], own[0].shape, "the equation's source", "u")
        for values in (flux, source):
            require_to_fit(values, self.dtype)
        return flux.reshape(grad.shape), source.reshape(u.shape)

    def integrands(
        self, points: GridPoints, value: Scalars, derivative: Scalars
    ) -> tuple[Scalars, Scalars]:
        """Returns minus the source, and the flux, as `WeakForm` describes."""
        x = points.x.reshape(len(points.x), -1)
        given = x, value.reshape(self.components, -1), derivative.reshape(-1, *x.shape)
        flux, source = (result.copy() for result in self.at(*given))
        self._require_pointwise(given, (flux, source))
        return -source.reshape(value.shape), flux.reshape(derivative.shape)

    def _require_pointwise(self, given: tuple[Scalars, ...], results: tuple[Scalars, ...]) -> None:
        """Refuses a function that mixes the points, as np.linalg.norm(grad) does."""
        point = np.full(self.components + 4, given[0].shape[-1] // 2)
        for alone, among in zip(self.at(*(a[..., point] for a in given)), results, strict=True):
            with np.errstate(invalid="ignore"):
                if (np.abs(alone - among[..., point]) > AGREEMENT * np.abs(among).max()).any():
                    raise InputError(
                        "the equation's function does not give one value for each point: its value "
                        "at a point depends on the other points in the arrays. Give sum, max or "
                        "norm an axis, such as axis=0"
                    )
