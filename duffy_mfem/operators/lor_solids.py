"""The low-order-refined (LOR) matrix on tetrahedra and hexahedra."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array, kron

from ..arrays import Floats, grid_coordinates, outer
from ..equations.linear import DERIVATIVE, VALUE, LinearEquation
from ..reference.box import CUBE
from ..reference.cells import HEXAHEDRON
from ..reference.h1 import H1
from ..reference.polynomials import gauss
from ..spaces.space import Space
from ..spaces.subspace import Subspace
from . import groups, seven_point, sparse
from .pointwise import Pointwise
from .system import System


def _seven_point(space: Space, equation: LinearEquation, kinds: list[groups.Kind]) -> Any:
    ground, entries = np.zeros(space.size), [(np.empty(0), *np.empty((2, 0), np.int32))]
    for kind in (groups.for_stand_in(kind, space, equation) for kind in kinds):
        places, starts, ends = seven_point.links(space.order, kind.cell, condensed=False)
        for first, weights in seven_point.weights_of(space, equation, kind):
            dofs = space.dofs(kind.ids[first:][: len(weights)])
            np.add.at(ground, dofs.ravel(), weights[:, 3].ravel())
            own = weights.reshape(len(dofs), -1)[:, places]
            entries.append((own.ravel(), dofs[:, starts].ravel(), dofs[:, ends].ravel()))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    del entries
    links = coo_array((values, (rows, columns)), shape=(space.size,) * 2).tocsr()
    links = links + links.T
    return diags_array(ground + links.sum(axis=1)) - links


def _trilinear_products(pointwise: Pointwise) -> Floats:
    """Returns what each factor at each Gauss point of the unit cube adds to its matrix."""
    grid, lowest = (gauss(2)[0],) * 3, H1(1, box=CUBE)
    units = np.eye(8)[lowest.slots.sub_cells.ravel()]
    basis = [
        v for part in (DERIVATIVE, VALUE) for v in lowest.evaluate(part, HEXAHEDRON, grid, units)
    ]
    products = np.einsum("aiq,bjq->abqij", basis, basis)
    parts = [products[a, b] + products[b, a] * (a != b) for a, b in pointwise.entries]
    return np.reshape(parts, (-1, 64))


def _trilinear(space: Space, equation: LinearEquation, kinds: list[groups.Kind]) -> Any:
    """Assembles trilinear elements on the box's sub-cells, with 2 × 2 × 2 Gauss points in each."""
    order, nodes, slots = space.order, space.element.nodes, space.slots.sub_cells
    pointwise, unknowns, gaps = Pointwise(equation, space.element), Subspace(space), np.diff(nodes)
    line = (nodes[:-1, None] + gaps[:, None] * gauss(2)[0]).ravel()
    lengths = np.vstack([grid_coordinates((gaps.repeat(2),) * 3), outer((1 + 0 * line,) * 3)])
    scales = np.array([1 / (lengths[a] * lengths[b]) for a, b in pointwise.entries])[:, None]
    matrix, products = sparse.empty_matrix(unknowns, slots), _trilinear_products(pointwise)
    rule = (line,) * 3, (gaps.repeat(2) / 2,) * 3
    for kind in kinds:
        for first, factors in groups.factors_at(space.cells, pointwise, kind.ids, *rule):
            ids = kind.ids[first:][: factors.shape[1]]
            by_sub_cell = (factors * scales).reshape(len(factors), len(ids), *[order, 2] * 3)
            rows = by_sub_cell.transpose(1, 2, 4, 6, 0, 3, 5, 7).reshape(-1, len(products))
            sparse.add(matrix, unknowns, ids, slots, (rows @ products).reshape(-1, 8, 8))
    return matrix


def on_cubes(system: System, quadrature: str) -> Any:
    """Returns the matrix of the equation's stand-in, without the Robin term or essential DOFs."""
    assemble = _seven_point if quadrature == "vertex" else _trilinear
    matrix = assemble(system.space.scalar, system.equation.stand_in(), system.kinds)
    if (count := system.space.components) > 1:
        matrix = kron(matrix, eye_array(count), format="csr")
    return matrix.tocsr().sorted_indices()
