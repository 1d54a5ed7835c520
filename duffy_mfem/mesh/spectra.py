"""Expands values at Gauss points in Legendre polynomials, whose decay shows their smoothness."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from ..arrays import Floats, Ints, Scalars, contract, grid_coordinates
from ..reference.polynomials import gauss
from .points import GridPoints


def legendre(points: Floats, count: int) -> Floats:
    """Returns the first orthonormal polynomials on [0, 1] as [point, degree]."""
    return legvander(2 * points - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)


@cache
def _transform(count: int) -> Floats:
    points, weights = gauss(count)
    return legendre(points, count).T * weights


def coefficients(values: Scalars, points: GridPoints) -> Scalars:
    """Turns values [..., cell, point] on a Gauss grid into coefficients [component, cell, mode]."""
    full = np.broadcast_to(values, (*values.shape[:-2], *points.shape)).reshape(-1, *points.shape)
    return contract(full, [_transform(len(line)) for line in points.grid])


def degrees(points: GridPoints) -> Ints:
    """Returns each mode's highest degree along any axis."""
    indices = grid_coordinates(tuple(np.arange(len(line), dtype=float) for line in points.grid))
    return np.asarray(indices.max(axis=0), dtype=int)


def power(modes: Scalars) -> Floats:
    """Adds up the squared magnitudes of all the components, which are on the first axis."""
    return np.asarray((np.abs(modes) ** 2).sum(axis=0))
