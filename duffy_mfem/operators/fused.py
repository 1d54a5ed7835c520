"""The fused kernels, which are faster special cases of the general one.

Most apply (a du, dv) + (c u, v) for one element. Others serve several components on straight
simplices. The tests compare each with the general kernel on the same factors.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..reference.box import CUBE, SQUARE, Box
from ..reference.cells import TETRAHEDRON, TRIANGLE, ReferenceCell
from ..reference.edge_rows import ROWS
from ..reference.element import Element, Part
from ..reference.h1 import H1
from ..reference.hcurl import Hcurl
from ..reference.hdiv import Hdiv
from ..reference.l2 import L2
from ..reference.polynomials import gauss, integrated, lagrange, lagrange_derivative, lobatto
from .pointwise import Pointwise

# Makes an action from the lattice's nodes, the Gauss points, a cell and a module of kernels.
Maker = Callable[[Floats, Floats, ReferenceCell, Any], Any]
MOST_COMPONENTS = 4  # of AffineSystemAction


def _nodes(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    return kernels.H1Action(lagrange(nodes, line), lagrange_derivative(line, line))


def _edges(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    rows = ROWS[cell]
    along_t = rows.edges(nodes, line), rows.cells(nodes, line), rows.at_apex(nodes)
    return kernels.HcurlAction(lagrange(nodes, line), integrated(nodes, line), *along_t)


def _cells(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    return kernels.L2Action(integrated(nodes, line), ROWS[cell].cells(nodes, line))


@cache
def _lobatto_corrections(order: int) -> Floats:
    """Returns the rows of AffineAction::Node, which make the Lobatto rule exact."""
    nodes, weights = lobatto(order)
    legendre = np.polynomial.Legendre.basis(order)(2 * nodes - 1)
    top = np.sqrt(order * (order + 1)) * weights * legendre
    points, gauss_weights = gauss(order + 1)
    values = lagrange(nodes, points)
    exact = values.T @ ((gauss_weights * (1 - points))[:, None] * values)
    sizes, modes = np.linalg.eigh(exact - np.diag(weights * (1 - nodes)))
    plus, minus = modes[:, -1] * np.sqrt(sizes[-1]), modes[:, 0] * np.sqrt(-sizes[0])
    return np.column_stack([nodes, weights, top / np.sqrt(2 * order + 1), plus, minus])


def _affine_nodes(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    return kernels.AffineH1Action(
        lagrange_derivative(nodes, nodes), _lobatto_corrections(len(nodes) - 1)
    )


def _affine_edges(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    rows, order = ROWS[cell], len(nodes) - 1
    along_s, along_t, weights = (
        integrated(nodes, line),
        rows.cells(nodes, line),
        gauss(order + 1)[1],
    )
    masses = along_s.T * weights @ along_s, along_t.T * (weights / (1 - line)) @ along_t
    return kernels.AffineHcurlAction(
        integrated(nodes, nodes), _lobatto_corrections(order), *masses, rows.at_apex(nodes)
    )


def _solid_tables(nodes: Floats, cell: ReferenceCell) -> list[Floats]:
    """Returns the members of SolidTables in kernels/solid.hpp."""
    (line, _, layers), weights = cell.gauss_rule(len(nodes))
    in_a_layer = lagrange(nodes, line), lagrange_derivative(line, line)
    along_t = lagrange(nodes, layers), lagrange_derivative(nodes, layers)
    return [*in_a_layer, *along_t, np.array([line, weights[0]]), np.array([layers, weights[2]])]


def _solid(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    return kernels.SolidH1Action(_solid_tables(nodes, cell))


def _affine_solid(nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any) -> Any:
    return kernels.TetrahedronH1Action(_solid_tables(nodes, cell))


def _affine_system(
    pointwise: Pointwise, nodes: Floats, line: Floats, cell: ReferenceCell, kernels: Any
) -> Any:
    # The kernel gives each component a gradient and a value, whichever the equation uses.
    last = cell.dimension
    own = [last if part is Part.VALUE else k for copy, part, k in pointwise.features if copy == 0]
    entries, count = pointwise.real_entries(), pointwise.real_components
    copy, feature = np.divmod(entries[:, :2], len(own))
    entries[:, :2] = (last + 1) * copy + np.take(own, feature)
    if cell is TETRAHEDRON:
        return kernels.TetrahedronSystemAction(_solid_tables(nodes, cell), count, entries)
    action = getattr(kernels, f"AffineSystemAction{count}")
    return action(lagrange_derivative(nodes, nodes), _lobatto_corrections(len(nodes) - 1), entries)


# These store factors at each Gauss point.
ON_ANY_CELL: dict[tuple[type[Element], Box], Maker] = {
    (H1, SQUARE): _nodes,
    (H1, CUBE): _solid,
    (Hcurl, SQUARE): _edges,
    (Hdiv, SQUARE): _edges,
    (L2, SQUARE): _cells,
}
# These need an affine cell and constant coefficients, and store the factors at its origin alone.
ON_AFFINE_CELLS: dict[tuple[type[Element], str, ReferenceCell], Maker] = {
    (H1, "lobatto", TRIANGLE): _affine_nodes,
    (H1, "lobatto", TETRAHEDRON): _affine_solid,
    (Hcurl, "lobatto", TRIANGLE): _affine_edges,
    (Hdiv, "lobatto", TRIANGLE): _affine_edges,
}


def maker(pointwise: Pointwise, cell: ReferenceCell, affine: bool) -> Maker | None:
    """Returns the constructor of the fused action for this equation on such cells, or None."""
    element = pointwise.element
    if not pointwise.is_two_terms:
        unmixed = all(test is trial for test, trial in pointwise.equation.terms)
        few = pointwise.real_components <= MOST_COMPONENTS
        fits = cell is TETRAHEDRON or (cell is TRIANGLE and unmixed and few)
        is_nodal = element == H1(element.order, box=cell.box)
        return partial(_affine_system, pointwise) if affine and fits and is_nodal else None
    if affine:
        return ON_AFFINE_CELLS.get((type(element), element.lattice, cell))
    return ON_ANY_CELL.get((type(element), element.box))
