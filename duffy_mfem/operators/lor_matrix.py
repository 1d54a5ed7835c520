"""The low-order-refined (LOR) matrix: the element of order 1 on the cells of each lattice."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, grid_coordinates, outer
from ..mesh.points import GridPoints
from ..reference.cells import QUADRILATERAL, TRIANGLE, ReferenceCell
from ..reference.element import Element
from ..reference.frame import Frame
from ..reference.polynomials import gauss
from . import sparse
from .lor_solids import on_cubes
from .pointwise import Pointwise
from .system import System

QUADRATURES = {"vertex": np.array([0.0, 1.0]), "gauss": gauss(2)[0]}
# The vertex rule needs the triangle's own weights, since the Duffy map's Jacobian is 0 at the apex.
SPECIAL_WEIGHTS = {("vertex", TRIANGLE): np.array([1, 1, 0.5, 0.5]) / 6}


@cache
def _reference(
    element: Element, quadrature: str, cell: ReferenceCell, entries: tuple[Any, ...]
) -> Floats:
    """Returns what each factor adds to a sub-cell's matrix, as [factor and point, matrix entry]."""
    grid = (QUADRATURES[quadrature],) * cell.dimension
    weights = SPECIAL_WEIGHTS.get((quadrature, cell), outer(cell.widths(grid)) / 2**cell.dimension)
    basis = np.array(element.lowest_order_basis(cell, cell.from_box(grid_coordinates(grid))))
    products = np.einsum("q,aiq,bjq->abqij", weights, basis, basis)
    parts = [products[a, b] + products[b, a] * (a != b) for a, b in entries]
    return np.reshape(parts, (len(entries) * len(weights), -1))


def _sub_cell_frames(lattice: GridPoints, quadrature: str) -> Frame:
    """Returns the sub-cells' tangents as [axis, quadrature point, cell, sub-cell].

    In the row at an apex they are those of the sub-triangles, which are affine.
    """
    count = len(lattice.grid[0])
    x = lattice.offsets.reshape(-1, len(lattice.ids), count, count)
    along_s, along_t = np.diff(x, axis=-1), np.diff(x, axis=-2)
    bottom, top = along_s[..., :-1, :], along_s[..., 1:, :]
    left, right = along_t[..., :-1], along_t[..., 1:].copy()
    if any(lattice.reference.width_powers):
        top[..., -1, :], right[..., -1, :] = bottom[..., -1, :], left[..., -1, :]
    line, shape = QUADRATURES[quadrature], (len(x), 4, len(lattice.ids), -1)
    return Frame(
        np.stack([bottom + t * (top - bottom) for t in line for _ in line], axis=1).reshape(shape),
        np.stack([left + s * (right - left) for _ in line for s in line], axis=1).reshape(shape),
    )


def _on_squares(system: System, quadrature: str) -> Any:
    """Assembles in two dimensions. Coefficients are sampled in the middle of each sub-cell."""
    space, equation = system.space, system.equation.stand_in()
    cells = space.cells
    order = space.order
    nodes = space.element.nodes
    slots = space.slots.sub_cells
    pointwise, middles = Pointwise(equation, space.element), (nodes[1:] + nodes[:-1]) / 2
    lowest, entries = replace(space.element, order=1), tuple(pointwise.entries)
    matrix = sparse.empty_matrix(system.unknowns, slots)
    for ids in cells.in_chunks(4 * order**2):
        lattice = GridPoints(cells, ids, (nodes, nodes))
        frames = _sub_cell_frames(lattice, quadrature)
        factors = pointwise.factors(GridPoints(cells, ids, (middles, middles)), frames)
        factors = np.moveaxis(factors.reshape(-1, len(ids), order, order), 0, -1)
        blocks: Floats = factors.reshape(-1, factors.shape[-1]) @ _reference(
            lowest, quadrature, QUADRILATERAL, entries
        )
        blocks = blocks.reshape(len(ids), order, order, -1)
        # The last row of sub-cells has the shape of the cell itself.
        blocks[:, -1] = factors[:, -1] @ _reference(lowest, quadrature, lattice.reference, entries)
        blocks = blocks.reshape(
            len(ids), order, order, *[space.element.slots.sub_cells.shape[-1]] * 2
        )
        if space.components > 1:
            blocks = np.kron(blocks, np.eye(space.components))
        sparse.add(matrix, system.unknowns, ids, slots, blocks)
    return matrix


def assemble_lor(system: System, quadrature: str) -> Any:
    """Returns this rank's LOR matrix of the equation's stand-in, as a SciPy CSR matrix."""
    space = system.space
    matrix = (_on_squares if space.cells.dimension == 2 else on_cubes)(system, quadrature)
    if system.equation.robin:
        lumped = np.pad(system.lumped_robin, (0, space.size - space.skeleton_size))
        matrix.setdiag(matrix.diagonal() + lumped)
    sparse.constrain(matrix, system.essential)
    return matrix
