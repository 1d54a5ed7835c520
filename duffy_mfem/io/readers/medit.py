"""Reads Medit's format, as text (.mesh) and binary (.meshb)."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Ints
from ...errors import InputError
from .file_mesh import Block, FileMesh, recursive_layout, without_signs
from .numbers import Numbers, decode
from .solids import refuse_solids, solid_block

CORNERS = {"edges": 2, "triangles": 3, "quadrilaterals": 4}
CELLS = re.compile(r"(edges|triangles|quadrilaterals)(?:[pq]([1-4]))?(ordering)?")
SOLIDS = re.compile(r"(tetrahedra|hexahedra|prisms|pyramids)([pq]?\d+\w*)?|polyhedra(headers)?")
# The numbers of corners and of nodes.
READABLE_SOLIDS = {"tetrahedra": (4, 4), "tetrahedrap2": (4, 10), "hexahedra": (8, 8)}
KEYWORD_CODES = {
    **dict(enumerate(["dimension", "vertices", *CORNERS], 3)),
    **dict(enumerate(["tetrahedra", "prisms", "hexahedra"], 8)),
    30: "tetrahedrap2",
    33: "hexahedraq2",
    49: "pyramids",
    # Other solid cells are recognised so that they can be refused.
    **dict.fromkeys([46, 86, 87, *range(96, 104), 207], "polyhedra"),
    24: "trianglesp2",
    25: "edgesp2",
    27: "quadrilateralsq2",
    54: "end",
    88: "quadrilateralsq3",
    89: "quadrilateralsq4",
    90: "trianglesp3",
    91: "trianglesp4",
    92: "edgesp3",
    93: "edgesp4",
    127: "edgesp2ordering",
    128: "edgesp3ordering",
    129: "trianglesp2ordering",
    130: "trianglesp3ordering",
    131: "quadrilateralsq2ordering",
    132: "quadrilateralsq3ordering",
    141: "edgesp1ordering",
    142: "edgesp4ordering",
    143: "trianglesp1ordering",
    144: "trianglesp4ordering",
    145: "quadrilateralsq1ordering",
    146: "quadrilateralsq4ordering",
}
BINARY_START = rb"\A(?:\x01\0\0\0|\0\0\0\x01)"
# Gmsh does not name itself in these files, but no other known program indents them like this.
GMSH_START = re.compile(rb" MeshVersionFormatted \d\n Dimension\n [23]\n Vertices\n")


def _text_sections(data: bytes) -> Iterator[tuple[str, Numbers]]:
    parts = re.split(rb"(?<!\S)([A-Za-z]\w\w+)(?!\S)", re.sub(rb"#.*", b"", data))[1:]
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        key = decode(name).lower()
        if key in ("dimension", "vertices", "end") or CELLS.fullmatch(key) or SOLIDS.fullmatch(key):
            yield key, Numbers(body, decode(name))
        elif re.fullmatch(r"(triangles|quadrilaterals)[pq]?\d+", key):
            raise InputError(f"Medit's {decode(name)} is not supported; save in Gmsh's format")


def _binary_sections(data: bytes, order: str, version: int) -> Iterator[tuple[str, Numbers]]:
    at, position = 8, "i8" if version > 2 else "i4"
    while at != len(data):
        header = Numbers(data[at : at + 12], "the file", order)
        name = KEYWORD_CODES.get(header.integer(), "")
        if name == "end":
            yield name, header
            return
        start, at = at + 4 + int(position[1]), header.integer(position)
        if not start <= at <= len(data):
            raise InputError("the file is truncated or damaged")
        yield name, Numbers(data[start:at], name, order)


def _layout(corners: int, degree: int) -> Ints:
    if corners == 2:
        return np.array([0, degree, *range(1, degree)])[:, None]
    return recursive_layout(corners, degree)


def _gmsh_quad_layout(count: int, degree: int) -> Ints:
    """Returns the layout of curved quads, which Gmsh lists as straight ones."""
    hollow = count in (8, 12, 4 * degree)
    return recursive_layout(4, count // 4 if hollow else math.isqrt(count) - 1)[:count]


def _block(corners: int, degree: int, rows: Ints, layout: Ints, ordering: Ints | None) -> Block:
    nodes = rows[:, :-1] - 1
    if ordering is not None:
        # A triangle's places are barycentric, and any two of the three will do.
        places = ordering[:, -layout.shape[1] :]
        matches = (layout[:, None] == places).all(axis=2)
        if len(places) != len(layout) or not matches.any(axis=1).all():
            raise InputError(f"the Ordering of the cells of order {degree} is damaged")
        nodes = nodes[:, matches.argmax(axis=1)]
    labels = 1 + np.arange(len(rows))
    return Block(corners, nodes, rows[:, -1], labels, layout if corners > 2 else None)


def _tags_number_the_geometry(mesh: FileMesh, vertex_references: Ints) -> bool:
    """Tells whether Gmsh tagged the edges with the numbers of its curves, as it does by default.

    It always tags a node inside a curve with that curve's number.
    """
    lines = [block for block in mesh.blocks if block.corner_count == 2]
    nodes = np.concatenate([np.empty(0, int), *(block.nodes.ravel() for block in lines)])
    tags = np.concatenate([np.empty(0, int), *(b.tags.repeat(b.nodes.shape[1]) for b in lines)])
    if not len(nodes) or not 0 <= nodes.min() <= nodes.max() < len(vertex_references):
        return False
    # Only the two ends of a curve have other references.
    differing = np.unique(tags[vertex_references[nodes, 0] != tags], return_counts=True)[1]
    return bool(
        differing.max(initial=0) <= 2 and differing.sum() < len(nodes) / 2 + 1 and tags.all()
    )


def _check_for_a_cut(mesh: FileMesh, text: bytes) -> None:
    """Looks for signs that a file without End was truncated, though no section is short."""
    cells = [block.nodes.ravel() for block in mesh.blocks_of(mesh.dimension)]
    if not cells:
        raise InputError("the file has no cells and no End; it may be truncated")
    last_line = text.rstrip().rpartition(b"\n")[2]
    last = b"" if b"#" in last_line else b"".join(last_line.split()[-1:])
    if last.isalpha():
        raise InputError(f"the file is truncated: it stops at the word {decode(last[:20])!r}")
    tags = [b"%d" % tag for tag in mesh.blocks[-1].tags[-2:].tolist() or [0]]
    unused = len(mesh.points) - len(np.unique(np.concatenate(cells)))
    # A few unused points, such as the centres of arcs, are usual.
    if unused > min(2 + len(mesh.points) / 100, len(mesh.points) / 10):
        mesh.doubts.append(
            f"it may be truncated: it has no End, and no cell uses {unused} vertices"
        )
    elif text.endswith(last) and last == tags[-1] != tags[0] and tags[0].startswith(last):
        mesh.doubts.append("it may be truncated: it has no End, and seems to stop within a tag")


def read(data: bytes) -> FileMesh:
    """Parses a file. The tags are the references of the edges and cells, without their signs."""
    real, integer, sections = "f8", "i4", _text_sections(data)
    if binary := re.match(BINARY_START, data):
        order = "<" if data[0] else ">"
        version = int(Numbers(data, "the header", order).integers(2)[1])
        real, integer = "f4" if version == 1 else "f8", "i8" if version == 4 else "i4"
        sections = _binary_sections(data, order, version)
    mesh, dimension = FileMesh(np.empty((0, 2)), []), 3
    vertex_references = np.empty((0, 1), dtype=int)
    ended = False
    solids: list[Block] = []
    tables: list[tuple[int, int, Ints, Ints]] = []
    orderings: dict[tuple[int, int], Ints] = {}
    for name, numbers in sections:
        if ended := name == "end":
            break
        if name == "dimension" and (dimension := numbers.integer()) not in (2, 3):
            raise InputError(f"the dimension is {dimension}; it must be 2 or 3")
        if SOLIDS.fullmatch(name) and (count := numbers.integer(integer)):
            if name not in READABLE_SOLIDS:
                refuse_solids(name)
            corners, width = READABLE_SOLIDS[name]
            [rows] = numbers.records(count, (integer, width + 1))
            solids.append(solid_block(corners, rows[:, :-1] - 1, tags=rows[:, -1]))
            numbers.finish()
        if name == "vertices":
            mesh.points, vertex_references = numbers.records(
                numbers.integer(integer), (real, dimension), (integer, 1)
            )
            numbers.finish()
        elif found := CELLS.fullmatch(name):
            corners, degree = CORNERS[found[1]], int(found[2] or 1)
            count, layout = numbers.integer(integer), _layout(corners, degree)
            if found[3]:
                width = {2: 1, 3: 3, 4: 2}[corners]
                [orderings[corners, degree]] = numbers.records(count, (integer, width))
            else:
                width = numbers.remaining(integer) // max(count, 1) - 1
                if name == "quadrilaterals" and width in (8, 9, 12, 16, 25):
                    layout = _gmsh_quad_layout(width, tables[-1][1] if tables else 2)
                [rows] = numbers.records(count, (integer, len(layout) + 1))
                tables.append((corners, degree, rows, layout))
            numbers.finish()
    mesh.blocks = [_block(*table, orderings.get(table[:2])) for table in tables] + solids
    if not ended:
        _check_for_a_cut(mesh, b"" if binary else data)
    mesh.blocks = [replace(b, tags=without_signs(b.tags, mesh.doubts)) for b in mesh.blocks]
    if not solids and GMSH_START.match(data) and _tags_number_the_geometry(mesh, vertex_references):
        mesh.has_groups, mesh.numbers_may_hide_groups = False, True
    return mesh
