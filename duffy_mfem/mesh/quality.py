"""Finds the cells that cannot be used, and those that will be slow."""

import warnings

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..errors import InputError, MeshWarning
from ..polynomials import gauss
from . import geometry, topology

CAP_ANGLE = 160


def mean_normals(nodes: Floats) -> Floats:
    """[component, cell], as long as a flat cell's area."""
    points, weights = gauss(nodes.shape[-1] - 1)
    return geometry.frame(nodes, points, points).normal @ weights @ weights


def require_valid(nodes: Floats, labels: Ints) -> None:
    """Refuses cells with no area, and cells whose map folds over."""
    points = gauss(2 * nodes.shape[-1] + 2)[0]
    straight_triangle = (nodes[:, :, -1, 0] == nodes[:, :, -1, -1]).all(axis=0)
    size = geometry.norm(np.ptp(geometry.corner_points(nodes), axis=2))
    direction = mean_normals(nodes)
    if (flat := ~(geometry.norm(direction) > 1e-14 * size**2)).any():
        raise InputError(f"cell {labels[flat][0]} is degenerate: it has no area")
    straight_triangle &= geometry.is_straight(nodes)
    others = np.flatnonzero(~straight_triangle)
    for chunk in chunks(len(others), len(points) ** 2):
        cells = others[chunk]
        normals = geometry.frame(nodes[:, cells], points, points).normal
        # Neighbouring points are compared, because a surface may turn far within one cell.
        along_s = geometry.dot(normals[..., 1:], normals[..., :-1]).min(axis=(1, 2))
        along_t = geometry.dot(normals[..., 1:, :], normals[..., :-1, :]).min(axis=(1, 2))
        if (folded := np.minimum(along_s, along_t) <= 0).any():
            raise InputError(f"cell {labels[cells][folded][0]} is inverted: it folds over itself")


def require_orientable(corners: Ints, edges: Ints, nodes: Floats) -> None:
    clockwise = len(nodes) == 2 and (mean_normals(nodes) < 0).any()
    if clockwise or topology.neighbour_pairs(corners, edges)[2].any():
        raise InputError(
            "H(div) needs cells that all turn the same way, counterclockwise in the plane; "
            "read_mesh sees to that unless the surface is one-sided"
        )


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
