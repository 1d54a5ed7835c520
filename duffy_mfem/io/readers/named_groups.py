"""Turns groups that a file lists by name, and sets of nodes, into tags."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...arrays import Ints
from ...mesh import topology
from ...mesh.tags import NUMBER
from ...reference.box import CUBE
from .file_mesh import Block, FileMesh, plain_block
from .solids import vertex_lists

# A group that Gmsh exports without a name keeps its number in one of these.
NUMBERED = re.compile(r"(?:Physical(?:Point|Line|Surface|Volume)|G_\dD_)?([1-9][0-9]{0,8})")


class Group(NamedTuple):
    names: Sequence[str]
    blocks: list[Block]  # its members, of any dimensions
    number: int | None = None


class NodeSet(NamedTuple):
    names: Sequence[str]
    nodes: Ints
    number: int | None = None


def members(block: Block, rows: Ints) -> Block:
    """Returns some rows of a block."""
    return replace(block, nodes=block.nodes[rows], tags=block.tags[rows], labels=block.labels[rows])


def sides(block: Block, rows: Ints, which: Ints) -> Block:
    """Returns side which[k] of cell rows[k] as a line. Side 0 joins the first two corners."""
    ends = np.column_stack([which, (which + 1) % block.corner_count])
    return plain_block(2, block.nodes[rows[:, None], ends], block.labels[rows])


def faces(block: Block, rows: Ints, which: Ints, table: dict[int, str]) -> Block:
    """Returns face which[k] of solid cell rows[k]. `table` lists them by number of corners."""
    vertices = vertex_lists(table[block.corner_count])[which]
    return plain_block(vertices.shape[1], block.nodes[rows[:, None], vertices], block.labels[rows])


def add_groups(mesh: FileMesh, groups: Iterable[Group], node_sets: Iterable[NodeSet] = ()) -> None:
    """Lists each group's members again, with its tag.

    A group keeps its number if that is free. The others take the lowest free numbers in turn.
    A set of nodes gives way to a group of facets that has its name.
    """
    groups, top = list(groups), mesh.dimension
    on_facets = [
        g for g in groups if any(b.dimension == top - 1 and len(b.nodes) for b in g.blocks)
    ]
    taken = {name for group in on_facets for name in group.names}
    groups += _from_nodes(mesh, [own for own in node_sets if not taken.intersection(own.names)])
    for dimension in (0, top - 1, top):
        names = mesh.names_of(dimension)
        own = [
            group._replace(blocks=blocks)
            for group in groups
            if (blocks := [b for b in group.blocks if b.dimension == dimension and len(b.nodes)])
        ]
        present = [np.unique(b.tags) for b in mesh.blocks_of(dimension)]
        used = {int(tag) for tags in present for tag in tags}
        for group, tag in zip(own, _numbers(own, used), strict=True):
            mesh.blocks += [replace(b, tags=np.full(len(b.nodes), tag)) for b in group.blocks]
            # A block cannot have the tag 0, so a group with that number gets it as an alias.
            for name in [*group.names, *[NUMBER + "0"] * (group.number == 0)]:
                names.setdefault(name, []).append(tag)


def _numbers(groups: list[Group], used: set[int]) -> list[int]:
    """Gives each group a number that is not in `used`."""
    numbers = []
    for group in groups:
        found = NUMBERED.fullmatch(group.names[0]) if group.names else None
        wish = int(found[1]) if found and group.number is None else group.number
        numbers.append(None if wish in used else wish)
        used.add(wish or 0)
    free = (number for number in count(1) if number not in used)
    return [number or next(free) for number in numbers]


def side_nodes(blocks: list[Block]) -> tuple[Ints, Ints]:
    """Returns the nodes [side, (start, end, middle)] of all sides of the cells, and the number of
    cells at each. A straight side repeats its start as its middle."""
    parts = [np.empty((0, 3), dtype=int)]
    for block in blocks:
        if (corners := block.corner_count) > 2:
            start = np.arange(corners)
            middle = start + corners * (block.layout is not None)
            columns = np.column_stack([start, (start + 1) % corners, middle])
            parts.append(block.nodes[:, columns].reshape(-1, 3))
    nodes = np.vstack(parts)
    keys = topology.edge_keys(nodes[:, 0], nodes[:, 1])
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return nodes, counts[which]


def _from_nodes_of_solids(cells: list[Block], node_sets: list[NodeSet]) -> list[Group]:
    """Reads each set as the boundary faces that it spans, or as points if it spans no edge."""
    corners = np.vstack([block.corners for block in cells])
    if corners.min() < 0:  # repair.py reports the fault
        return []
    facets = topology.number_facets(corners)[1]
    outer = topology.facet_vertices(corners, facets)[topology.cells_per_facet(facets) == 1]
    edges = corners[:, CUBE.corners_of(1)].reshape(-1, 2)
    edges, groups = edges[edges[:, 0] != edges[:, 1]], []
    for names, nodes, number in node_sets:
        vertices = np.intersect1d(nodes, corners)
        spanned = outer[np.isin(outer, vertices).all(axis=1)]
        if np.isin(vertices, spanned).all():
            groups.append(Group(names, [plain_block(4, spanned)], number))
        elif not np.isin(edges, vertices).all(axis=1).any():
            groups.append(Group(names, [plain_block(1, vertices[:, None])], number))
    return groups


def _from_nodes(mesh: FileMesh, node_sets: list[NodeSet]) -> list[Group]:
    """Reads each set of nodes as the edges that it spans or, if there are none, as points.

    Low-order programs put conditions on the nodes of a curve. At high order, that would pin the
    curve at those points alone. A set that is neither curves nor points is left out.
    """
    if not node_sets:
        return []
    if mesh.dimension == 3:
        return _from_nodes_of_solids(mesh.blocks_of(3), node_sets)
    edges, cell_counts = side_nodes(mesh.blocks)
    cells = [block for block in mesh.blocks if block.corner_count > 2]
    in_cells = np.unique(edges)
    groups = []
    for names, nodes, number in node_sets:
        nodes = np.intersect1d(nodes, in_cells)
        spanned = np.isin(edges, nodes).all(axis=1)
        outer = edges[spanned & (cell_counts == 1)]
        if np.isin(nodes, outer).all():
            block = plain_block(2, outer[:, :2])
        elif not spanned.any() and np.isin(nodes, edges[:, :2]).all():
            block = plain_block(1, nodes[:, None])
        elif np.isin(nodes, edges[spanned]).all() and not any(
            np.isin(b.nodes[:, : b.corner_count], nodes).all(axis=1).any() for b in cells
        ):
            block = plain_block(2, edges[spanned, :2])
        else:
            continue
        groups.append(Group(names, [block], number))
    return groups
