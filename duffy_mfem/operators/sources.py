"""The things that a coefficient can be made of, each evaluated on whole arrays of points."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..mesh.points import Points
from .expression import Expression
from .mfem_sources import from_mfem

SHAPES = ((), (2,), (3,), (2, 2), (3, 3))
# A constant is an array of shape (), (d,) or (d, d). A function gives [those axes, cell, t, s].
Source = Floats | Callable[[Points], Floats]


def as_source(value: Any, name: str, depth: int = 0) -> Source:
    if isinstance(value, str):
        try:
            expression = Expression(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not expression.is_constant:
            return _from_callable(expression, name)
        with np.errstate(all="ignore"):
            value = expression(0.0, 0.0, 0.0)
    if source := from_mfem(value, name):
        return source
    if callable(value):
        return _from_callable(value, name)
    if isinstance(value, list | tuple) and 1 < len(value) <= 3 and depth < 2:
        return _from_entries([as_source(entry, name, depth + 1) for entry in value], name)
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a value, not {value}")
    if (constant := _stack(value, None, name)).shape not in SHAPES:
        raise InputError(
            f"{name} must be a number, a vector or a tensor, but it has shape {constant.shape}"
        )
    return constant


def _from_entries(entries: list[Source], name: str) -> Source:
    if not any(map(callable, entries)):
        return as_source(_stack(entries, None, name), name)

    def evaluate(points: Points) -> Floats:
        values = [
            entry(points) if callable(entry) else entry[..., None, None, None] for entry in entries
        ]
        if len({value.shape[:-3] for value in values}) > 1:
            raise InputError(f"{name} has rows of different lengths")
        return np.stack(np.broadcast_arrays(*values))

    return evaluate


def _stack(value: Any, count: int | None, name: str, depth: int = 0) -> Floats:
    """Nested sequences of numbers and arrays of `count` values, as one array that ends in those."""
    if isinstance(value, list | tuple) and 0 < len(value) <= 3 and depth < 2:
        entries = [_stack(entry, count, name, depth + 1) for entry in value]
        if len({entry.shape for entry in entries}) > 1:
            raise InputError(f"{name} has rows of different lengths")
        return np.stack(entries)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        found = "complex" if array.dtype.kind == "c" else type(value).__name__
        raise InputError(f"{name} must give real numbers, not {found}")
    array = array.astype(float, copy=False)
    if count is None or array.shape[-1:] == (count,):
        return array
    if array.shape in SHAPES:
        return np.broadcast_to(array[..., None], (*array.shape, count))
    raise InputError(f"{name} returned shape {array.shape} for coordinates of shape ({count},)")


def _coordinate_count(function: Callable[..., Any], dimension: int) -> int:
    """A third parameter gets z if it has that name, or on a surface if it has no default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return dimension
    positional = [p for p in parameters if p.kind <= p.VAR_POSITIONAL]
    if any(p.kind == p.VAR_POSITIONAL for p in positional[:3]):
        return dimension
    if len(positional) < 3:
        return 2
    third = positional[2]
    return 3 if third.name in ("z", "Z") or (dimension == 3 and third.default is third.empty) else 2


def _from_callable(function: Callable[..., Any], name: str) -> Source:
    counts = {dimension: _coordinate_count(function, dimension) for dimension in (2, 3)}

    def evaluate(points: Points) -> Floats:
        x = points.x.reshape(len(points.x), -1)
        # Four points or more cannot be mistaken for the components of a vector.
        padded = np.zeros((3, max(4, x.shape[1])))
        padded[: len(x)] = x[:, :1]
        padded[: len(x), : x.shape[1]] = x
        try:
            with np.errstate(all="ignore"):
                result = function(*padded[: counts[len(x)]])
        except Exception as error:
            raise InputError(
                f"{name} raised {type(error).__name__}: {error} (it is called with one NumPy "
                "array for each coordinate)"
            ) from error
        values = _stack(result, padded.shape[1], name)[..., : x.shape[1]]
        return values.reshape(*values.shape[:-1], *points.shape)

    return evaluate
