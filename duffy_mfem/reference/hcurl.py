"""The H(curl) element, whose DOFs are the tangential integrals over the lattice's edges."""

from typing import ClassVar

import numpy as np

from ..arrays import Floats, Grid, Scalars
from .box import free_axes
from .cells import QUADRILATERAL, TRIANGLE, ReferenceCell
from .edge_rows import ROWS
from .element import Element, Part, Term
from .frame import Frame
from .mappings import Covariant, Density, Mapping
from .polynomials import differences, integrated, lagrange, lagrange_derivative


def _on_triangle(x: Floats, y: Floats) -> list[list[Floats]]:
    zero, two = 0 * x, 0 * x + 2
    return [[1 - y, -y, zero, y], [x, x, zero, 1 - x], [two, two, zero, -two]]


def _on_quad(x: Floats, y: Floats) -> list[list[Floats]]:
    zero, one = 0 * x, 0 * x + 1
    return [[1 - y, zero, y, zero], [zero, x, zero, 1 - x], [one, one, -one, -one]]


LOWEST_ORDER = {TRIANGLE: _on_triangle, QUADRILATERAL: _on_quad}


class Hcurl(Element):
    """Vector fields in two dimensions whose tangential part is continuous."""

    family = "hcurl"
    derivative_name = "curl"
    mappings: ClassVar[dict[Part, Mapping]] = {Part.VALUE: Covariant(), Part.DERIVATIVE: Density()}
    form_degree = 1

    def terms(self, part: Part, cell: ReferenceCell, grid: Grid) -> list[Term]:
        nodes, rows, (s, t), half = self.nodes, ROWS[cell], grid, self.slots.count // 2
        if part is Part.DERIVATIVE:
            # The curl's DOFs are the circulations around the lattice's cells.
            along_s, along_t, steps = integrated(nodes, s), rows.cells(nodes, t), differences(nodes)
            return [
                Term(0, 0, (along_s, -along_t @ steps)),
                Term(0, half, (along_s @ steps, along_t)),
            ]
        edges, at_apex = rows.edges(nodes, t), rows.at_apex(nodes)
        terms = [
            Term(0, 0, (integrated(nodes, s), edges)),
            Term(1, half, (lagrange(nodes, s), integrated(nodes, t))),
        ]
        if at_apex.any():
            terms.append(Term(0, half, (-lagrange_derivative(nodes, s), edges[:, -1:] @ at_apex)))
        return terms

    def lowest_order_basis(self, cell: ReferenceCell, x: Floats) -> list[list[Floats]]:
        return LOWEST_ORDER[cell](*x)

    def boundary_functional(self, facet: int, frame: Frame, flux: Scalars) -> list[Scalars]:
        # The flux multiplies the counterclockwise part of v, which in H(div) is the outward part.
        along, sign = free_axes(self.box.facets[facet]), int(self.box.facet_signs[facet])
        flux = flux * np.sign(frame.signed_measure)  # a clockwise cell mirrors the box
        return [flux * (sign if axis in along else 0) for axis in range(self.box.dimension)]
