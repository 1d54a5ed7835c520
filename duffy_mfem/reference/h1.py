"""The H1 element, whose DOFs are the values at the lattice's nodes."""

from typing import ClassVar

import numpy as np

from ..arrays import Floats, Grid, Ints, Scalars, contract, from_ends, grid_coordinates
from .box import free_axes
from .cells import QUADRILATERAL, TRIANGLE, ReferenceCell
from .element import Element, Part, Term
from .frame import Frame
from .mappings import Covariant, Identity, Mapping
from .polynomials import lagrange, lagrange_derivative


def _on_triangle(x: Floats, y: Floats) -> list[list[Floats]]:
    zero, one = 0 * x, 0 * x + 1
    return [[-one, one, zero, zero], [-one, zero, one, zero], [1 - x - y, x, y, zero]]


def _on_quad(x: Floats, y: Floats) -> list[list[Floats]]:
    values: list[Floats] = [(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y]
    return [[y - 1, 1 - y, y, -y], [x - 1, -x, x, 1 - x], values]


LOWEST_ORDER = {TRIANGLE: _on_triangle, QUADRILATERAL: _on_quad}


class H1(Element):
    """The polynomials of degree N in each axis of the box that are single-valued on the cell."""

    family = "h1"
    derivative_name = "gradient"
    mappings: ClassVar[dict[Part, Mapping]] = {Part.VALUE: Identity(), Part.DERIVATIVE: Covariant()}
    form_degree = 0
    dimensions = (2, 3)

    @property
    def degree(self) -> int:
        return self.order

    def terms(self, part: Part, cell: ReferenceCell, grid: Grid) -> list[Term]:
        nodes = self.nodes
        values = tuple(lagrange(nodes, line) for line in grid)
        if part is Part.VALUE:
            return [Term(0, 0, values)]
        return [
            Term(axis, 0, (*values[:axis], lagrange_derivative(nodes, line), *values[axis + 1 :]))
            for axis, line in enumerate(grid)
        ]

    def evaluate(
        self, part: Part, cell: ReferenceCell, grid: Grid, coefficients: Scalars
    ) -> list[Scalars]:
        terms = self.terms(part, cell, grid)
        if part is Part.VALUE:
            return [contract(coefficients, terms[0].tables)]
        return [
            contract(from_ends(coefficients, self.order + 1, term.component), term.tables)
            for term in terms
        ]

    def lowest_order_basis(self, cell: ReferenceCell, x: Floats) -> list[list[Floats]]:
        return LOWEST_ORDER[cell](*x)

    def boundary_functional(self, facet: int, frame: Frame, flux: Scalars) -> list[Scalars]:
        along = (frame.tangents[axis] for axis in free_axes(self.box.facets[facet]))
        return [flux * Frame(*along).measure]

    def _stand_ins(self, cell: ReferenceCell) -> Ints:
        # Where an axis has shrunk to nothing, every node along it repeats the last one.
        index = grid_coordinates((np.arange(self.order + 1.0),) * cell.dimension).astype(int)
        last = index == self.order
        for axis, by in enumerate(cell.shrunk_by):
            index[axis, last[list(by)].any(axis=0)] = self.order
        return np.asarray((self.order + 1) ** np.arange(cell.dimension) @ index)
