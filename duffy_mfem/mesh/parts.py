"""Finds the extent and the connected parts of a mesh that is divided among ranks."""

import numpy as np

from ..arrays import Ints, norm
from .cells import Cells
from .geometry import corner_points
from .topology import components


def extent(cells: Cells) -> float:
    """Returns the longest side of the box around the whole mesh."""
    axes = cells.nodes.reshape(cells.space_dimension, -1)
    own = axes.min(axis=1, initial=np.inf), -axes.max(axis=1, initial=-np.inf)
    return float(-np.min(cells.comm.allgather(own), axis=0).sum(axis=0).min())


def _joined(cells: Cells, dimension: int, first: Ints, second: Ints) -> tuple[Ints, int]:
    """Labels the entities of one dimension, so that on all ranks each pair has one label."""
    labels = components(cells.counts[dimension], first, second)
    if cells.comm.size == 1:
        return labels, int(labels.max(initial=-1)) + 1
    shared, offsets = cells.shared[dimension], cells.comm.offsets(int(labels.max(initial=-1)) + 1)
    labels = labels + offsets[cells.comm.rank]
    # Each piece of a rank is tied once to each piece of a neighbour, however long their border.
    ties = np.unique([labels[shared.local], shared.from_owners(labels[shared.local])], axis=1)
    merged = components(int(offsets[-1]), *np.hstack(cells.comm.allgather(ties)))
    return merged[labels], int(merged.max(initial=-1)) + 1


def connected_parts(cells: Cells) -> tuple[Ints, int]:
    """Returns the part of each vertex, numbered over all ranks, and the number of parts."""
    return _joined(cells, 0, *cells.edge_vertices.T)


def has_turning_seam(cells: Cells) -> bool:
    """Tells whether a periodic mesh joins sides that no translation brings together."""
    nodes = cells.mesh.GetNodes()
    if nodes is None or not nodes.FESpace().IsDGSpace():
        return False
    x, (start, end) = corner_points(cells.nodes), cells.box.corners_of(1).T
    ids, real = cells.vertex_ids[cells.corners], cells.edges >= 0
    chords = ((x[..., end] - x[..., start]) * np.sign(ids[:, end] - ids[:, start]))[:, real]
    common = np.empty((cells.counts[1], len(x)))
    common[cells.edges[real]] = chords.T
    if cells.comm.size > 1:
        shared = cells.shared[1]
        common[shared.local] = shared.from_owners(common[shared.local])
    turns = (norm(chords - common[cells.edges[real]].T) > 1e-3 * norm(chords)).any()
    return any(cells.comm.allgather(turns))


def has_hinges(cells: Cells) -> bool:
    """Tells whether some pieces of the mesh touch each other, but not along a facet."""
    facets = cells.entities[-1]
    first = np.broadcast_to(facets[:, :1], facets.shape)
    pieces = _joined(cells, cells.dimension - 1, first[facets >= 0], facets[facets >= 0])[1]
    return pieces > connected_parts(cells)[1]
