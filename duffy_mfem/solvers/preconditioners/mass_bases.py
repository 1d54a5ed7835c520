"""Second bases of the conforming elements, in which the mass matrix is nearly diagonal.

They are nodal at the (1,1)-Lobatto points, whose quadrature suits the weight 1 - t of a collapsed
cell. Each uses its element's slots, and two of its terms have either the same slots or disjoint
ones.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from ...arrays import Floats, Grid
from ...reference.cells import CELLS, QUADRILATERAL, TRIANGLE, ReferenceCell
from ...reference.element import Element, Term
from ...reference.h1 import H1
from ...reference.hcurl import Hcurl
from ...reference.hdiv import Hdiv
from ...reference.polynomials import gauss, lagrange, lagrange_derivative, lobatto_11


def _nodes_on_box(order: int, grid: Grid) -> list[Term]:
    return [Term(0, 0, tuple(lagrange(lobatto_11(order), line) for line in grid))]


def _edges_on_quad(order: int, grid: Grid) -> list[Term]:
    along_s, along_t = _nodes_on_box(order, grid)[0].tables
    fewer = lobatto_11(order - 1) if order > 1 else np.ones(1)
    short_s, short_t = (lagrange(fewer, line) for line in grid)
    return [Term(0, 0, (short_s, along_t)), Term(1, order * (order + 1), (along_s, short_t))]


def _apex_modes(nodes: Floats) -> Floats:
    """Returns [node, mode] for the row at the apex, which enters the mass through its derivative
    along s. The modes are a line for each end, and eigenfunctions orthogonal in both between."""
    points, weights = gauss(len(nodes))
    values, slopes = (f(nodes, points)[:, 1:-1] for f in (lagrange, lagrange_derivative))
    modes = np.zeros((len(nodes), len(nodes)))
    modes[:, 0], modes[:, -1] = 1 - nodes, nodes
    if len(nodes) > 2:
        modes[1:-1, 1:-1] = eigh(slopes.T * weights @ slopes, values.T * weights @ values)[1]
    return modes


def _edges_on_triangle(order: int, grid: Grid) -> list[Term]:
    (short_s, along_t), (along_s, short_t) = (term.tables for term in _edges_on_quad(order, grid))
    (s, t), nodes, half = grid, lobatto_11(order), order * (order + 1)
    narrowed, modes, last = (1 - t[:, None]) * along_t, _apex_modes(nodes), 2 * half - order - 1
    return [
        Term(0, 0, (short_s, narrowed[:, :-1])),
        *[Term(1, half, (along_s, short_t[:, :-1]))] * (order > 1),
        Term(1, last, (along_s @ modes, short_t[:, -1:])),
        Term(0, last, (-lagrange_derivative(nodes, s) @ modes, narrowed[:, -1:])),
    ]


Basis = Callable[[int, Grid], list[Term]]
_EDGES: dict[ReferenceCell, Basis] = {TRIANGLE: _edges_on_triangle, QUADRILATERAL: _edges_on_quad}
SECOND_BASES: dict[type[Element], dict[ReferenceCell, Basis]] = {
    H1: dict.fromkeys(CELLS.values(), _nodes_on_box),
    Hcurl: _EDGES,
    Hdiv: _EDGES,
}
