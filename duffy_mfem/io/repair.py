"""Checks and repairs the raw contents of a mesh file, and builds an mfem.Mesh from them."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mesh import orientation, quality, topology
from ..mesh.build import build_mesh
from ..mesh.cells import require_one_solid
from ..mesh.maps import CellMaps
from ..mesh.tags import MAX_TAG, assign_attributes, store_point_groups, store_sets
from ..reference.cells import shapes_of
from . import groups
from .curved import to_lattice
from .readers.file_mesh import Block, FileMesh


def repair(source: FileMesh) -> Any:
    """Returns the file's cells as an mfem.Mesh, and adds what looks wrong to `source.doubts`."""
    blocks = source.blocks_of(source.dimension)
    if not blocks:
        raise InputError(
            "the file has no cells: no triangles and no quads. If Gmsh wrote it, mesh in 2D and "
            "add a Physical Surface, since Gmsh saves only what is in a physical group"
        )
    if source.dimension == 3:
        require_one_solid([b.cell.name.replace("dron", "dra") for b in blocks])
        if source.points.shape[1] != 3:
            raise InputError("the mesh has 3D cells, but its points have only two coordinates")
    _check_references(source)
    corners = np.vstack([block.corners for block in blocks])
    labels = np.concatenate([block.labels for block in blocks])

    # A cell is listed once for each group that it is in.
    _, first, which = np.unique(_signature(corners), axis=0, return_index=True, return_inverse=True)
    order = np.lexsort((first, labels[first]))
    tags = np.concatenate([block.tags for block in blocks])
    attributes, region_sets = assign_attributes(
        len(first), np.argsort(order)[which], tags, source.region_names, source.names_are_sets
    )
    kept = first[order]
    points, labels = corners[kept], labels[kept]
    nodes = _lattice_nodes(source.points, blocks)[:, kept]
    maps = CellMaps(shapes_of(points), nodes, attributes)
    quality.require_valid(maps, labels)
    topology.require_manifold(points, topology.number_facets(points)[1], labels)

    vertex_of = topology.components(len(source.points), *source.identified.T)
    used = np.zeros(len(source.points), dtype=bool)
    used[vertex_of[points]] = True
    vertex_of = np.where(used, np.cumsum(used) - 1, -1)[vertex_of]
    corners = vertex_of[points]
    keys, facets = topology.number_facets(corners)
    if len(source.identified):
        _require_wide_enough(source, points, corners, maps.shapes, facets, labels)
    flipped = orientation.cells_to_flip(corners, facets, nodes, labels)
    quality.warn_of_caps(maps, labels)
    quality.warn_of_contact(corners, facets, maps, labels)

    segments, segment_attributes, boundary_sets = groups.boundary_elements(
        source, vertex_of, keys, facets, topology.facet_vertices(corners, facets)
    )
    orientation.flip(corners, nodes, flipped)
    mesh = build_mesh(corners, nodes, attributes, segments, segment_attributes)
    store_sets(mesh.attribute_sets, region_sets)
    store_sets(mesh.bdr_attribute_sets, boundary_sets)
    store_point_groups(mesh, *groups.tagged_vertices(source, vertex_of), source.point_names)
    return mesh


def _check_references(source: FileMesh) -> None:
    """Refuses nodes that are missing or not finite, and tags that MFEM cannot hold."""
    usable = np.abs(source.points).max(axis=1) < 1e30
    for block in source.blocks:
        kind = {0: "point", 1: "segment", source.dimension: "cell"}.get(block.dimension, "face")
        if (bad := ((block.nodes < 0) | (block.nodes >= len(usable))).any(axis=1)).any():
            raise InputError(f"{kind} {block.labels[bad][0]} uses a node that the file lacks")
        if (bad := ~usable[block.nodes].all(axis=1)).any():
            raise InputError(f"{kind} {block.labels[bad][0]} has a coordinate that is not finite")
        if (bad := (block.tags < 0) | (block.tags > MAX_TAG)).any():
            raise InputError(f"tag {block.tags[bad][0]} is not between 0 and {MAX_TAG}")


def _signature(corners: Ints) -> Ints:
    """Returns a row for each cell that does not depend on the order of its corners."""
    rising = np.sort(corners, axis=1)
    rising[:, 1:][np.diff(rising) == 0] = -1
    return np.sort(rising, axis=1)


def _lattice_nodes(points: Floats, blocks: list[Block]) -> Floats:
    """Returns the cell maps as nodes[axis, cell, ..., t, s], with two axes for a mesh in z = 0."""
    layouts = [b.cell.vertices.T.astype(int) if b.layout is None else b.layout for b in blocks]
    box = blocks[0].cell.box
    degree = max(int(layout.max()) for layout in layouts)
    shapes: dict[bytes, Floats] = {}
    parts = []
    for block, layout in zip(blocks, layouts, strict=True):
        if (key := layout.tobytes()) not in shapes:
            shapes[key] = to_lattice(layout, block.cell, degree)
        own = points.T[:, block.nodes[:, : len(layout)]]
        parts.append(own[..., :1] + (own - own[..., :1]) @ shapes[key].T)
        # The corners stay exactly as the file has them, because data may compare with them.
        at_corners = (degree + 1) ** np.arange(box.dimension) @ box.corners * degree
        parts[-1][..., at_corners] = own[..., block.cell.corner_vertices]
    nodes = np.concatenate(parts, axis=1).reshape(
        points.shape[1], -1, *[degree + 1] * box.dimension
    )
    if len(nodes) > box.dimension and np.abs(nodes[2]).max() <= 1e-12 * np.abs(nodes[:2]).max():
        return nodes[:2]
    return nodes


def _require_wide_enough(
    source: FileMesh, points: Ints, corners: Ints, shapes: Ints, facets: Ints, labels: Ints
) -> None:
    """Refuses a periodic mesh in which two edges would have the same vertices, and so merge."""
    bad = np.logical_or(*topology.pinched_and_crowded(corners, shapes, facets))
    # Two sides that share a point can be identified only if it is on the axis of a periodic
    # rotation.
    edges = topology.number_edges(corners)[1]
    ends = points[:, topology.box_of(corners).corners_of(1)].reshape(-1, 2).T
    last = np.flatnonzero(edges.ravel() >= 0)
    first = topology.first_and_last_places(edges)[0][edges.ravel()[last]]
    common = (ends[:, None, first] == ends[None, :, last]).any(axis=1)
    unpaired = (common & ~np.isin(ends[:, first], source.identified)).any(axis=0)
    bad[first[unpaired & ~common.all(axis=0)] // edges.shape[1]] = True
    if bad.any():
        raise InputError(
            f"the periodic mesh is too coarse at cell {labels[bad][0]}: it must be at least three "
            "cells wide in each periodic direction, along every path; use smaller cells"
        )
    topology.require_manifold(corners, facets, labels)
