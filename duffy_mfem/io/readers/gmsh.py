"""Reads Gmsh's MSH 2.2, 4.0 and 4.1, as text or binary.

MFEM's own reader drops overlapping groups, flattens planes other than z = 0, and trusts the file.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from .file_mesh import Block, FileMesh, recursive_layout
from .numbers import Numbers, decode
from .solids import refuse_solids, solid_layout


class CellType(NamedTuple):
    corner_count: int
    degree: int
    node_count: int
    is_solid: bool = False

    @property
    def dimension(self) -> int:
        return 3 if self.is_solid else min(self.corner_count - 1, 2)

    def block(self, nodes: Ints, tags: Ints, labels: Ints) -> Block:
        """Returns elements of this type."""
        return Block(self.corner_count, nodes, tags, labels, _layout(self), self.is_solid)


@cache
def _layout(kind: CellType) -> Ints | None:
    if kind.dimension < 2:
        return None
    make = solid_layout if kind.is_solid else recursive_layout
    return make(kind.corner_count, kind.degree)[: kind.node_count]


def _cell_types() -> dict[int, CellType]:
    types = {15: CellType(1, 0, 1)}
    lines = [1, 8, 26, 27, 28, 62, 63, 64, 65, 66]
    triangles = [2, 9, 21, 23, 25, 42, 43, 44, 45, 46]
    quads = [3, 10, 36, 37, 38, 47, 48, 49, 50, 51]
    hollow_triangles = [2, 9, 20, 22, 24, 52, 53, 54, 55, 56]
    hollow_quads = [3, 16, 39, 40, 41, 57, 58, 59, 60, 61]
    for k, p in enumerate(range(1, 11)):
        types[lines[k]] = CellType(2, p, p + 1)
        types[triangles[k]] = CellType(3, p, (p + 1) * (p + 2) // 2)
        types[quads[k]] = CellType(4, p, (p + 1) ** 2)
        types[hollow_triangles[k]] = CellType(3, p, 3 * p)
        types[hollow_quads[k]] = CellType(4, p, 4 * p)
    for p, number in enumerate([4, 11, 29, 30, 31, 71, 72, 73, 74, 75], 1):
        types[number] = CellType(4, p, math.comb(p + 3, 3), True)
    for p, number in enumerate([5, 12, *range(92, 99)], 1):
        types[number] = CellType(8, p, (p + 1) ** 3, True)
    types[17] = CellType(8, 2, 20, True)
    return types


CELL_TYPES = _cell_types()
COPIES = {
    dimension: f"its periodicity is ignored, because it copies whole {shapes}"
    for dimension, shapes in [(2, "surfaces"), (3, "volumes")]
}
OTHER_SOLIDS = {
    "prisms": {6, 13, 18, 90, 91, *range(106, 118)},
    "pyramids": {7, 14, 19, *range(118, 133)},
    "incomplete cells above order 2": {32, 33, *range(79, 84), *range(99, 106), 137},
}


class Elements(NamedTuple):
    type: CellType
    labels: Ints
    nodes: Ints
    groups: Ints
    entities: Ints
    partitions: Sequence[int] = ()


class Entity(NamedTuple):
    number: int  # before partitioning
    groups: list[int]
    partitions: list[int]


def cell_type_of(number: int) -> CellType:
    """Returns one of Gmsh's types of element, or refuses it."""
    for kind, numbers in OTHER_SOLIDS.items():
        if number in numbers:
            refuse_solids(kind)
    if number not in CELL_TYPES:
        raise InputError(f"Gmsh element type {number} is not supported")
    return CELL_TYPES[number]


class _File:
    def __init__(self, data: bytes) -> None:
        self.sections: dict[str, list[bytes]] = {}
        at = 0
        while start := re.compile(rb"\$(\w+)[ \t]*\r?\n").search(data, at):
            end = data.find(b"$End" + start[1], start.end())
            if end < 0:
                raise InputError(f"the file is truncated: ${decode(start[1])} does not end")
            self.sections.setdefault(decode(start[1]), []).append(data[start.end() : end])
            at = end + len(b"$End" + start[1])
        if data[at:].strip().startswith(b"$"):
            raise InputError("the file is truncated at the start of a section")
        header, _, marker = self.bodies("MeshFormat")[0].partition(b"\n")
        self.version, binary, size = Numbers(header, "$MeshFormat").floats(3)
        if not (2 <= self.version < 3 or self.version in (4, 4.1)) or size not in (4, 8):
            raise InputError(f"Gmsh format {self.version:g} is not supported; save as 4.1 or 2.2")
        self.byte_order = ("<" if marker[:1] == b"\1" else ">") if binary else None
        self.size_type = f"i{size:.0f}"
        if binary and self.version == 4:
            # Counts are C longs, which have four bytes on Windows whatever the header says.
            # As eight bytes, the number of blocks has one half that is zero.
            halves = Numbers(self.bodies("Nodes")[0], "$Nodes", self.byte_order).integers(2)
            self.size_type = "i4" if halves.all() else "i8"
        self.label_type = self.size_type if self.version == 4.1 else "i4"

    def bodies(self, name: str) -> list[bytes]:
        """Returns the body of each section of this name, since one may come more than once."""
        if name not in self.sections:
            raise InputError(f"the file is truncated or incomplete: it has no ${name}")
        return self.sections[name]

    def numbers(self, name: str) -> Iterator[Numbers]:
        return (Numbers(body, f"${name}", self.byte_order) for body in self.bodies(name))

    def counted(self, name: str) -> Iterator[tuple[int, Numbers]]:
        """Yields the count and data of version 2 sections. The count is text in any file."""
        for body in self.bodies(name):
            count, _, rest = body.lstrip().partition(b"\n")
            yield Numbers(count, f"${name}").integer(), Numbers(rest, f"${name}", self.byte_order)


def _nodes_2(file: _File) -> Iterator[tuple[Ints, Floats]]:
    parametric = "ParametricNodes" in file.sections
    for count, numbers in file.counted("ParametricNodes" if parametric else "Nodes"):
        if parametric:
            for _ in range(count):
                label, point, entity = numbers.records(1, ("i4", 1), ("f8", 3), ("i4", 2))
                numbers.floats(int(entity[0, 0]) % 3)
                yield label.ravel(), point
        else:
            labels, points = numbers.records(count, ("i4", 1), ("f8", 3))
            yield labels.ravel(), points
        numbers.finish()


def _elements_2(file: _File) -> Iterator[Elements]:
    for count, numbers in file.counted("Elements"):
        yield from _runs_2(count, numbers, binary=file.byte_order is not None)


def _runs_2(count: int, numbers: Numbers, binary: bool) -> Iterator[Elements]:
    values = numbers.rest()
    numbers.finish()
    truncated = InputError("$Elements is truncated: it has fewer entries than it announces")
    at = 0
    while count > 0:
        if at + 3 > len(values):
            raise truncated
        # Text has rows "label type tag_count tags nodes". Binary has runs
        # "type length tag_count" of rows "label tags nodes", often of length 1.
        header = [0, 1, 2] if binary else [1, 2]
        cell_type = cell_type_of(int(values[at + header[0]]))
        length, tag_count = int(values[at + 1]) if binary else 1, int(values[at + 2])
        width = (1 if binary else 0) + tag_count + cell_type.node_count
        stride = 3 + length * width
        if length < 1 or tag_count < 0 or at + stride > len(values):
            raise truncated
        runs = values[at : at + min((len(values) - at) // stride, 4096) * stride]
        runs = runs.reshape(-1, stride)
        alike = (runs[:, header] == runs[0, header]).all(axis=1)
        runs = runs[: len(runs) if alike.all() else alike.argmin()]
        at += runs.size
        rows = runs[:, 3:].reshape(-1, width)
        labels, rows = (rows[:, 0], rows[:, 1:]) if binary else (runs[:, 0], rows)
        groups, entities = (rows[:, k] if tag_count > k else 0 * labels for k in (0, 1))
        count -= len(rows)
        yield Elements(cell_type, labels, rows[:, tag_count:], groups, entities)
    if count or at < len(values):
        raise InputError("$Elements has more entries than it announces")


def _entities(file: _File) -> dict[tuple[int, int], Entity]:
    """Returns the points, curves and surfaces of a version 4 file by dimension and number."""
    entities: dict[tuple[int, int], Entity] = {}
    size, short = file.size_type, file.label_type
    for name in filter(file.sections.__contains__, ("Entities", "PartitionedEntities")):
        for numbers in file.numbers(name):
            if partitioned := name != "Entities":
                numbers.integer(short)
                numbers.integers(2 * numbers.integer(short))
            for dimension, count in enumerate(numbers.integers(4, size).tolist()):
                for _ in range(count):
                    own = whole = dimension, numbers.integer()
                    partitions = []
                    if partitioned:
                        whole = numbers.integer(), numbers.integer()
                        partitions = numbers.integers(numbers.integer(short)).tolist()
                    numbers.floats(3 if dimension == 0 and file.version == 4.1 else 6)
                    groups = numbers.integers(numbers.integer(size)).tolist()
                    if dimension:
                        numbers.integers(numbers.integer(size))
                    # A curve between two partitions inherits its surface's groups.
                    real = whole[0] == dimension
                    entities[own] = Entity(whole[1] * real, groups if real else [], partitions)
    return entities


def _blocks_4(file: _File, name: str) -> Iterator[tuple[Numbers, int, int, int, int]]:
    """Yields each block's data, dimension, entity, kind and length."""
    for numbers in file.numbers(name):
        header = numbers.integers(4 if file.version == 4.1 else 2, file.size_type)
        for _ in range(header[0]):
            first, second, kind = numbers.integers(3).tolist()
            dimension, entity = (first, second) if file.version == 4.1 else (second, first)
            yield numbers, dimension, entity, kind, numbers.integer(file.size_type)
        numbers.finish()


def _nodes_4(file: _File) -> Iterator[tuple[Ints, Floats]]:
    for numbers, dimension, _, parametric, count in _blocks_4(file, "Nodes"):
        coordinates = ("f8", 3 + (dimension % 3 if parametric else 0))
        if file.version == 4.1:
            labels = numbers.integers(count, file.label_type)
            [values] = numbers.records(count, coordinates)
        else:
            labels, values = numbers.records(count, ("i4", 1), coordinates)
        yield labels.ravel(), values[:, :3]


def _elements_4(file: _File, entities: dict[tuple[int, int], Entity]) -> Iterator[Elements]:
    for numbers, dimension, number, kind, count in _blocks_4(file, "Elements"):
        cell_type = cell_type_of(kind)
        [rows] = numbers.records(count, (file.label_type, 1 + cell_type.node_count))
        entity = entities.get((dimension, number), Entity(number, [], []))
        for group in entity.groups or [0]:
            tags = np.full(count, group), np.full(count, entity.number)
            yield Elements(cell_type, rows[:, 0], rows[:, 1:], *tags, entity.partitions)


def _nodes(file: _File) -> tuple[Ints, Floats]:
    """Returns the sorted labels of the nodes, and their coordinates."""
    runs: list[tuple[Ints, Floats]] = [(np.empty(0, dtype=int), np.empty((0, 3)))]
    runs += _nodes_2(file) if file.version < 3 else _nodes_4(file)
    labels, points = (np.concatenate(column) for column in zip(*runs, strict=True))
    order = np.argsort(labels, kind="stable")
    labels, points = labels[order], points[order]
    if (clash := (np.diff(labels) == 0) & np.diff(points, axis=0).any(axis=1)).any():
        raise InputError(f"node {labels[clash.argmax()]} is listed twice, in different places")
    return labels, points


def _periodic_links(file: _File) -> Iterator[tuple[int, Ints]]:
    """Yields the dimension of each periodic link, and its pairs of nodes."""
    for body in file.sections.get("Periodic", []):
        if file.version >= 4 and file.byte_order:
            numbers = Numbers(body, "$Periodic", file.byte_order)
        else:
            numbers = Numbers(re.sub(rb"Affine.*", b"", body), "$Periodic")
        for _ in range(numbers.integer(file.label_type)):
            dimension = int(numbers.integers(3)[0])
            count = numbers.integer(file.size_type)
            if file.version == 4.1 or count < 0:  # an affine map comes first
                numbers.floats(count if count >= 0 else 16)
                count = numbers.integer(file.size_type)
            yield dimension, numbers.integers(2 * count, file.label_type).reshape(-1, 2)


def _names(file: _File, dimension: int) -> dict[str, list[int]]:
    names: dict[str, list[int]] = {}
    lines = b"\n".join(file.sections.get("PhysicalNames", []))
    for tag, name in re.findall(rb'(?m)^[ \t]*%d\s+(\d{1,18})\s+"(.*)"' % dimension, lines):
        names.setdefault(decode(name), []).append(int(tag))
    return names


def _undo_partition_groups(file: _File, elements: list[Elements]) -> list[Elements]:
    """Restores the groups that partitioning replaced by one for each part. The name of each new
    group holds the number of the original."""
    originals = {}
    for dimension in range(4):
        for name, tags in _names(file, dimension).items():
            if found := re.fullmatch(r"_part\{(.*)\}_physical\{(-?\d{1,9})\}_dim\{\d\}", name):
                between_parts = "," in found[1]
                originals[dimension, tags[0]] = 0 if between_parts else int(found[2])
    if not originals:
        return elements
    undone = []
    for block in elements:
        dimension = block.type.dimension
        groups = [originals.get((dimension, tag), tag) for tag in block.groups.tolist()]
        undone.append(block._replace(groups=np.array(groups, dtype=int)))
    return undone


def read(data: bytes) -> FileMesh:
    """Parses a file. The tags are its physical groups or, if it has none, its entities."""
    file = _File(data)
    labels, points = _nodes(file)
    entities = _entities(file) if file.version >= 4 else {}
    elements = list(_elements_2(file) if file.version < 3 else _elements_4(file, entities))
    elements = _undo_partition_groups(file, elements)
    known = np.append(labels, np.iinfo(np.int64).max)

    def rows(nodes: Ints) -> Ints:
        at = np.searchsorted(known, nodes)
        if (missing := known[at] != nodes).any():
            raise InputError(f"an element uses node {nodes[missing][0]}, which is not in $Nodes")
        return at

    has_groups = any(block.groups.any() for block in elements)
    blocks = [
        block.type.block(
            rows(block.nodes),
            np.abs(block.groups if has_groups else block.entities),
            block.labels,
        )
        for block in elements
        if block.type.corner_count > 1 or block.groups.any()
    ]
    if has_groups and blocks and all(block.corner_count < 3 for block in blocks):
        raise InputError(
            "the file has no cells: Gmsh saves only what is in a physical group, and no surface "
            "is. Add a Physical Surface, and mesh in 2D"
        )
    mesh = FileMesh(points, blocks, has_groups=has_groups, keeps_inner_lines=has_groups)
    if has_groups:
        for k in range(4):
            mesh.names_of(k).update(_names(file, k))
    elif any(not name.startswith("_part{") for k in range(4) for name in _names(file, k)):
        mesh.doubts.append(
            "it names physical groups but no element is in one, as when Gmsh saves format 2.2 "
            "with Mesh.SaveAll. The tags are the numbers of its curves and surfaces; save as 4.1 "
            "to keep the groups"
        )
    links = list(_periodic_links(file))
    if any(dimension == mesh.dimension for dimension, _ in links):
        mesh.doubts.append(COPIES[mesh.dimension])
    elif links:
        pairs = np.vstack([pairs for _, pairs in links])
        mesh.identified = rows(pairs[np.isin(pairs, labels).all(axis=1)])
    top = mesh.dimension
    held = {k for block in elements if block.type.dimension == top for k in block.partitions}
    if len(held) == 1 < next(file.numbers("PartitionedEntities")).integer(file.label_type):
        mesh.doubts.append(
            f"it holds only partition {min(held)}, so the cuts count as boundary; save without "
            "Mesh.PartitionSplitMeshFiles for the whole mesh"
        )
    return mesh
