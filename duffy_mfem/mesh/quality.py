"""Finds the cells that cannot be used, those that will be slow, and parts that are not joined."""

import warnings
import zlib
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..errors import InputError, MeshWarning
from ..polynomials import gauss
from ..runtime.comm import Comm
from . import geometry, orientation, overlap
from .cells import Cells
from .cracks import find_crack
from .outline import Outline, in_own_plane

CAP_ANGLE = 160
OVERLAP = (
    "the mesh overlaps itself at cell {}: the cells there lie on others and are not joined to "
    "them, so that area counts twice. In Gmsh, cut the surfaces with BooleanFragments"
)
CRACK = (
    "the mesh has a crack beside cell {}: cells touch there without sharing their vertices, so "
    "both sides are boundary. Merge duplicate or hanging nodes unless that is meant"
)
CROSSING = (
    "the mesh has a crack or a slight overlap beside cell {}: two parts meet there without "
    "sharing their nodes, so both sides are boundary. Let them share one curve, in Gmsh with "
    "BooleanFragments"
)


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
    """Warns of triangles with an angle so large that no preconditioner works well."""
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


def warn_of_contact(
    corners: Ints, edges: Ints, nodes: Floats, labels: Ints, comm: Comm | None = None
) -> None:
    """Warns of parts that overlap, or that meet without sharing their nodes.

    With `comm`, every rank passes its part of a ParMesh, with vertex numbers that all agree on.
    """
    with np.errstate(all="ignore"):
        nodes = nodes if comm else in_own_plane(nodes)
        parts = [Outline.of(corners, edges, nodes, labels)] if len(corners) else []
        if comm:
            parts = [part for own in comm.allgather(parts) for part in own]
        outline = Outline.joined(parts)
        crack, found = find_crack(outline) if len(outline) else None, None
        if len(outline) and len(outline.curves) == 2:
            # A mesh of loose cells has a huge outline, and gets a warning in any case.
            found = overlap.in_plane(outline, None if crack is None else 16)
        elif not comm:
            found = overlap.on_surface(corners, edges, nodes, labels)
    if found and found.deep:
        message = OVERLAP.format(found.label)
    elif crack is not None:
        message = CRACK.format(crack)
    elif found:
        message = CROSSING.format(found.label)
    else:
        return
    warnings.warn(message, MeshWarning, stacklevel=4)


def remember_as_checked(mesh: Any, nodes: Floats) -> None:
    """Records a checksum of the nodes, so that `check` can skip a mesh that has not changed."""
    mesh._checked = zlib.crc32(nodes.tobytes())


def check(cells: Cells) -> None:
    """Checks a mesh that did not come from read_mesh, or that has changed since.

    For a ParMesh, call it on every rank.
    """
    mesh, divided = cells.mesh, cells.comm.size > 1
    if all(
        cells.comm.allgather(getattr(mesh, "_checked", None) == zlib.crc32(cells.nodes.tobytes()))
    ):
        return
    if len(cells):
        require_valid(cells.nodes, cells.triangle, cells.elements)
        orientation.cells_to_flip(cells.corners, cells.edges, cells.nodes, cells.elements)
        warn_of_caps(cells.nodes[:, cells.triangle], cells.elements[cells.triangle])
    corners = cells.vertex_ids[cells.corners]
    warn_of_contact(
        corners, cells.edges, cells.nodes, cells.elements, cells.comm if divided else None
    )
    remember_as_checked(mesh, cells.nodes)
