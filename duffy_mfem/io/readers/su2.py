"""Reads SU2's native text format."""

import re

import numpy as np

from ...errors import InputError
from ...mesh.tags import NUMBER
from .file_mesh import Block, FileMesh, plain_block
from .numbers import Numbers, decode
from .solids import refuse_solids, solid_block

# The counts of corners and of nodes for VTK's cell types. Gmsh writes the quadratic ones too.
SHAPES = {
    b"3": (2, 2),
    b"5": (3, 3),
    b"9": (4, 4),
    b"21": (2, 3),
    b"22": (3, 6),
    b"23": (4, 8),
    b"28": (4, 9),
}
SOLIDS = {b"10": (4, 4), b"12": (8, 8), b"24": (4, 10), b"25": (8, 20), b"29": (8, 27)}
OTHER_SOLIDS = {b"13": "prisms", b"14": "pyramids"}


def _rows(name: str, value: bytes, body: bytes) -> list[list[bytes]]:
    rows = [words for line in body.splitlines() if (words := line.split())]
    if len(rows) != (count := Numbers(value, name).integer()):
        raise InputError(
            f"{name} is truncated or damaged: it announces {count} and has {len(rows)}"
        )
    return rows


def _table(name: str, rows: list[list[bytes]], columns: slice) -> Numbers:
    """Returns some columns of the rows, which may end with an index that is not needed."""
    if any(len(row) < columns.stop for row in rows):
        raise InputError(f"{name} is truncated or damaged: a row is too short")
    return Numbers(b" ".join(word for row in rows for word in row[columns]), name)


def _blocks(name: str, rows: list[list[bytes]], tag: int) -> list[Block]:
    kinds = np.array([row[0] for row in rows], dtype=object)
    blocks = []
    for kind in dict.fromkeys(kinds):
        if kind in OTHER_SOLIDS:
            refuse_solids(OTHER_SOLIDS[kind])
        if kind not in SHAPES | SOLIDS:
            raise InputError(
                f"SU2 element type {decode(kind[:20])} is not supported; save in Gmsh's format"
            )
        labels, (corners, width) = np.flatnonzero(kinds == kind), (SHAPES | SOLIDS)[kind]
        nodes = _table(name, [rows[k] for k in labels], slice(1, 1 + width)).rest()
        make = solid_block if kind in SOLIDS else plain_block
        blocks.append(make(corners, nodes.reshape(-1, width), labels, np.full(len(labels), tag)))
    return blocks


def _number_markers(mesh: FileMesh, count: int) -> None:
    """Gives the number 7 to a marker called "7", or "PhysicalLine7" as Gmsh writes it."""
    for name, positions in list(mesh.boundary_names.items()):
        if found := re.fullmatch(r"(PhysicalLine|PhysicalSurface)?([1-9][0-9]{0,8})", name):
            mesh.boundary_names[NUMBER + found[2]] = positions
            if found[1] and int(found[2]) <= count and positions != [int(found[2])]:
                mesh.doubts.append(
                    f"tag {found[2]} means the marker {name}, as in Gmsh, and not marker "
                    f"{found[2]} of the file. Name the groups, and use the names, to be sure"
                )
    del mesh.doubts[1:]


def read(data: bytes) -> FileMesh:
    """Parses a file. All cells get tag 1, and the markers are numbered from 1 in their order."""
    parts = re.split(rb"(?m)^[ \t]*(\w+)[ \t]*=(.*)", re.sub(rb"%.*", b"", data))[1:]
    mesh, dimension, markers, announced = FileMesh(np.empty((0, 2)), []), 2, 0, 0
    for key, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        name = decode(key).upper()
        if name == "NZONE" and Numbers(value, name).integer() != 1:
            raise InputError("SU2 files with several zones are not supported")
        if name == "NDIME" and (dimension := Numbers(value, name).integer()) not in (2, 3):
            raise InputError(f"NDIME is {dimension}; it must be 2 or 3")
        if name == "NPOIN":
            table = _table(name, _rows(name, value, body), slice(0, dimension))
            mesh.points = table.rest("f8").reshape(-1, dimension)
        elif name == "NMARK":
            announced = Numbers(value, name).integer()
        elif name == "MARKER_TAG":
            mesh.boundary_names.setdefault(decode(value.strip()), []).append(markers + 1)
        elif name in ("NELEM", "MARKER_ELEMS"):
            markers += name != "NELEM"
            mesh.blocks += _blocks(
                name, _rows(name, value, body), 1 if name == "NELEM" else markers
            )
    if (mesh.blocks and not len(mesh.points)) or markers < announced:
        raise InputError("the file is truncated: its points or some of its markers are missing")
    _number_markers(mesh, markers)
    return mesh
