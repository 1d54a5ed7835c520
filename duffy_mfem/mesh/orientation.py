"""Finds which cells run clockwise, or against their neighbours."""

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, norm
from ..errors import InputError
from . import geometry, topology
from .cells import Cells
from .topology import COUNTERCLOCKWISE, SIDE_END, SIDE_START


def cells_to_flip(corners: Ints, facets: Ints, nodes: Floats, labels: Ints) -> Bools:
    """Marks the cells to mirror so that neighbours agree and a plane mesh is counterclockwise.

    A Möbius strip is left alone. A plane cell that is folded onto its neighbours is refused.
    """
    first, last, disagree = topology.neighbour_pairs(corners, facets)
    # Item 2c is cell c as it is, and item 2c + 1 is its mirror image.
    a, b = 2 * first, 2 * last + disagree
    sheets = topology.components(2 * len(corners), np.append(a, a ^ 1), np.append(b, b ^ 1))
    flipped: Bools = sheets[::2] > sheets[1::2]
    part = np.minimum(sheets[::2], sheets[1::2])

    normals = geometry.mean_normals(nodes)
    areas = norm(normals)
    up = normals[:, areas.argmax(), None] / areas.max() if len(normals) == 3 else np.ones((1, 1))
    height = dot(normals, up)
    if (np.abs(height) < (1 - 1e-10) * areas).any():  # curved: the majority decides
        flipped ^= np.bincount(part, 2 * flipped - 1)[part] > 0
        return flipped
    facing = np.where(flipped, -height, height)
    inverted = (facing < 0) != (np.bincount(part, facing)[part] < 0)
    if inverted.any():
        raise InputError(f"cell {labels[inverted][0]} is inverted: it overlaps its neighbours")
    return height < 0


def flip(corners: Ints, nodes: Floats, which: Bools) -> None:
    """Mirrors some cells in place. A simplex keeps its apexes."""
    corners[which] = corners[which][:, np.arange(corners.shape[1]) ^ 1]
    nodes[:, which] = nodes[:, which, ..., ::-1]


def require_one_orientation(cells: Cells) -> None:
    """Refuses, on every rank, a mesh whose cells do not all have the same orientation."""
    clockwise = cells.space_dimension == 2 and (geometry.mean_normals(cells.nodes) < 0).any()
    faulty = clockwise or topology.neighbour_pairs(cells.corners, cells.edges)[2].any()
    # The two cells at an edge between ranks must run along it in opposite directions.
    shared = cells.shared[1]
    cell, side = np.divmod(topology.first_and_last_places(cells.edges)[0][shared.local], 4)
    start, end = (cells.vertex_ids[cells.corners[cell, at[side]]] for at in (SIDE_START, SIDE_END))
    cells.comm.check()
    runs = shared.total(np.where((start < end) == COUNTERCLOCKWISE[side], 1, -1))
    with cells.comm.together():
        if faulty or runs.any():
            raise InputError(
                "H(div) needs cells that all run the same way round, counterclockwise in the "
                "plane; read_mesh sees to that unless the surface is one-sided"
            )
