"""Bases in which the matrix of one component of an H(curl) field falls apart into lines.

A component has degree N - 1 in its own direction, and the curl does not differentiate it there. In
the basis that is nodal at N Gauss points, both the mass and the curl term are diagonal in that
direction, on a straight triangle too. Each point leaves one line across the cell, on which the two
terms share their eigenfunctions. Only the t-component's value at an apex couples the lines, since
its derivative along s is part of the s-component.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...reference.cells import ReferenceCell
from ...reference.edge_rows import ROWS
from ...reference.polynomials import (
    Table,
    differences,
    gauss,
    integrated,
    lagrange,
    lagrange_derivative,
    lobatto,
)

ENDS = [0, -1]


class LineBasis(NamedTuple):
    """The functions along a line: one for each end, and the eigenfunctions between them."""

    values: Floats  # [node, function]
    stiffness: Floats  # [end, end]; each eigenfunction has 1, and is orthogonal to all the rest
    mass: Floats  # [function, function]
    slopes: Floats  # [Gauss point, function], weighted so that their products are stiffnesses
    at_apex: Floats  # [line]: its share in the component's value at the apex, or zeros
    apex_mass: float  # that of the s-component which a unit slope of that value brings with it

    def tables(self) -> tuple[Floats, ...]:
        """Returns the tables that the kernel Lines takes."""
        modes, inner = np.vstack([self.mass.diagonal(), self.mass[ENDS]]), self.slopes.copy()
        inner[:, ENDS] = 0
        return self.values, across(len(inner)), modes, self.at_apex[None], inner, self.slopes.T[:1]


def _diagonalised(values: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Returns the first four fields of a LineBasis, from a nodal basis [point, node] that is
    multiplied by the roots of quadrature weights."""
    basis, inner = np.eye(values.shape[1]), slice(1, -1)
    # Factors keep the small masses accurate, which their products would not.
    unit = np.linalg.inv(np.linalg.qr(slopes[:, inner], mode="r"))
    basis[inner, inner] = modes = unit @ np.linalg.svd(values[:, inner] @ unit)[2].T
    basis[inner, ENDS] = -modes @ (slopes[:, inner] @ modes).T @ slopes[:, ENDS]
    values, slopes = values @ basis, slopes @ basis
    return basis, slopes[:, ENDS].T @ slopes[:, ENDS], values.T @ values, slopes


@cache
def line_bases(order: int, cell: ReferenceCell) -> tuple[LineBasis, LineBasis]:
    """Returns the basis of the s-component, whose lines run along t, and that of the other."""
    nodes, rows, collapse = lobatto(order)[0], ROWS[cell], cell.width_powers[1]

    def weighted(table: Table, count: int, narrowing: int) -> Floats:
        points, weights = gauss(count)
        return table(nodes, points) * np.sqrt(weights / (1 - narrowing * points))[:, None]

    edges = weighted(rows.edges, order + 2, collapse)
    slopes = weighted(rows.cells, order, collapse) @ differences(nodes)
    own = np.append(np.ones(order), 1 - collapse)  # the row of an apex is the t-component's
    of_t = _diagonalised(weighted(lagrange, order + 1, 0), weighted(lagrange_derivative, order, 0))
    at_apex = collapse * lagrange(gauss(order)[0], np.ones(1))[0]
    return (
        LineBasis(*_diagonalised(edges * own, slopes * own), np.zeros(order), 0.0),
        LineBasis(*of_t, at_apex, collapse * float(edges[:, -1] @ edges[:, -1])),
    )


@cache
def across(order: int) -> Floats:
    """Returns [DOF, line]: the DOFs of the basis that is nodal at the Gauss points."""
    return np.linalg.inv(integrated(lobatto(order)[0], gauss(order)[0]))


@cache
def on_edges(order: int) -> Floats:
    """Returns [line, function] for N + 2 functions that span an edge's values.

    The first and the last are peaks at its ends. The others are those of the lines, less the peaks
    that make them vanish at both ends, so that they do not meet the term of an apex.
    """
    points, weights = gauss(order)
    at_ends = lagrange(points, np.array([0.0, 1.0]))
    peaks = at_ends.T / (weights * np.sqrt(points * (1 - points)))[:, None]
    peaks = peaks @ np.linalg.pinv(at_ends @ peaks)
    return np.column_stack([peaks[:, 0], np.eye(order) - peaks @ at_ends, peaks[:, 1]])
