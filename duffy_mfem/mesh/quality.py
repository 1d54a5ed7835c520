"""Checks a mesh for degenerate cells, badly shaped simplices, cracks and overlaps."""

import zlib
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, dot, norm
from ..errors import InputError, MeshWarning, warn
from ..reference.cells import TETRAHEDRON, TRIANGLE
from ..reference.polynomials import gauss
from . import geometry, orientation, overlap, shell, topology
from .cells import Cells, Facets
from .cracks import find_crack
from .locate import around, meeting_boxes, padded_bounds
from .maps import CellMaps
from .outline import Outline, in_own_plane
from .points import on_grid

CAP_ANGLE = 160
SLIVER_ANGLE = 170  # between two faces
OVERLAP = (
    "the mesh overlaps itself at cell {}: the cells there lie on others and are not joined to "
    "them, so that part counts twice. In Gmsh, cut the shapes with BooleanFragments"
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


def require_valid(cells: CellMaps, labels: Ints) -> None:
    """Refuses cells with no area or volume, and cells whose map folds over."""
    nodes, area = cells.nodes, cells.measures
    size = norm(np.ptp(geometry.corner_points(nodes), axis=2))
    if (flat := ~(area > 1e-14 * size**cells.dimension)).any():
        measure = "area" if cells.dimension == 2 else "volume"
        raise InputError(f"cell {labels[flat][0]} is degenerate or inverted: it has no {measure}")
    if (extreme := (size < 1e-25) | (size > 1e25)).any():
        raise InputError(f"cell {labels[extreme][0]} has a size outside 1e-25 to 1e25; rescale")
    line = gauss(2 * nodes.shape[-1] + 2)[0]
    for points in on_grid(cells, line, ~cells.affine):
        normals = points.frame.normal.reshape(-1, len(points.ids), *[len(line)] * cells.dimension)
        # Neighbouring points are compared, because a surface may bend far within one cell.
        for axis in range(2, normals.ndim):
            agreement = dot(np.delete(normals, 0, axis), np.delete(normals, -1, axis))
            if (folded := agreement.reshape(len(points.ids), -1).min(axis=1) <= 0).any():
                raise InputError(
                    f"cell {labels[points.ids][folded][0]} is inverted: it folds over itself"
                )


def _warn_of_slivers(cells: CellMaps, labels: Ints) -> None:
    labels = labels[cells.are(TETRAHEDRON)]
    largest = geometry.dihedral_angles(cells.nodes[:, cells.are(TETRAHEDRON)]).max(axis=1)
    if count := np.count_nonzero(largest > SLIVER_ANGLE):
        warn(
            f"the mesh has {count} sliver(s), the worst being cell {labels[largest.argmax()]} with "
            f"an angle of {largest.max():.1f} degrees between two faces. The solve will be slow; "
            "optimise the mesh, in Gmsh with Mesh.OptimizeNetgen",
            MeshWarning,
        )


def warn_of_caps(cells: CellMaps, labels: Ints) -> None:
    """Warns of simplices with an angle so large that no preconditioner works well."""
    if cells.dimension == 3:
        return _warn_of_slivers(cells, labels)
    labels = labels[cells.are(TRIANGLE)]
    largest = geometry.triangle_angles(cells.nodes[:, cells.are(TRIANGLE)]).max(axis=1)
    if count := np.count_nonzero(largest > CAP_ANGLE):
        warn(
            f"the mesh has {count} cap-shaped triangle(s), the worst being cell "
            f"{labels[largest.argmax()]} with an angle of {largest.max():.1f} degrees. The solve "
            "will be slow, because no choice of apex aligns the lattice with such a cell; split "
            "it at that angle, or remesh",
            MeshWarning,
        )


def _contact(outline: Outline, found: overlap.Overlap | None = None) -> tuple[int, str] | None:
    """Returns the worst fault that an outline shows, as a grade that is 0 for the worst kind and a
    message. `found` is an overlap that is already known."""
    crack = find_crack(outline) if len(outline) else None
    if len(outline) and len(outline.curves) == 2:
        # A mesh of unconnected cells has a huge outline. A crack is warned of anyway, so limit
        # the work.
        found = overlap.in_plane(outline, None if crack is None else 16)
    if found and found.deep:
        return 0, OVERLAP.format(found.label)
    if crack is not None:
        return 1, CRACK.format(crack)
    return (2, CROSSING.format(found.label)) if found else None


def _contact_of_solids(cells: CellMaps, boundary: Facets, labels: Ints) -> tuple[int, str] | None:
    overlapping, touching = shell.overlapping_and_touching(cells, boundary)
    if len(overlapping):
        return 0, OVERLAP.format(labels[overlapping.min()])
    return (1, CRACK.format(labels[touching.min()])) if len(touching) else None


def warn_of_contact(corners: Ints, facets: Ints, maps: CellMaps, labels: Ints) -> None:
    """Warns of parts that overlap, or that meet without sharing their nodes."""
    with np.errstate(all="ignore"):
        if maps.dimension == 3:
            cell, facet = np.nonzero(np.append(topology.cells_per_facet(facets), 0)[facets] == 1)
            fault = _contact_of_solids(maps, Facets(cell, facet, 0 * cell), labels)
        else:
            nodes = in_own_plane(maps.nodes)
            found = overlap.on_surface(corners, facets, nodes, labels) if len(nodes) == 3 else None
            fault = _contact(Outline.of(corners, facets, nodes, labels), found)
    if fault:
        warn(fault[1], MeshWarning)


def _contact_between_ranks(cells: Cells) -> tuple[int, str] | None:
    """Does the same for a ParMesh. Each rank looks at its own outline and at those nearby, and in
    three dimensions at its own cells alone."""
    if cells.dimension == 3:
        return _contact_of_solids(cells, cells.boundary, cells.elements)
    comm, exterior, (low, high) = cells.comm, cells.exterior, around(*padded_bounds(cells))
    arrays = cells.vertex_ids[cells.corners], cells.edges, cells.nodes, cells.elements
    with np.errstate(all="ignore"):
        own = [Outline.of(*arrays, exterior)] if len(cells) else []
        near = meeting_boxes(low[:, None], high[:, None], comm.allgather((low, high)))
        parts = [part for sent in comm.exchange([own * len(ids) for ids in near]) for part in sent]
        return _contact(Outline.joined(parts)) if parts else None


def remember_as_checked(mesh: Any, nodes: Floats) -> None:
    """Records a checksum of the nodes, so that `check` can skip a mesh that has not changed."""
    mesh._checked = zlib.crc32(nodes.tobytes())


def check(cells: Cells) -> None:
    """Checks a mesh that did not come from read_mesh, or that has changed since.

    For a ParMesh, call it on every rank.
    """
    mesh = cells.mesh
    if all(
        cells.comm.allgather(getattr(mesh, "_checked", None) == zlib.crc32(cells.nodes.tobytes()))
    ):
        return
    if len(cells):
        require_valid(cells, cells.elements)
        orientation.cells_to_flip(cells.corners, cells.entities[-1], cells.nodes, cells.elements)
        warn_of_caps(cells, cells.elements)
    if cells.comm.size > 1:
        cells.comm.check()
        if faults := list(filter(None, cells.comm.allgather(_contact_between_ranks(cells)))):
            warn(min(faults)[1], MeshWarning)
    elif len(cells):
        warn_of_contact(cells.corners, cells.entities[-1], cells, cells.elements)
    remember_as_checked(mesh, cells.nodes)
