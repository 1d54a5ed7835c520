"""The L2 element, whose DOFs are the integrals over the lattice's cells."""

from typing import ClassVar

from ..arrays import Floats, Grid
from .cells import QUADRILATERAL, TRIANGLE, ReferenceCell
from .edge_rows import ROWS
from .element import Element, Part, Term
from .mappings import Density, Mapping
from .polynomials import integrated

AREAS = {TRIANGLE: 0.5, QUADRILATERAL: 1.0}


class L2(Element):
    """Discontinuous functions in two dimensions. They have no derivative."""

    family = "l2"
    mappings: ClassVar[dict[Part, Mapping]] = {Part.VALUE: Density()}
    form_degree = 2

    def terms(self, part: Part, cell: ReferenceCell, grid: Grid) -> list[Term]:
        s, t = grid
        return [Term(0, 0, (integrated(self.nodes, s), ROWS[cell].cells(self.nodes, t)))]

    def lowest_order_basis(self, cell: ReferenceCell, x: Floats) -> list[list[Floats]]:
        return [[0 * x[0] + 1 / AREAS[cell]]]
