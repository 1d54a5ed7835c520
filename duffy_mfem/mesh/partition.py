"""Divides the cells among the ranks."""

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Ints
from ..runtime import native
from ..runtime.comm import Comm
from . import topology
from .cells import Cells


def partition(cells: Cells, parts: int) -> Ints:
    """Assigns each cell to one of `parts` parts of equal work, with few edges between parts."""
    if len(cells) <= parts:
        return np.arange(len(cells))
    first, last, _ = topology.neighbour_pairs(cells.corners, cells.entities[-1])
    pairs = np.append(first, last), np.append(last, first)
    graph = coo_array((np.ones(len(pairs[0])), pairs), shape=(len(cells),) * 2).tocsr()
    work = np.where(cells.affine, 3, 4)
    metis = native.bridge("metis", "dividing a mesh")
    owners = np.asarray(metis.partition(graph.indptr, graph.indices, work, parts))
    # METIS does not promise every part a cell.
    return (
        owners if len(np.unique(owners)) == parts else np.arange(len(cells)) * parts // len(cells)
    )


def distribute(cells: Cells, comm: Comm) -> Cells:
    """Returns this rank's share of a mesh that every rank holds."""
    if comm.size == 1:
        return cells
    owners = comm.allgather(partition(cells, comm.size) if comm.rank == 0 else np.empty(0, int))[0]
    return cells.part(owners == comm.rank, comm)
