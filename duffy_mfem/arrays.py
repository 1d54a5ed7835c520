"""Array types, and the two array operations that every stage uses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Work on this many points at a time, so that NumPy's temporaries stay in cache.
CHUNK_POINTS = 1 << 14


def _has_masked_entries(value: Any, depth: int = 0) -> bool:
    if isinstance(value, list | tuple) and depth < 3:
        return any(_has_masked_entries(entry, depth + 1) for entry in value)
    # Only a subclass can have a mask, and numpy.ma is slow to load.
    subclass = isinstance(value, np.ndarray) and type(value) is not np.ndarray
    return subclass and bool(np.ma.is_masked(value))


def real_array(value: Any, name: str) -> Floats:
    """Converts a user's numbers to a plain array, and refuses what that conversion would lose."""
    if _has_masked_entries(value):
        raise InputError(f"{name} has masked entries; give them values, as with filled()")
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        found = "complex" if array.dtype.kind == "c" else type(value).__name__
        raise InputError(f"{name} must be made of real numbers, not {found}")
    return array.astype(float, copy=False)


def chunks(count: int, points_each: int) -> Iterator[slice]:
    step = max(1, CHUNK_POINTS // max(1, points_each))
    for first in range(0, count, step):
        yield slice(first, min(first + step, count))


def contract(lattices: Floats, along_s: Floats, along_t: Floats) -> Floats:
    """Applies one matrix to each row and another to each column of lattices[..., t, s]."""
    *leading, rows, columns = lattices.shape
    shape = (*leading, len(along_t), len(along_s))
    if along_s.size * along_t.size <= 100**2:
        # For small lattices one large product beats many tiny ones.
        both = along_t[:, None, :, None] * along_s[None, :, None, :]
        flat = lattices.reshape(-1, rows * columns)
        return (flat @ both.reshape(-1, rows * columns).T).reshape(shape)
    half = lattices.reshape(-1, columns) @ along_s.T
    return (along_t @ half.reshape(-1, rows, len(along_s))).reshape(shape)
