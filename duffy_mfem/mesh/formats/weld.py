"""Joins the patches of a file that was written to be looked at.

Such a file repeats the points of each piece, or even of each cell, as MFEM's own VTU does.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .. import topology
from .file_mesh import FileMesh

# Relative to a point's shortest edge. Copies differ by the rounding of text or of single precision.
TOLERANCE = 1e-3
# More copies than this are still joined, through each other.
NEIGHBOURS = 12


def weld(mesh: FileMesh) -> FileMesh:
    """Merges coincident corners, but not within a connected patch, so that a slit stays open."""
    count = len(mesh.points)
    corners = [block.nodes[:, : block.corner_count] for block in mesh.blocks]
    if not corners or any(((b.nodes < 0) | (b.nodes >= count)).any() for b in mesh.blocks):
        return mesh  # the repair names the fault
    start = np.concatenate([own.ravel() for own in corners])
    end = np.concatenate([np.roll(own, 1, axis=1).ravel() for own in corners])
    patch, used = topology.components(count, start, end), np.unique(start)
    if len(np.unique(patch[used])) < 2 or not (np.abs(mesh.points[used]) < 1e30).all():
        return mesh

    start, end = start[start != end], end[start != end]
    lengths = np.linalg.norm(mesh.points[start] - mesh.points[end], axis=1)
    shortest = np.full(count, np.inf)
    np.minimum.at(shortest, np.append(start, end), np.tile(lengths, 2))
    points = mesh.points[used]
    distances, nearest = KDTree(points).query(points, min(NEIGHBOURS, len(used)))
    first, second = np.broadcast_arrays(used[:, None], used[nearest])
    same = distances < TOLERANCE * np.minimum(shortest[first], shortest[second])
    same &= patch[first] != patch[second]
    group = topology.components(count, first[same], second[same])
    kept = np.unique(group, return_index=True)[1][group]
    return replace(mesh, blocks=[replace(b, nodes=kept[b.nodes]) for b in mesh.blocks])
