"""Integrals over a mesh that is divided among ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Scalars
from .cells import Cells
from .maps import CellMaps
from .points import GridPoints, gauss_rule, on_grid

Integrand = Callable[[GridPoints], Scalars | float]


def cell_integrals(cells: CellMaps, degree: int, integrand: Integrand) -> Scalars:
    """Returns the integral over each cell, as [..., cell].

    On flat cells it is exact for an integrand of that degree along each axis of the box.
    """
    line, weights = gauss_rule(cells, degree // 2 + cells.degree + 1)
    pieces = [(p.ids, (integrand(p) * p.measure) @ weights) for p in on_grid(cells, line)]
    if not pieces:
        return np.zeros(0)
    ids, values = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    return np.asarray(values[..., np.argsort(ids)])


def integrate(cells: Cells, degree: int, integrand: Integrand) -> Any:
    """Returns the integral over the cells of all ranks, which is a number or an array."""
    with cells.comm.together():
        own = cell_integrals(cells, degree, integrand).sum(axis=-1)
    total = sum(cells.comm.allgather(own))
    return total if np.ndim(total) else np.asarray(total).item()


def total_measure(cells: Cells) -> float:
    """Returns the area or the volume of the whole mesh."""
    return float(integrate(cells, 4, lambda _: 1.0))
