"""The general kernel, which applies any equation with any element."""

from typing import Any

from ..arrays import Grid
from ..reference.cells import ReferenceCell
from .pointwise import Pointwise


def general_action(pointwise: Pointwise, cell: ReferenceCell, grid: Grid, kernels: Any) -> Any:
    """Returns the action on cells of one shape, with a grid of the box as quadrature points."""
    element, count = pointwise.element, pointwise.element.slots.count
    copies = pointwise.real_components
    own = [(part, k) for component, part, k in pointwise.features if component == 0]
    terms = [
        (
            copy * count + term.first,
            copy * len(own) + own.index((part, term.component)),
            term.tables,
        )
        for part in pointwise.parts
        for term in element.terms(part, cell, grid)
        for copy in range(copies)
    ]
    return kernels.GeneralAction(element.order + 1, copies * count, terms, pointwise.real_entries())
