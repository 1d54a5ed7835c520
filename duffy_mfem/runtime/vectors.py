"""Work on long contiguous vectors, on our threads. BLAS's sums would depend on its own threads."""

from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars
from . import native

_kernels = cache(native.kernels)


def dot(x: Floats, y: Floats) -> float:
    """Returns the inner product of two real vectors on this rank."""
    return float(_kernels(x.dtype if x.dtype == y.dtype else float).dot(x, y))


def combine(a: float, x: Floats, b: float, y: Floats) -> None:
    """Sets y = a x + b y, for real vectors. One whose factor is zero is not read."""
    _kernels(y.dtype).combine(a, x, b, y)


def copy(x: Floats, y: Floats) -> None:
    """Sets y = x."""
    combine(1, x, 0, y)


def scale(factor: float, y: Floats) -> None:
    """Multiplies y by a factor. Zero clears it, whatever it held."""
    combine(0, y, factor, y)


def inner_products(rows: Scalars, x: Scalars) -> Scalars:
    """Returns rows.conj() @ x on this rank, in real or complex double precision."""
    products = np.empty(len(rows), x.dtype)
    _kernels(float).inner_products(_real(rows), _real(x), x.dtype == complex, _real(products))
    return products


def add_rows(weights: Scalars, rows: Scalars, y: Scalars) -> None:
    """Adds weights @ rows to y, in real or complex double precision."""
    own = np.ascontiguousarray(weights, y.dtype)
    _kernels(float).add_rows(_real(rows), _real(own), y.dtype == complex, _real(y))


def _real(values: Scalars) -> Any:
    return values.view(float)
