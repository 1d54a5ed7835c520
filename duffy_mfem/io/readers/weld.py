"""Merges the repeated points of a file that was written for visualisation.

Such a file repeats the points of each piece, or even of each cell, as MFEM's own VTU does.
"""

from dataclasses import replace

import numpy as np
import scipy

from ...arrays import Bools, Ints
from ...mesh import geometry, topology
from .file_mesh import FileMesh

# Relative to a point's shortest edge. Copies differ by the rounding of text or of single precision.
TOLERANCE = 1e-3


def weld(mesh: FileMesh) -> FileMesh:
    """Merges coincident corners, but not within a connected patch, so that a slit stays open.

    If the file says which points are one vertex, then only those are merged.
    """
    count = len(mesh.points)
    corners = [block.nodes[:, : block.corner_count] for block in mesh.blocks]
    if not corners or any(((b.nodes < 0) | (b.nodes >= count)).any() for b in mesh.blocks):
        return mesh  # repair.py reports the fault
    start = np.concatenate([own.ravel() for own in corners])
    end = np.concatenate([np.roll(own, 1, axis=1).ravel() for own in corners])
    patch, used = topology.components(count, start, end), np.unique(start)
    needed = len(mesh.identified) or len(np.unique(patch[used])) > 1
    if not needed or not (np.abs(mesh.points[used]) < 1e30).all():
        return mesh

    lengths = np.linalg.norm(mesh.points[start] - mesh.points[end], axis=1)
    lengths[start == end] = np.inf
    shortest = np.full(count, np.inf)
    np.minimum.at(shortest, np.append(start, end), np.tile(lengths, 2))
    reach, points = TOLERANCE * shortest, mesh.points[used]
    # An isolated point has no edge to set its tolerance, so its neighbours' search finds it.
    pairs = geometry.pairs_within(
        scipy.spatial.KDTree(points), points, np.nan_to_num(reach[used], posinf=0)
    )
    first, second = used[pairs[0]], used[pairs[1]]
    same = np.linalg.norm(mesh.points[first] - mesh.points[second], axis=1) < reach[second]
    if len(mesh.identified):
        vertex = topology.components(count, *mesh.identified.T)
        same &= vertex[first] == vertex[second]
    else:
        apex = _apex_copies(corners, patch)
        same &= (patch[first] != patch[second]) | (apex[first] & apex[second])
    group = topology.components(count, first[same], second[same])
    kept = np.unique(group, return_index=True)[1][group]
    return replace(mesh, blocks=[replace(b, nodes=kept[b.nodes]) for b in mesh.blocks])


def _apex_copies(corners: list[Ints], patch: Ints) -> Bools:
    """Marks the points that may be copies of an apex in the files of version 0.1: each is
    the third corner of one triangle, in a patch that also has quads."""
    uses = np.bincount(np.concatenate([own.ravel() for own in corners]), minlength=len(patch))
    third, has_quads = np.zeros((2, len(patch)), dtype=bool)
    for own in corners:
        if own.shape[1] == 3:
            third[own[:, 2]] = True
        elif own.shape[1] == 4:
            has_quads[patch[own[:, 0]]] = True
    return np.asarray(third & (uses == 1) & has_quads[patch])
