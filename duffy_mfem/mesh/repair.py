"""Turns a mesh as its file has it into one that MFEM can trust."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from . import geometry, quality, topology
from .build import build_mesh
from .curved import to_lattice
from .formats.file_mesh import Block, FileMesh, recursive_layout
from .tags import assign_attributes, store_sets

# MFEM sizes its marker arrays by the largest attribute.
MAX_TAG = 10**9


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of `count` items, equal for those that the pairs connect."""
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def repair(source: FileMesh) -> Any:
    blocks = [block for block in source.blocks if block.corner_count > 2 and len(block.nodes)]
    if not blocks:
        raise InputError("the file has no cells: no triangles and no quads")
    _check_references(source)
    corners = np.vstack([b.nodes[:, [0, 1, 2, b.corner_count - 1]] for b in blocks])
    labels = np.concatenate([block.labels for block in blocks])
    nodes = _lattice_nodes(source.points, blocks)

    # A cell is listed once for each group that it is in.
    _, first, which = np.unique(_signature(corners), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    attributes, region_sets = assign_attributes(
        len(kept),
        np.searchsorted(kept, first)[which],
        np.concatenate([block.tags for block in blocks]),
        source.region_names,
    )
    corners, labels, nodes = corners[kept], labels[kept], nodes[:, kept]
    quality.require_valid(nodes, labels)
    triangle = topology.is_triangle(corners)

    vertex_of = components(len(source.points), *source.periodic.T)
    used, compact = np.unique(vertex_of[corners], return_inverse=True)
    renumber = np.full(len(source.points), -1)
    renumber[used] = np.arange(len(used))
    vertex_of, corners = renumber[vertex_of], compact.reshape(-1, 4)
    periodic = len(source.periodic) > 0
    keys, edges = topology.number_edges(corners)
    _require_manifold(corners, triangle, edges, nodes, labels, periodic)

    flipped = _cells_to_flip(corners, edges, nodes, labels)
    corners[flipped] = corners[flipped][:, [1, 0, 3, 2]]
    nodes[:, flipped] = nodes[:, flipped, :, ::-1]
    quality.warn_of_caps(nodes[:, triangle], labels[triangle])

    segments, tags, boundary_sets = _boundary(source, vertex_of, keys, edges)
    mesh = build_mesh(corners, nodes, attributes, segments, tags, periodic)
    store_sets(mesh.attribute_sets, region_sets)
    store_sets(mesh.bdr_attribute_sets, boundary_sets)
    return mesh


def _check_references(source: FileMesh) -> None:
    usable = np.abs(source.points).max(axis=1) < 1e30
    for block in source.blocks:
        kind = "segment" if block.corner_count == 2 else "cell"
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


def _require_manifold(
    corners: Ints, triangle: Bools, edges: Ints, nodes: Floats, labels: Ints, periodic: bool
) -> None:
    repeats = np.count_nonzero(np.diff(np.sort(corners, axis=1), axis=1) == 0, axis=1)
    pinched = repeats != triangle
    crowded = (np.append(topology.cells_per_edge(edges), 0)[edges] > 2).any(axis=1)
    if periodic and (pinched | crowded).any():
        raise InputError(
            f"the periodic mesh is too coarse at cell {labels[pinched | crowded][0]}: it must be "
            "at least three cells wide in each periodic direction"
        )
    if pinched.any():
        raise InputError(f"cell {labels[pinched][0]} is degenerate: it repeats a vertex")
    if crowded.any():
        raise InputError(
            f"the mesh is non-manifold: more than two cells meet at an edge of cell "
            f"{labels[crowded][0]}"
        )


def _cells_to_flip(corners: Ints, edges: Ints, nodes: Floats, labels: Ints) -> Bools:
    """Makes neighbours agree, and a plane mesh counterclockwise. A Möbius strip is left alone."""
    first, last, disagree = topology.neighbour_pairs(corners, edges)
    # Item 2c is cell c as it is, and item 2c + 1 is its mirror image.
    a, b = 2 * first, 2 * last + disagree
    sheets = components(2 * len(corners), np.append(a, a ^ 1), np.append(b, b ^ 1)).reshape(-1, 2)
    flipped: Bools = sheets[:, 0] > sheets[:, 1]
    part = sheets.min(axis=1)

    normals = quality.mean_normals(nodes)
    up = normals[:, geometry.norm(normals).argmax(), None] if len(nodes) == 3 else np.ones((1, 1))
    height = geometry.dot(normals, up / geometry.norm(up))
    if (np.abs(height) < (1 - 1e-10) * geometry.norm(normals)).any():
        flipped ^= np.bincount(part, 2 * flipped - 1)[part] > 0
        return flipped
    # The mesh is flat, so every cell of a part must face the same way.
    facing = np.where(flipped, -height, height)
    inverted = (facing < 0) != (np.bincount(part, facing)[part] < 0)
    if inverted.any():
        raise InputError(f"cell {labels[inverted][0]} is inverted: it overlaps its neighbours")
    return height < 0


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
        int(chosen.sum()), (np.cumsum(chosen) - 1)[at[useful]], tags[useful], source.boundary_names
    )
    return np.column_stack(np.divmod(keys[chosen], 2**32)), attributes, sets
