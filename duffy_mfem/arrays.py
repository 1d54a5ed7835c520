"""Array types, and the operations on arrays that every layer uses."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import ComplexValues, InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Scalars = NDArray[Any]  # real or complex
# The coordinates of a tensor-product grid, one array for each axis. Its points are listed with
# the first axis varying fastest.
Grid = tuple[Floats, ...]

# Work on this many points at a time, so that NumPy's temporaries stay in cache.
CHUNK_POINTS = 1 << 14


def _has_masked_entries(value: Any, depth: int = 0) -> bool:
    if isinstance(value, list | tuple) and depth < 3:
        return any(_has_masked_entries(entry, depth + 1) for entry in value)
    # Only a subclass can have a mask, and numpy.ma is slow to load.
    subclass = isinstance(value, np.ndarray) and type(value) is not np.ndarray
    return subclass and bool(np.ma.is_masked(value))


def number_array(value: Any, name: str, wanted: str = "numbers") -> Scalars:
    """Converts a user's numbers to a plain array, and refuses what that conversion would lose."""
    if _has_masked_entries(value):
        raise InputError(f"{name} has masked entries; give them values, as with filled()")
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be made of {wanted}, not {type(value).__name__}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def real_array(value: Any, name: str) -> Floats:
    """Does the same as `number_array`, and refuses complex numbers."""
    if np.iscomplexobj(array := number_array(value, name, "real numbers")):
        raise InputError(f"{name} must be made of real numbers, not complex")
    return array


def require_to_fit(values: Scalars, dtype: type) -> None:
    """Raises ComplexValues if values of that scalar type cannot hold these."""
    if dtype is float and np.iscomplexobj(values):
        raise ComplexValues("complex values need a space and an equation whose dtype is complex")


def real_form(matrices: Scalars) -> Floats:
    """Returns the real matrices [row, column, ...] that act as these do, on vectors which have
    each real part beside its imaginary part."""
    rows, columns, *rest = matrices.shape
    parts = np.array([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
    return np.moveaxis(parts, (0, 1), (1, 3)).reshape(2 * rows, 2 * columns, *rest)


def chunks(count: int, points_each: int) -> Iterator[slice]:
    """Divides `count` items, each with so many points, into slices that fit in the cache."""
    step = max(1, CHUNK_POINTS // max(1, points_each))
    for first in range(0, count, step):
        yield slice(first, min(first + step, count))


def _kronecker(fast: Floats, slow: Floats) -> Floats:
    both = slow[:, None, :, None] * fast[None, :, None, :]
    return both.reshape(len(slow) * len(fast), slow.shape[1] * fast.shape[1])


def contract(lattices: Scalars, tables: Sequence[Floats]) -> Scalars:
    """Applies one matrix along each axis of lattices[..., point], by sum factorisation."""
    shape = (*lattices.shape[:-1], math.prod(len(table) for table in tables))
    if math.prod(table.size for table in tables) <= 100**2:
        # For small lattices one large product beats many tiny ones.
        matrix = reduce(_kronecker, tables)
        return (lattices.reshape(math.prod(shape[:-1]), matrix.shape[1]) @ matrix.T).reshape(shape)
    first, *others = tables
    result, done = lattices.reshape(-1, first.shape[1]) @ first.T, len(first)
    for table in others:
        result, done = table @ result.reshape(-1, table.shape[1], done), done * len(table)
    return np.asarray(result).reshape(shape)


def from_ends(lattices: Scalars, count: int, axis: int) -> Scalars:
    """Subtracts its last value from each line of lattices[..., point] along one axis.

    That changes no derivative along the axis, but one that vanishes where the box collapses is then
    exactly zero, and keeps its digits nearby. The lattice has `count` points along each axis.
    """
    lines = lattices.reshape(-1, count, count**axis)
    return (lines - lines[:, -1:]).reshape(lattices.shape)


def grid_coordinates(grid: Grid) -> Floats:
    """Lists a grid's points as [axis, point]."""
    return np.array(np.meshgrid(*grid[::-1], indexing="ij")[::-1]).reshape(len(grid), -1)


def outer(lines: Sequence[Floats]) -> Floats:
    """Returns the product of one factor for each axis, at each point of a grid."""
    return reduce(lambda fast, slow: np.outer(slow, fast).ravel(), lines)


def dot(a: Any, b: Any) -> Scalars:
    """Returns the inner products of vectors whose first index is the axis."""
    total: Scalars = a[0] * b[0]
    for axis in range(1, len(a)):
        total += a[axis] * b[axis]
    return total


def cross(a: Floats, b: Floats) -> Floats:
    """Returns cross products as [component, ...]: three components in 3D, and only z in 2D."""
    pairs = [(0, 1)] if len(a) == 2 else [(1, 2), (2, 0), (0, 1)]
    return np.stack([a[i] * b[j] - a[j] * b[i] for i, j in pairs])


def norm(a: Floats) -> Floats:
    """Returns the lengths of vectors whose first index is the axis."""
    return np.abs(a[0]) if len(a) == 1 else np.sqrt(dot(a, a))
