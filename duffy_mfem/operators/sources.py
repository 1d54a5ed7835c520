"""The things that a coefficient can be made of, each evaluated on whole arrays of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..mesh.points import Points
from .expression import Expression
from .mfem_sources import from_mfem
from .python_sources import SHAPES, PythonFunction, stack

# A constant is an array of shape (), (d,) or (d, d). A function gives [those axes, cell, t, s].
Source = Floats | Callable[[Points], Floats]


def as_source(value: Any, name: str, depth: int = 0) -> Source:
    if isinstance(value, str):
        try:
            expression = Expression(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not expression.is_constant:
            return PythonFunction(expression, name).unchecked
        with np.errstate(all="ignore"):
            value = expression(0.0, 0.0, 0.0)
    if source := from_mfem(value, name):
        return source
    if callable(value):
        return PythonFunction(value, name)
    if isinstance(value, list | tuple) and 1 < len(value) <= 3 and depth < 2:
        return _from_entries([as_source(entry, name, depth + 1) for entry in value], name)
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a value, not {value}")
    if (constant := stack(value, None, name)).shape not in SHAPES:
        raise InputError(
            f"{name} must be a number, a vector or a tensor, but it has shape {constant.shape}"
        )
    return constant


def _from_entries(entries: list[Source], name: str) -> Source:
    if not any(map(callable, entries)):
        return as_source(stack(entries, None, name), name)

    def evaluate(points: Points) -> Floats:
        values = [
            entry(points) if callable(entry) else entry[..., None, None, None] for entry in entries
        ]
        if len({value.shape[:-3] for value in values}) > 1:
            raise InputError(f"{name} has rows of different lengths")
        return np.stack(np.broadcast_arrays(*values))

    return evaluate
