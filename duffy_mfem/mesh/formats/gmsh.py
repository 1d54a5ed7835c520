"""Gmsh's MSH 2.2, 4.0 and 4.1, text and binary.

MFEM's own reader drops overlapping groups, flattens planes other than z = 0, and trusts the file.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from .file_mesh import Block, FileMesh, recursive_layout, refuse_solid_cells
from .numbers import Numbers, decode


class CellType(NamedTuple):
    corner_count: int
    degree: int
    node_count: int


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
    return types


CELL_TYPES = _cell_types()
SOLID_TYPES = {*range(4, 8), *range(11, 15), 17, 18, 19, *range(29, 34), *range(71, 76)} | {
    *range(79, 84),
    *range(90, 133),
    137,
}


class Elements(NamedTuple):
    type: CellType
    labels: Ints
    nodes: Ints
    groups: Ints
    entities: Ints


def _cell_type(number: int) -> CellType:
    if number in SOLID_TYPES:
        raise refuse_solid_cells()
    if number not in CELL_TYPES:
        raise InputError(f"Gmsh element type {number} is not supported")
    return CELL_TYPES[number]


class _File:
    def __init__(self, data: bytes) -> None:
        self.sections: dict[str, bytes] = {}
        at = 0
        while start := re.compile(rb"\$(\w+)[ \t]*\r?\n").search(data, at):
            end = data.find(b"$End" + start[1], start.end())
            if end < 0:
                raise InputError(f"the file is truncated: ${decode(start[1])} does not end")
            self.sections.setdefault(decode(start[1]), data[start.end() : end])
            at = end + len(b"$End" + start[1])
        if data[at:].strip().startswith(b"$"):
            raise InputError("the file is truncated at the start of a section")
        header, _, marker = self.body("MeshFormat").partition(b"\n")
        self.version, binary, size = Numbers(header, "$MeshFormat").floats(3)
        if not (2 <= self.version < 3 or self.version in (4, 4.1)) or size not in (4, 8):
            raise InputError(f"Gmsh format {self.version:g} is not supported; save as 4.1 or 2.2")
        self.byte_order = ("<" if marker[:1] == b"\1" else ">") if binary else None
        self.size_type = f"i{size:.0f}"
        self.label_type = self.size_type if self.version == 4.1 else "i4"

    def body(self, name: str) -> bytes:
        if name not in self.sections:
            raise InputError(f"the file is truncated or incomplete: it has no ${name}")
        return self.sections[name]

    def numbers(self, name: str) -> Numbers:
        return Numbers(self.body(name), f"${name}", self.byte_order)

    def counted(self, name: str) -> tuple[int, Numbers]:
        """A section of version 2, whose first line is text even in a binary file."""
        count, _, rest = self.body(name).lstrip().partition(b"\n")
        return Numbers(count, f"${name}").integer(), Numbers(rest, f"${name}", self.byte_order)


def _nodes_2(file: _File) -> tuple[Ints, Floats]:
    if "ParametricNodes" not in file.sections:
        count, numbers = file.counted("Nodes")
        labels, points = numbers.records(count, ("i4", 1), ("f8", 3))
    else:
        count, numbers = file.counted("ParametricNodes")
        rows = [numbers.records(0, ("i4", 1), ("f8", 3))]
        for _ in range(count):
            *row, entity = numbers.records(1, ("i4", 1), ("f8", 3), ("i4", 2))
            numbers.floats(int(entity[0, 0]) % 3)
            rows.append(row)
        labels, points = (np.vstack(column) for column in zip(*rows, strict=True))
    numbers.finish()
    return labels.ravel(), points


def _elements_2(file: _File) -> Iterator[Elements]:
    count, numbers = file.counted("Elements")
    values = numbers.rest()
    numbers.finish()
    truncated = InputError("$Elements is truncated: it has fewer entries than it announces")
    at = 0
    while count > 0:
        if at + 3 > len(values):
            raise truncated
        # Text has rows "label type tag_count tags nodes". Binary has runs
        # "type length tag_count" of rows "label tags nodes", often of length 1.
        binary = file.byte_order is not None
        header = [0, 1, 2] if binary else [1, 2]
        cell_type = _cell_type(int(values[at + header[0]]))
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


def _entity_groups(file: _File) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each (dimension, entity)."""
    groups = {}
    for name in ("Entities", "PartitionedEntities"):
        if name not in file.sections:
            continue
        numbers, size = file.numbers(name), file.size_type
        partitioned = name != "Entities"
        if partitioned:
            numbers.integer(size)
            numbers.integers(2 * numbers.integer(size))
        for dimension, count in enumerate(numbers.integers(4, size).tolist()):
            for _ in range(count):
                entity, parent_dimension = numbers.integer(), dimension
                if partitioned:
                    parent_dimension = int(numbers.integers(2)[0])
                    numbers.integers(numbers.integer(size))
                numbers.floats(3 if dimension == 0 and file.version == 4.1 else 6)
                own = numbers.integers(numbers.integer(size)).tolist()
                # A curve between two partitions inherits its surface's groups.
                groups[dimension, entity] = own if parent_dimension == dimension else []
                if dimension:
                    numbers.integers(numbers.integer(size))
    return groups


def _blocks_4(file: _File, numbers: Numbers) -> Iterator[tuple[int, int, int, int]]:
    """Each block's dimension, entity, kind and length."""
    header = numbers.integers(4 if file.version == 4.1 else 2, file.size_type)
    for _ in range(header[0]):
        first, second, kind = numbers.integers(3).tolist()
        dimension, entity = (first, second) if file.version == 4.1 else (second, first)
        yield dimension, entity, kind, numbers.integer(file.size_type)
    numbers.finish()


def _nodes_4(file: _File) -> tuple[Ints, Floats]:
    numbers = file.numbers("Nodes")
    labels: list[Ints] = [np.empty(0, dtype=int)]
    points: list[Floats] = [np.empty((0, 3))]
    for dimension, _, parametric, count in _blocks_4(file, numbers):
        coordinates = ("f8", 3 + (dimension % 3 if parametric else 0))
        if file.version == 4.1:
            own = numbers.integers(count, file.label_type)
            [values] = numbers.records(count, coordinates)
        else:
            own, values = numbers.records(count, ("i4", 1), coordinates)
        labels.append(own.ravel())
        points.append(values[:, :3])
    return np.concatenate(labels), np.vstack(points)


def _elements_4(file: _File) -> Iterator[Elements]:
    numbers, groups = file.numbers("Elements"), _entity_groups(file)
    for dimension, entity, kind, count in _blocks_4(file, numbers):
        cell_type = _cell_type(kind)
        [rows] = numbers.records(count, (file.label_type, 1 + cell_type.node_count))
        for group in groups.get((dimension, entity)) or [0]:
            tags = np.full(count, group), np.full(count, entity)
            yield Elements(cell_type, rows[:, 0], rows[:, 1:], *tags)


def _periodic_pairs(file: _File) -> Ints:
    pairs: list[Ints] = [np.empty(0, dtype=int)]
    if "Periodic" in file.sections:
        if file.version >= 4 and (file.byte_order or b"Affine" not in file.body("Periodic")):
            numbers = file.numbers("Periodic")
        else:
            numbers = Numbers(re.sub(rb"Affine.*", b"", file.body("Periodic")), "$Periodic")
        for _ in range(numbers.integer(file.label_type)):
            numbers.integers(3)
            count = numbers.integer(file.size_type)
            if file.version == 4.1 or count < 0:  # an affine map comes first
                numbers.floats(count if count >= 0 else 16)
                count = numbers.integer(file.size_type)
            pairs.append(numbers.integers(2 * count, file.label_type))
    return np.concatenate(pairs).reshape(-1, 2)


def _names(file: _File, dimension: int) -> dict[str, list[int]]:
    names: dict[str, list[int]] = {}
    lines = file.sections.get("PhysicalNames", b"")
    for tag, name in re.findall(rb'(?m)^\s*%d\s+(\d+)\s+"(.*)"' % dimension, lines):
        names.setdefault(decode(name), []).append(int(tag))
    return names


def read(data: bytes) -> FileMesh:
    file = _File(data)
    labels, points = _nodes_2(file) if file.version < 3 else _nodes_4(file)
    elements = list(_elements_2(file) if file.version < 3 else _elements_4(file))
    order = np.argsort(labels, kind="stable")
    known = np.append(labels[order], np.iinfo(np.int64).max)

    def rows(nodes: Ints) -> Ints:
        at = np.searchsorted(known, nodes)
        if (missing := known[at] != nodes).any():
            raise InputError(f"an element uses node {nodes[missing][0]}, which is not in $Nodes")
        return order[at]

    has_groups = any(block.groups.any() for block in elements)
    layouts = {
        kind: recursive_layout(kind.corner_count, kind.degree)[: kind.node_count]
        for kind in {block.type for block in elements}
        if kind.corner_count > 2
    }
    blocks = [
        Block(
            block.type.corner_count,
            rows(block.nodes),
            np.abs(block.groups if has_groups else block.entities),
            block.labels,
            layouts.get(block.type),
        )
        for block in elements
        if block.type.corner_count > 1
    ]
    if has_groups and blocks and all(block.corner_count == 2 for block in blocks):
        raise InputError(
            "the file has no cells: Gmsh saves only what is in a physical group, and only curves "
            "are. Add a Physical Surface, and mesh in 2D"
        )
    pairs = _periodic_pairs(file)
    periodic = rows(pairs[np.isin(pairs, labels).all(axis=1)])
    return FileMesh(points, blocks, _names(file, 2), _names(file, 1), periodic, has_groups)
