"""Finds the cells that cannot be used, those that will be slow, and seams that look unintended."""

import warnings
import zlib
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, chunks
from ..errors import InputError, MeshWarning
from ..polynomials import gauss
from . import geometry, orientation, topology
from .cells import Cells
from .points import Points, along_sides
from .topology import SIDE_END, SIDE_START

CAP_ANGLE = 160
# A boundary or surface that bends by more than this, in radians, has a corner by design.
CORNER_ANGLE = 0.75


def require_valid(nodes: Floats, triangle: Any, labels: Ints) -> None:
    """Refuses cells with no area, and cells whose map folds over."""
    size = geometry.norm(np.ptp(geometry.corner_points(nodes), axis=2))
    area = geometry.norm(geometry.mean_normals(nodes))
    if (flat := ~(area > 1e-14 * size**2)).any():
        raise InputError(f"cell {labels[flat][0]} is degenerate or inverted: it has no area")
    if (extreme := (size < 1e-25) | (size > 1e25)).any():
        raise InputError(f"cell {labels[extreme][0]} has a size outside 1e-25 to 1e25; rescale")
    points = gauss(2 * nodes.shape[-1] + 2)[0]
    others = np.flatnonzero(~(triangle & geometry.is_straight(nodes)))
    for chunk in chunks(len(others), len(points) ** 2):
        cells = others[chunk]
        normals = geometry.frame(nodes[:, cells], points, points).normal
        # Neighbouring points are compared, because a surface may turn far within one cell.
        along_s = geometry.dot(normals[..., 1:], normals[..., :-1]).min(axis=(1, 2))
        along_t = geometry.dot(normals[..., 1:, :], normals[..., :-1, :]).min(axis=(1, 2))
        if (folded := np.minimum(along_s, along_t) <= 0).any():
            raise InputError(f"cell {labels[cells][folded][0]} is inverted: it folds over itself")


def warn_of_caps(triangle_nodes: Floats, labels: Ints) -> None:
    largest = geometry.triangle_angles(triangle_nodes).max(axis=1)
    if count := np.count_nonzero(largest > CAP_ANGLE):
        warnings.warn(
            f"the mesh has {count} cap-shaped triangle(s), the worst being cell "
            f"{labels[largest.argmax()]} with an angle of {largest.max():.1f} degrees. The solve "
            "will be slow, because no choice of apex aligns the lattice with such a cell; split "
            "it at that angle, or remesh",
            MeshWarning,
            stacklevel=4,
        )


def warn_of_cracks(corners: Ints, edges: Ints, nodes: Floats, labels: Ints) -> None:
    """Duplicate and hanging vertices lie on a boundary edge that they do not belong to."""
    cell, side = np.divmod(np.intersect1d(*topology.edge_neighbours(edges)), 4)
    if not len(cell):
        return
    where = geometry.corner_points(nodes)
    start, end = where[:, cell, SIDE_START[side]], where[:, cell, SIDE_END[side]]
    ends = np.stack([corners[cell, SIDE_START[side]], corners[cell, SIDE_END[side]]])
    points, length = np.hstack([start, end]), geometry.norm(end - start)
    edge, near = geometry.pairs_within(KDTree(points.T), (start + end).T / 2, 0.500001 * length)
    offset = geometry.norm(geometry.cross(points[:, near] - start[:, edge], (end - start)[:, edge]))
    touching = (offset < 1e-10 * length[edge] ** 2) & (ends[:, edge] != ends.ravel()[near]).all(
        axis=0
    )
    if touching.any():
        warnings.warn(
            f"the mesh has a crack beside cell {labels[cell[edge[touching][0]]]}: cells touch "
            "there without sharing their vertices, so both sides are boundary. Merge duplicate "
            "or hanging nodes unless that is meant",
            MeshWarning,
            stacklevel=4,
        )


def remember_as_checked(mesh: Any, nodes: Floats) -> None:
    mesh._checked = zlib.crc32(nodes.tobytes())


def check(cells: Cells) -> None:
    """For a mesh that did not come from read_mesh, or has changed since."""
    if getattr(cells.mesh, "_checked", None) == zlib.crc32(cells.nodes.tobytes()):
        return
    require_valid(cells.nodes, cells.triangle, cells.elements)
    orientation.cells_to_flip(cells.corners, cells.edges, cells.nodes, cells.elements)
    warn_of_caps(cells.nodes[:, cells.triangle], cells.elements[cells.triangle])
    remember_as_checked(cells.mesh, cells.nodes)


def geometric_error(cells: Cells) -> float:
    """The relative error that this mesh may make in an integral over the smooth shape it stands
    for, judged from the small kinks in its boundary and its surface."""
    ends, sums = np.array([1e-9, 1 - 1e-9]), np.zeros((2, len(cells.vertex_ids), 3))
    for points in along_sides(
        cells, cells.sides[cells.exterior[cells.edges_of(cells.sides)]], ends
    ):
        away = (points.tangent / geometry.norm(points.tangent)).reshape(cells.dimension, -1, 2) * [
            1,
            -1,
        ]
        vertices = cells.corners[points.ids][:, [SIDE_START[points.side], SIDE_END[points.side]]]
        np.add.at(sums[0, :, : cells.dimension], vertices, away.transpose(1, 2, 0))
    kinks = np.linalg.norm(sums[0], axis=1)
    if cells.dimension == 3:
        frame = Points(cells, np.arange(len(cells)), ends, ends).frame
        normals = geometry.corner_points(frame.normal / frame.area).transpose(1, 2, 0)
        sums[1, cells.corners] = normals
        kinks = np.append(kinks, np.linalg.norm(sums[1, cells.corners] - normals, axis=2))
    kink = float(kinks[kinks < CORNER_ANGLE].max(initial=0))
    return max(cells.comm.allgather(kink**2 / 4 if cells.degree == 1 else kink / 4))
