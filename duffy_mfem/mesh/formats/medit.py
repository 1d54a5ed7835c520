"""Medit's format, text (.mesh) and binary (.meshb)."""

import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from .file_mesh import Block, FileMesh, recursive_layout, refuse_solid_cells
from .numbers import Numbers, decode

# Corners and degree.
CELLS = {
    "edges": (2, 1),
    "edgesp2": (2, 2),
    "triangles": (3, 1),
    "trianglesp2": (3, 2),
    "quadrilaterals": (4, 1),
    "quadrilateralsq2": (4, 2),
}
SOLIDS = ("tetrahedra", "hexahedra", "prisms", "pyramids")
KEYWORD_CODES = {
    **dict(enumerate(["dimension", "vertices", "edges", "triangles", "quadrilaterals"], 3)),
    8: "tetrahedra",
    9: "prisms",
    10: "hexahedra",
    24: "trianglesp2",
    25: "edgesp2",
    27: "quadrilateralsq2",
    30: "tetrahedra",
    49: "pyramids",
    54: "end",
}


def is_binary(data: bytes) -> bool:
    return data[:4] in (b"\1\0\0\0", b"\0\0\0\1")


def _text_sections(data: bytes) -> Iterator[tuple[str, Numbers]]:
    parts = re.split(rb"(?<!\S)([A-Za-z]\w\w+)(?!\S)", re.sub(rb"#.*", b"", data))[1:]
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        key = decode(name).lower()
        if key in (*CELLS, "dimension", "vertices", "end") or key.startswith(SOLIDS):
            yield key, Numbers(body, decode(name))
        elif key.startswith(("triangles", "quadrilaterals")):
            raise InputError(f"Medit's {decode(name)} is not supported; save in Gmsh's format")


def _binary_sections(data: bytes, order: str, version: int) -> Iterator[tuple[str, Numbers]]:
    at, position = 8, "i8" if version > 2 else "i4"
    while True:
        header = Numbers(data[at : at + 12], "the file", order)
        name = KEYWORD_CODES.get(header.integer(), "")
        if name == "end":
            yield name, header
            return
        start, at = at + 4 + int(position[1]), header.integer(position)
        if at < start:
            raise InputError("the file is truncated or damaged")
        yield name, Numbers(data[start:at], name, order)


def read(data: bytes) -> FileMesh:
    real, integer, sections = "f8", "i4", _text_sections(data)
    if is_binary(data):
        order = "<" if data[0] else ">"
        version = int(Numbers(data, "the header", order).integers(2)[1])
        real, integer = "f4" if version == 1 else "f8", "i8" if version == 4 else "i4"
        sections = _binary_sections(data, order, version)
    mesh, dimension, name = FileMesh(np.empty((0, 2)), []), 3, ""
    for name, numbers in sections:
        if name == "dimension" and (dimension := numbers.integer()) not in (2, 3):
            raise InputError(f"the dimension is {dimension}; it must be 2 or 3")
        if name.startswith(SOLIDS) and numbers.integer(integer):
            raise refuse_solid_cells()
        if name == "vertices":
            mesh.points, _ = numbers.records(
                numbers.integer(integer), (real, dimension), (integer, 1)
            )
            numbers.finish()
        elif name in CELLS:
            corners, degree = CELLS[name]
            layout = recursive_layout(corners, degree) if corners > 2 else None
            width = degree + 1 if layout is None else len(layout)
            [rows] = numbers.records(numbers.integer(integer), (integer, width + 1))
            numbers.finish()
            labels = 1 + np.arange(len(rows))
            mesh.blocks.append(
                Block(corners, rows[:, :-1] - 1, np.abs(rows[:, -1]), labels, layout)
            )
    if name != "end":
        raise InputError("the file is truncated: it does not finish with End")
    return mesh
