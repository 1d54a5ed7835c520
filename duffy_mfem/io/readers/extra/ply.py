"""Reads PLY, as text or binary, and OFF, whose rows are those of a PLY text."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ..file_mesh import FileMesh
from ..numbers import Numbers, decode, integer
from ..weld import weld
from .bridge import from_meshio, needs, run_meshio

OLD_TYPES = {
    "char": "int8",
    "short": "int16",
    "int": "int32",
    "float": "float32",
    "double": "float64",
}
OLD_TYPES |= {"uchar": "uint8", "ushort": "uint16", "uint": "uint32"}
CORNERS = ("vertex_indices", "vertex_index")
HEADER = (
    "ply\nformat {0} 1.0\nelement vertex {1}\nproperty double x\nproperty double y\n"
    "property double z\nelement face {2}\nproperty list {3} {4} vertex_indices\nend_header\n"
)
MISMATCH = "the file is truncated or damaged: its header announces other rows than it has"


class Element(NamedTuple):
    name: str
    length: int
    # The type of each scalar, or the types of a list's length and of its entries.
    properties: dict[str, list[str]]


def _header(text: str) -> tuple[str, list[Element]]:
    """Returns the encoding and the elements."""
    encoding, elements = "", []
    for key, *words in filter(None, map(str.split, text.split("\n"))):
        if key == "format" and words:
            encoding = words[0]
        elif key == "element" and len(words) == 2 and words[1].isdigit():
            elements.append(Element(words[0], integer(words[1], "the header"), {}))
        elif key == "property" and elements and len(words) == 2 + 2 * ("list" in words[:1]):
            kinds = words[1:-1] or words[:1]
            elements[-1].properties[words[-1]] = [OLD_TYPES.get(kind, kind) for kind in kinds]
        elif key not in ("ply", "comment", "obj_info"):
            raise InputError(f"the header is damaged at {' '.join([key, *words])[:40]!r}")
    return encoding, [element for element in elements if element.length]


def _from_text(vertices: list[list[bytes]], faces: list[list[bytes]]) -> FileMesh:
    """Reads rows of three coordinates, and rows that start with a count and that many corners."""
    Numbers(b" ".join(word for row in vertices for word in row), "a vertex")  # meshio gives NaN
    if any(len(row) != 3 for row in vertices):
        raise InputError("a vertex does not have three coordinates")
    if any(not 0 < integer(decode(row[0]), "a face") < len(row) for row in faces):
        raise InputError("the file is truncated or damaged: a face lacks some of its corners")
    header = HEADER.format("ascii", len(vertices), len(faces), "int", "int64").encode()
    return weld(
        from_meshio(run_meshio("ply", header + b"\n".join(map(b" ".join, vertices + faces))))
    )


def _read_text(body: bytes, elements: list[Element], axes: list[str]) -> FileMesh:
    rows = [row for line in body.split(b"\n") if (row := line.split())]
    vertex, face = elements[:2]
    if len(rows) != sum(element.length for element in elements):
        raise InputError(MISMATCH)
    vertices, faces = rows[: vertex.length], []
    for row in rows[vertex.length :][: face.length]:
        at = 0
        for name, kinds in face.properties.items():
            start = at
            at += 1 + (integer(decode(b"".join(row[at : at + 1])), "a face") if kinds[1:] else 0)
            faces += [row[start:at]] * (name in CORNERS)
        if at != len(row):
            raise InputError(MISMATCH)
    if any(len(row) != len(vertex.properties) for row in vertices):
        raise InputError(MISMATCH)
    columns = [list(vertex.properties).index(axis) for axis in axes]
    return _from_text([([row[k] for k in columns] + [b"0"])[:3] for row in vertices], faces)


def _read_binary(body: bytes, elements: list[Element], axes: list[str], encoding: str) -> FileMesh:
    """Cuts out all but the corners of each face, since meshio misplaces the other properties."""
    little = encoding == "binary_little_endian"
    order, (vertex, face) = "<" if little else ">", elements[:2]
    row = [(name, order + np.dtype(k[0]).str[1:]) for name, k in vertex.properties.items()]
    if (at := vertex.length * np.dtype(row).itemsize) > len(body):
        raise InputError(MISMATCH)
    table, points = np.frombuffer(body, row, vertex.length), np.zeros((vertex.length, 3))
    points[:, : len(axes)] = np.column_stack([table[axis] for axis in axes])
    pieces = [points.astype(f"{order}f8").tobytes()]
    for element in elements[1:]:
        sizes = {
            name: [np.dtype(k).itemsize for k in kinds]
            for name, kinds in element.properties.items()
        }
        for _ in range(element.length if sizes else 0):
            for name, (size, *entry) in sizes.items():
                start, at = at, at + size
                if entry:
                    at += entry[0] * int.from_bytes(body[start:at], "little" if little else "big")
                if element is face and name in CORNERS:
                    pieces.append(body[start:at])
            if at > len(body):
                raise InputError(MISMATCH)
    if body[at:].strip():
        raise InputError(MISMATCH)
    # meshio knows only some names of types, and the unsigned ones serve for counts and corners.
    kinds = next(kinds for name, kinds in face.properties.items() if name in CORNERS)
    header = HEADER.format(
        encoding, vertex.length, face.length, *("u" + k.lstrip("u") for k in kinds)
    )
    return weld(from_meshio(run_meshio("ply", header.encode() + b"".join(pieces))))


@needs("PLY", "meshio")
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a PLY file, and joins its patches. It has no tags."""
    if not (end := re.search(rb"(?m)^[ \t]*end_header[ \t]*\r?\n", data)):
        raise InputError("the file is truncated: its header does not end")
    (encoding, elements), body = _header(decode(data[: end.start()])), data[end.end() :]
    if [element.name for element in elements[:2]] != ["vertex", "face"]:
        raise InputError("the file must start with vertices and faces; a point cloud is no mesh")
    axes = [axis for axis in "xyz" if axis in elements[0].properties]
    lists = [len(kinds) for name, kinds in elements[1].properties.items() if name in CORNERS]
    if axes[:2] != ["x", "y"] or lists != [2] or (len(axes) == 2 < len(elements[0].properties)):
        raise InputError("the header lacks x, y, z or the list vertex_indices")
    if encoding == "ascii":
        return _read_text(body, elements, axes)
    return _read_binary(body, elements, axes, encoding)


@needs("OFF", "meshio")
def read_off(data: bytes, path: Path) -> FileMesh:
    """Parses an OFF file, and joins its patches. meshio's own reader takes no quads."""
    prefix, _, body = re.sub(rb"#.*", b"", data).partition(b"OFF")
    rows = [row for line in body.split(b"\n") if (row := line.split())]
    if prefix.endswith((b"4", b"n")) or body.lstrip().startswith(b"BINARY"):
        raise InputError("OFF is supported only as text, with three coordinates")
    vertex_count, face_count = Numbers(
        b" ".join(rows.pop(0) if rows else []), "the header"
    ).integers(2)
    vertices, faces = rows[:vertex_count], rows[vertex_count:]
    if vertex_count < 0 or (len(vertices), len(faces)) != (vertex_count, face_count):
        raise InputError(MISMATCH)
    if len({len(row) for row in vertices}) > 1:
        raise InputError("the file is damaged: its vertices have different numbers of values")
    # A face may end with a colour: an index, or three or four components.
    if len({len(row) - integer(decode(row[0]), "a face") for row in faces} & {1, 2}) > 1:
        raise InputError("the file is damaged: a face has more corners than it announces")
    return _from_text([row[:3] for row in vertices], faces)
