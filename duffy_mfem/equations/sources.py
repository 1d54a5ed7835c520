"""The things that a coefficient can be made of, each evaluated on whole arrays of points."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from numbers import Number
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Scalars
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.integration import degrees_of
from ..mesh.points import GridPoints
from ..spaces.function import Function
from ..spaces.transfer import OnCells
from .expression import Expression
from .mfem_sources import from_mfem
from .python_sources import LONGEST, PythonFunction, is_one_value, stack

# A constant is an array of shape (), (d,) or (d, d). A function gives [those axes, cell, point].
Source = Scalars | Callable[[GridPoints], Scalars]


def as_source(
    value: Any, name: str, cells: Cells, longest: int = LONGEST, depth: int = 0
) -> Source:
    """Turns a user's value into a constant, or into a function of points in these cells.

    The value may be a number, an expression, a Python function, an MFEM coefficient or field, a
    solution, or a sequence of those for a vector or a tensor, with at most `longest` entries.
    """
    if isinstance(function := getattr(value, "_function", value), Function):
        return OnCells(function, cells, name)
    if isinstance(value, str):
        try:
            expression = Expression(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not expression.is_constant:
            return PythonFunction(expression, name, longest).unchecked
        try:
            with np.errstate(all="ignore"):
                value = expression(0.0, 0.0, 0.0)
        except TypeError as error:  # such as the floor of a complex number
            raise InputError(f"{name}: {error}") from None
    if source := from_mfem(value, name, cells):
        return source
    if callable(value):
        return PythonFunction(value, name, longest)
    if isinstance(value, list | tuple) and 1 < len(value) <= longest and depth < 2:
        entries = [as_source(entry, name, cells, longest, depth + 1) for entry in value]
        if any(map(callable, entries)):
            return _Entries(entries, name)
        value = entries
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a value, not {value}")
    if not is_one_value((constant := stack(value, None, name, longest)).shape, longest):
        raise InputError(
            f"{name} must be a number, a vector or a tensor, but it has shape {constant.shape}"
        )
    return constant


def require_direction(name: str, value: Any) -> None:
    """Refuses one number for a force or a velocity. It would stand for a diagonal vector, where a
    pressure or a weight was probably meant. Zero has no direction."""
    for piece in value.values() if isinstance(value, Mapping) else [value]:
        if isinstance(piece, str):
            with suppress(InputError, TypeError), np.errstate(all="ignore"):  # reported later
                if (expression := Expression(piece)).is_constant:
                    piece = expression(0.0, 0.0, 0.0)
        if (isinstance(piece, Number) or getattr(piece, "shape", None) == ()) and piece:
            raise InputError(
                f"{name} must be a vector, such as (0, {piece}), since one number has no direction"
            )


def highest_degrees(sources: list[Source]) -> Ints | int:
    """Returns the degree that resolves all the finite element functions among some sources."""
    return reduce(np.maximum, map(degrees_of, sources))


class _Entries:
    """A vector or a tensor whose entries are sources of their own."""

    def __init__(self, entries: list[Source], name: str) -> None:
        self._entries, self._name = entries, name

    def __call__(self, points: GridPoints) -> Floats:
        values = [e(points) if callable(e) else e[..., None, None] for e in self._entries]
        if len({value.shape[:-2] for value in values}) > 1:
            raise InputError(f"{self._name} has rows of different lengths")
        return np.stack(np.broadcast_arrays(*values))

    @property
    def degrees(self) -> Ints | int:
        return highest_degrees(self._entries)
