"""Integrals over a mesh that is divided among ranks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Bools, Grid, Ints, Scalars, outer
from ..reference.cells import CELLS
from .cells import Cells
from .maps import CellMaps
from .points import GridPoints

Integrand = Callable[[GridPoints], Scalars | float]


def degrees_of(function: Any) -> Ints | int:
    """Returns the degree that resolves a finite element function in each cell, and 0 for a
    function whose smoothness is unknown."""
    degrees: Ints | int = getattr(function, "degrees", 0)
    return degrees


def on_gauss_grids(
    cells: CellMaps, counts: Ints | int, among: Bools | bool = True
) -> Iterator[tuple[GridPoints, Grid]]:
    """Yields chunks of cells with their `gauss_rule` of counts[cell], and its weights by axis."""
    for count in np.unique(counts).tolist():
        for ids in cells.in_chunks(count**cells.dimension, among & (counts == count)):
            grid, weights = CELLS[cells.shapes[ids[0]]].gauss_rule(count)
            yield GridPoints(cells, ids, grid), weights


def cell_integrals(cells: CellMaps, degree: Ints | int, integrand: Integrand) -> Scalars:
    """Returns the integral over each cell, as [..., cell].

    On flat cells it is exact for an integrand of that degree along each axis of the box. The
    degree may differ by cell.
    """
    counts = degree // 2 + cells.dimension * cells.degree // 2 + 1
    pieces = [
        (points.ids, (integrand(points) * points.measure) @ outer(weights))
        for points, weights in on_gauss_grids(cells, counts)
    ]
    if not pieces:
        return np.zeros(0)
    ids, values = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    return np.asarray(values[..., np.argsort(ids)])


def integrate(cells: Cells, degree: Ints | int, integrand: Integrand) -> Any:
    """Returns the integral over the cells of all ranks, which is a number or an array."""
    with cells.comm.together():
        own = cell_integrals(cells, degree, integrand).sum(axis=-1)
    total = sum(cells.comm.allgather(own))
    return total if np.ndim(total) else np.asarray(total).item()


def total_measure(cells: Cells) -> float:
    """Returns the area or the volume of the whole mesh."""
    return float(integrate(cells, 4, lambda _: 1.0))
