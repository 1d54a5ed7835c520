"""Turns a mesh as its file has it into one that MFEM can trust."""

from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from . import orientation, quality, topology
from .build import build_mesh
from .curved import to_lattice
from .formats.file_mesh import Block, FileMesh, recursive_layout
from .tags import MAX_TAG, assign_attributes, store_point_groups, store_sets
from .topology import SIDE_END, SIDE_START


def repair(source: FileMesh) -> Any:
    blocks = [block for block in source.blocks if block.corner_count > 2 and len(block.nodes)]
    if not blocks:
        raise InputError("the file has no cells: no triangles and no quads")
    _check_references(source)
    corners = np.vstack([b.nodes[:, [0, 1, 2, b.corner_count - 1]] for b in blocks])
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
    nodes, triangle = _lattice_nodes(source.points, blocks)[:, kept], topology.is_triangle(points)
    quality.require_valid(nodes, triangle, labels)
    topology.require_manifold(points, triangle, topology.number_edges(points)[1], labels)

    vertex_of = topology.components(len(source.points), *source.identified.T)
    used = np.zeros(len(source.points), dtype=bool)
    used[vertex_of[points]] = True
    vertex_of = np.where(used, np.cumsum(used) - 1, -1)[vertex_of]
    corners = vertex_of[points]
    keys, edges = topology.number_edges(corners)
    if len(source.identified):
        _require_wide_enough(source, points, corners, triangle, edges, labels)
    quality.warn_of_caps(nodes[:, triangle], labels[triangle])
    quality.warn_of_cracks(corners, edges, nodes, labels)

    flipped = orientation.cells_to_flip(corners, edges, nodes, labels)
    corners[flipped] = corners[flipped][:, [1, 0, 3, 2]]
    nodes[:, flipped] = nodes[:, flipped, :, ::-1]
    segments, segment_attributes, boundary_sets = _boundary(source, vertex_of, keys, edges)
    mesh = build_mesh(corners, nodes, attributes, segments, segment_attributes)
    store_sets(mesh.attribute_sets, region_sets)
    store_sets(mesh.bdr_attribute_sets, boundary_sets)
    store_point_groups(mesh, *_tagged_vertices(source, vertex_of), source.point_names)
    return mesh


def _tagged_vertices(source: FileMesh, vertex_of: Ints) -> tuple[Ints, Ints]:
    """Returns the vertices that are in point groups, and their tags."""
    blocks = [block for block in source.blocks if block.corner_count == 1]
    points = np.concatenate([np.empty(0, int), *(block.nodes[:, 0] for block in blocks)])
    tags = np.concatenate([np.empty(0, int), *(block.tags for block in blocks)])
    points, tags = points[tags != 0], tags[tags != 0]
    if (lost := vertex_of[points] < 0).any():
        source.doubts.append(
            f"{lost.sum()} point(s) of {_groups(tags[lost], source.point_names)} are dropped, "
            "because they are not vertices of any cell. In Gmsh, embed them in the surface"
        )
    return vertex_of[points[~lost]], tags[~lost]


def _groups(tags: Ints, names: dict[str, list[int]]) -> str:
    """Lists the first few groups that have these tags, for a message."""
    name_of = {tag: repr(name) for name, numbers in names.items() for tag in numbers}
    groups = list(dict.fromkeys(name_of.get(tag, str(tag)) for tag in np.unique(tags).tolist()))
    return f"group{'s' * (len(groups) > 1)} {', '.join(groups[:5])}{', ...' * (len(groups) > 5)}"


def _check_references(source: FileMesh) -> None:
    usable = np.abs(source.points).max(axis=1) < 1e30
    for block in source.blocks:
        kind = {1: "point", 2: "segment"}.get(block.corner_count, "cell")
        if (bad := ((block.nodes < 0) | (block.nodes >= len(usable))).any(axis=1)).any():
            raise InputError(f"{kind} {block.labels[bad][0]} uses a node that the file lacks")
        if (bad := ~usable[block.nodes].all(axis=1)).any():
            raise InputError(f"{kind} {block.labels[bad][0]} has a coordinate that is not finite")
        if (bad := (block.tags < 0) | (block.tags > MAX_TAG)).any():
            raise InputError(f"tag {block.tags[bad][0]} is not between 0 and {MAX_TAG}")


def _signature(corners: Ints) -> Ints:
    """The same for two listings of a cell."""
    return np.sort(np.where(corners[:, [2]] == corners[:, [3]], [0, 0, 0, -1], 0) | corners, axis=1)


def _lattice_nodes(points: Floats, blocks: list[Block]) -> Floats:
    layouts = [
        recursive_layout(block.corner_count, 1) if block.layout is None else block.layout
        for block in blocks
    ]
    degree = max(int(layout.max()) for layout in layouts)
    shapes: dict[bytes, Floats] = {}
    parts = []
    for block, layout in zip(blocks, layouts, strict=True):
        if (key := layout.tobytes()) not in shapes:
            shapes[key] = to_lattice(layout, block.corner_count == 3, degree)
        own = points.T[:, block.nodes[:, : len(layout)]]
        parts.append(own[..., :1] + (own - own[..., :1]) @ shapes[key].T)
    nodes = np.concatenate(parts, axis=1).reshape(points.shape[1], -1, degree + 1, degree + 1)
    if len(nodes) == 3 and np.abs(nodes[2]).max() <= 1e-12 * np.abs(nodes[:2]).max():
        return nodes[:2]
    return nodes


def _require_wide_enough(
    source: FileMesh, points: Ints, corners: Ints, triangle: Bools, edges: Ints, labels: Ints
) -> None:
    """MFEM knows an edge by its vertices, so two cells across would merge distinct edges."""
    bad = np.logical_or(*topology.pinched_and_crowded(corners, triangle, edges))
    # Two sides that meet in a point are a seam only if the point is on the axis of a rotation.
    ends = np.stack([points[:, SIDE_START].ravel(), points[:, SIDE_END].ravel()])
    first, last = topology.edge_neighbours(edges)
    common = (ends[:, None, first] == ends[None, :, last]).any(axis=1)
    off_seam = (common & ~np.isin(ends[:, first], source.identified)).any(axis=0)
    bad[first[off_seam & ~common.all(axis=0)] // 4] = True
    if bad.any():
        raise InputError(
            f"the periodic mesh is too coarse at cell {labels[bad][0]}: it must be at least three "
            "cells wide in each periodic direction"
        )


def _boundary(
    source: FileMesh, vertex_of: Ints, keys: Ints, edges: Ints
) -> tuple[Ints, Ints, dict[str, list[int]]]:
    """One segment for each edge that has one cell or a tag, with attributes and their sets."""
    blocks = [block for block in source.blocks if block.corner_count == 2]
    ends = vertex_of[np.vstack([np.empty((0, 2), int), *(b.nodes[:, :2] for b in blocks)])]
    tags = np.concatenate([np.empty(0, int), *(block.tags for block in blocks)])
    wanted = topology.edge_keys(*ends.T)
    at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    chosen = topology.cells_per_edge(edges) == 1
    # Segments away from the cells, such as construction lines, are dropped.
    useful = (keys[at] == wanted) & (chosen[at] | (source.has_groups & (tags != 0)))
    chosen[at[useful]] = True
    attributes, sets = assign_attributes(
        int(chosen.sum()),
        (np.cumsum(chosen) - 1)[at[useful]],
        tags[useful],
        source.boundary_names,
        source.names_are_sets,
    )
    return np.column_stack(np.divmod(keys[chosen], 2**32)), attributes, sets
