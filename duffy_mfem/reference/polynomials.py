"""Points, weights and polynomial bases on [0, 1]. Cached arrays are shared: do not modify them."""

from collections.abc import Callable
from functools import cache, lru_cache, wraps

import numpy as np
from scipy.special import eval_legendre, roots_jacobi

from ..arrays import Floats

Table = Callable[[Floats, Floats], Floats]


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Returns `count` Gauss points and their weights."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def lobatto(degree: int) -> tuple[Floats, Floats]:
    """Returns the degree + 1 Gauss–Lobatto points and their weights."""
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    points = np.concatenate([[-1.0], inner, [1.0]])
    return (points + 1) / 2, 1 / (degree * (degree + 1) * eval_legendre(degree, points) ** 2)


@cache
def lobatto_11(degree: int) -> Floats:
    """Returns the degree + 1 Lobatto points for the weight x (1 - x)."""
    inner = roots_jacobi(degree - 1, 2, 2)[0] if degree > 1 else []
    return np.asarray((np.concatenate([[-1.0], inner, [1.0]]) + 1) / 2)


def _remembered(function: Table) -> Table:
    """Caches a table, because set-up asks for the same few for every chunk of cells."""

    @lru_cache(maxsize=256)
    def of_bytes(nodes: bytes, points: bytes) -> Floats:
        return function(np.frombuffer(nodes), np.frombuffer(points))

    @wraps(function)
    def table(nodes: Floats, points: Floats) -> Floats:
        if len(points) > 300:
            return function(nodes, points)
        return of_bytes(nodes.tobytes(), points.tobytes())

    return table


def barycentric_weights(nodes: Floats) -> Floats:
    """Returns the weights of the barycentric interpolation formula, up to a common factor."""
    gaps = 4 * (nodes[:, None] - nodes)  # the factor keeps the products near 1
    np.fill_diagonal(gaps, 1)
    weights: Floats = 1 / gaps.prod(axis=1)
    return weights


@_remembered
def lagrange(nodes: Floats, points: Floats) -> Floats:
    """Returns the values of the Lagrange basis as [point, node]."""
    gaps = points[:, None] - nodes
    # At a node its own term dwarfs the others, and the row becomes a unit vector.
    terms = barycentric_weights(nodes) / np.where(gaps == 0, 1e-200, gaps)
    values: Floats = terms / terms.sum(axis=1, keepdims=True)
    values[np.abs(values) < 1e-150] = 0
    return values


def derivative(nodes: Floats) -> Floats:
    """Returns the matrix that takes a polynomial's values at the nodes to its derivative's."""
    weights = barycentric_weights(nodes)
    gaps = nodes[:, None] - nodes
    np.fill_diagonal(gaps, np.inf)
    matrix: Floats = weights / weights[:, None] / gaps
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix


@_remembered
def lagrange_derivative(nodes: Floats, points: Floats) -> Floats:
    """Returns the derivatives of the Lagrange basis as [point, node]."""
    return lagrange(nodes, points) @ derivative(nodes)


@_remembered
def integrated(nodes: Floats, points: Floats) -> Floats:
    """Returns [point, interval]: the basis dual to the integrals between neighbouring nodes."""
    return -np.cumsum(lagrange_derivative(nodes, points), axis=1)[:, :-1]


def sub_integrals(nodes: Floats) -> tuple[Floats, Floats]:
    """Returns points, and weights [interval, point], for integrals between adjacent nodes."""
    points, weights = gauss(len(nodes) + 10)
    gaps = np.diff(nodes)[:, None]
    values = lagrange(points, (nodes[:-1, None] + gaps * points).ravel())
    return points, gaps * (weights @ values.reshape(len(gaps), len(points), -1))


def differences(nodes: Floats) -> Floats:
    """Returns the matrix that takes values at the nodes to their change over each interval."""
    return np.diff(np.eye(len(nodes)), axis=0)
