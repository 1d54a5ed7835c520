"""Checks the numbers and calls the functions that users pass to the builders of meshes."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..arrays import Floats, real_array
from ..errors import InputError


def whole_number(value: Any, name: str, lowest: int, highest: int) -> int:
    """Returns an integer argument, which must lie between two limits."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if is_integer and lowest <= int(value) <= highest:
        return int(value)
    raise InputError(f"{name} must be an integer from {lowest} to {highest:,}, not {value!r}")


def length(value: Any, name: str) -> float:
    """Returns an argument that must be a positive length."""
    if isinstance(value, Real) and not isinstance(value, bool) and 1e-20 <= float(value) <= 1e20:
        return float(value)
    raise InputError(f"{name} must be a positive number, from 1e-20 to 1e20, not {value!r}")


def coordinates(value: Any, name: str, counts: tuple[int, ...]) -> Floats:
    """Returns an argument as [point, axis], with one of these numbers of axes."""
    points = real_array(value, name)
    if points.ndim != 2 or points.shape[1] not in counts:
        raise InputError(
            f"{name} must have a row of {' or '.join(map(str, counts))} coordinates for each "
            f"point, not the shape {points.shape}"
        )
    if (bad := ~np.isfinite(points).all(axis=1)).any():
        raise InputError(f"row {bad.argmax()} of {name} has a coordinate that is not finite")
    return points


def call_on(function: Callable[..., Any], x: Floats, name: str) -> Any:
    """Calls a user's function with one new, flat array for each axis of x[axis, ...]."""
    try:
        with np.errstate(all="ignore"):
            return function(*x.reshape(len(x), -1).copy())
    except Exception as error:
        raise InputError(
            f"{name} raised {type(error).__name__}: {error} (it is called with one NumPy array "
            f"for each of {'x and y' if len(x) == 2 else 'x, y and z'})"
        ) from error


def written(point: Floats) -> str:
    """Writes a point's coordinates for a message."""
    rounded = np.where(np.abs(point) > 1e-12 * np.abs(point).max(initial=1e-18), point, 0)
    return "(" + ", ".join(f"{value:.6g}" for value in rounded) + ")"
