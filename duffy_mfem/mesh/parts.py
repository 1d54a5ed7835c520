"""Finds the connected parts of a mesh that is divided among ranks."""

import numpy as np

from ..arrays import Ints
from .cells import Cells
from .topology import components


def connected_parts(cells: Cells) -> tuple[Ints, int]:
    """Returns the part of each vertex, numbered over all ranks, and the number of parts."""
    labels = components(cells.counts[0], *cells.edge_vertices.T)
    if cells.comm.size == 1:
        return labels, int(labels.max(initial=-1)) + 1
    offsets, shared = cells.comm.offsets(int(labels.max(initial=-1)) + 1), cells.shared[0]
    labels = labels + offsets[cells.comm.rank]
    ties = np.stack([labels[shared.local], offsets[-1] + shared.places])
    merged = components(int(offsets[-1]) + shared.total, *np.hstack(cells.comm.allgather(ties)))
    return merged[labels], int(merged.max(initial=-1)) + 1
