"""Reads Exodus II with netCDF4. meshio drops its side sets, and the numbers and names of blocks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Ints
from ....errors import InputError
from ....mesh import topology
from ..file_mesh import Block, FileMesh, plain_block
from ..named_groups import Group, NodeSet, add_groups, faces, side_nodes, sides
from ..numbers import decode, whole
from ..solids import EXODUS_MIDDLES, refuse_solids, solid_block
from .bridge import needs
from .isolation import isolated

# Three letters decide an element's type, with its number of nodes.
CORNER_COUNTS = {"SPH": 1, "CIR": 1, "TRI": 3, "QUA": 4} | dict.fromkeys(
    ["BAR", "BEA", "TRU", "EDG", "ROD"], 2
)
SHELL_CORNER_COUNTS = {2: 2, 3: 3, 6: 3}
SOLIDS = {"TET": 4, "HEX": 8}
OTHER_SOLIDS = {"WED": "prisms", "PYR": "pyramids", "NFA": "polyhedra"}
FACES = {4: "013 123 032 021", 8: "0154 1265 2376 0473 0321 4567"}


def _array(file: Any, name: str) -> Any:
    if name not in file.variables:
        raise InputError(f"the file is damaged or incomplete: it has no {name}")
    values = file[name][:]
    if np.ma.is_masked(values):
        raise InputError(f"the file is incomplete: part of {name} was never written")
    return np.asarray(values)


def _integers(file: Any, name: str) -> Ints:
    return whole(_array(file, name), name)


def _entities(file: Any, kind: str, array: str) -> Iterator[tuple[int, int, list[str]]]:
    """Yields the place, the number and the name, if any, of each block or set that has members."""
    if f"{kind}_prop1" not in file.variables:
        return
    names: Any = (
        np.ma.filled(file[f"{kind}_names"][:], b"") if f"{kind}_names" in file.variables else []
    )
    status = file[f"{kind}_status"][:] if f"{kind}_status" in file.variables else None
    for k, number in enumerate(np.ma.filled(file[f"{kind}_prop1"][:], 0).tolist()):
        if f"{array}{k + 1}" in file.variables or (status is not None and status[k]):
            name = decode(names[k].tobytes().partition(b"\0")[0].strip()) if len(names) else ""
            yield k + 1, number, [name] * bool(name)


def _block(file: Any, place: int, number: int, first: int) -> tuple[Block, str]:
    """Returns a block of elements, which are labelled from `first`, and the name of their type."""
    nodes = _integers(file, f"connect{place}") - 1
    kind = file[f"connect{place}"].elem_type.upper()
    labels, tags = first + np.arange(len(nodes)), np.full(len(nodes), number)
    if kind[:3] in OTHER_SOLIDS:
        refuse_solids(OTHER_SOLIDS[kind[:3]])
    if kind[:3] in SOLIDS:
        return solid_block(SOLIDS[kind[:3]], nodes, labels, tags, EXODUS_MIDDLES), kind
    if kind.startswith("SHE"):
        corner_count = SHELL_CORNER_COUNTS.get(nodes.shape[1], 4)
    elif not (corner_count := CORNER_COUNTS.get(kind[:3], 0)):
        raise InputError(f"Exodus element type {kind[:20]!r} is not supported")
    return plain_block(corner_count, nodes, labels, tags), kind


def _first_side(mesh: FileMesh, block: Block, kind: str, rows: Ints, numbers: Ints) -> int:
    """Returns the number that the side sets give to the first edge of these cells.

    Sides 1 and 2 of a shell are its faces. Exodus counts a triangle with three coordinates as a
    shell, but libMesh does not, so the sides in use have to tell.
    """
    if "SHE" in kind:
        return 3
    if block.corner_count >= 4 or mesh.points.shape[1] == 2:
        return 1
    if numbers.max() > 3:
        return 3
    nodes, cell_counts = side_nodes(mesh.blocks)
    outer = topology.edge_keys(*nodes[cell_counts == 1, :2].T)
    plain = topology.edge_keys(*sides(block, rows, numbers - 1).nodes.T)
    if np.isin(plain, outer).all() or numbers.min() < 3 == numbers.max():
        return 1
    mesh.doubts.append(
        "its triangles are taken for shells, whose sides 1 and 2 are faces and give no tag; if "
        "the mesh is plane, save it with two coordinates"
    )
    return 3


def _side_sets(file: Any, mesh: FileMesh, kinds: list[str]) -> list[Group]:
    entities = list(_entities(file, "ss", "elem_ss"))
    if not entities:
        return []
    tables = [
        np.column_stack(
            np.broadcast_arrays(k, *(_integers(file, f"{n}_ss{place}") for n in ("elem", "side")))
        )
        for k, (place, _, _) in enumerate(entities)
    ]
    owners, elements, numbers = np.vstack(tables).T
    count = sum(len(block.nodes) for block in mesh.blocks)
    if ((elements < 1) | (elements > count) | (numbers < 1)).any():
        raise InputError("a side set names an element or a side that the file lacks")
    groups = [Group(names, [], number) for _, number, names in entities]
    for block, kind in zip(mesh.blocks, kinds, strict=True):
        if block.dimension < mesh.dimension or not (own := np.isin(elements, block.labels)).any():
            continue
        rows = elements[own] - block.labels[0]
        which = numbers[own] - _first_side(mesh, block, kind, rows, numbers[own])
        if which.max() >= min(block.corner_count, 6):
            raise InputError(f"a side set names side {numbers[own].max()} of a {kind}")
        for k, group in enumerate(groups):
            chosen = (owners[own] == k) & (which >= 0)
            named = block, rows[chosen], which[chosen]
            group.blocks.append(faces(*named, FACES) if block.is_solid else sides(*named))
    return groups


@needs("Exodus", "netCDF4")
@isolated
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file. The tags are its blocks, side sets and node sets."""
    import netCDF4

    # From a file on disk, netCDF would read zeros in place of a missing end.
    with netCDF4.Dataset("mesh", memory=data) as file:
        file.set_auto_chartostring(False)
        axes = "xyz"[: len(file.dimensions["num_dim"])]
        if len(axes) < 2:
            raise InputError("the points must have two or three coordinates")
        if "coord" in file.variables:
            points = _array(file, "coord").T
        else:
            points = np.column_stack([_array(file, f"coord{axis}") for axis in axes])
        mesh, kinds, count = FileMesh(points.astype(float), []), [], 0
        named: list[tuple[int, str, int]] = []
        for place, number, names in _entities(file, "eb", "connect"):
            block, kind = _block(file, place, number, count + 1)
            mesh.blocks.append(block)
            kinds.append(kind)
            count += len(block.nodes)
            named += [(block.dimension, name, number) for name in names]
        for dimension, name, number in named:
            mesh.names_of(dimension).setdefault(name, []).append(number)
        if count != len(file.dimensions.get("num_elem", [])):
            raise InputError("the file is damaged: its blocks do not hold all of its elements")
        node_sets = [
            NodeSet(names or [f"nodeset_{number}"], _integers(file, f"node_ns{place}") - 1, number)
            for place, number, names in _entities(file, "ns", "node_ns")
        ]
        add_groups(mesh, _side_sets(file, mesh, kinds), node_sets)
        if "num_processors" in file.dimensions and len(file.dimensions["num_processors"]) > 1:
            mesh.doubts.append("it holds only one partition, so the cuts count as boundary")
    return mesh
