"""Reads Netgen's .vol. meshio reads the points and cells; it knows only older forms of the rest."""

import re
from pathlib import Path

import numpy as np

from ....arrays import Floats
from ....errors import InputError
from ..file_mesh import Block, FileMesh, plain_block
from ..numbers import Numbers, decode, integer, whole
from .bridge import from_meshio, needs, run_meshio

# The length of a row of each kind of segments, and the column of its first end.
SEGMENTS = {
    "edgesegments": (4, 2),
    "edgesegmentsgi": (6, 2),
    "edgesegmentsgi2": (12, 2),
    "edgesegmentsgi3": (7, 0),
}
CELLS = ("surfaceelements", "surfaceelementsgi", "surfaceelementsuv")
NAMES = ("materials", "bcnames", "cd2names", "cd3names")  # by codimension
PERIODIC = 2

Sections = dict[str, bytes]


def _sections(data: bytes) -> Sections:
    text, *rest = re.split(rb"(?m)^[ \t]*endmesh", data, maxsplit=1)
    if not rest and b"face_colours" not in text:  # the last section of old files
        raise InputError("the file is truncated: it has no endmesh")
    text = re.sub(rb"(?m)^[ \t]*(?:#|surf1\s).*", b"", text)
    parts = re.split(rb"(?m)^[ \t]*([a-z]\w+)[ \t]*$", text)[1:]
    # The first of a name counts, since a later one is the name of an identification.
    return dict(reversed(list(zip(map(decode, parts[::2]), parts[1::2], strict=True))))


def _rows(sections: Sections, name: str) -> list[list[bytes]]:
    count, *rows = [row for line in sections.get(name, b"0").split(b"\n") if (row := line.split())]
    if len(rows) != integer(decode(b" ".join(count)), name):
        raise InputError(f"{name} is damaged: it announces {decode(count[0])} and has {len(rows)}")
    return rows


def _table(sections: Sections, name: str, width: int) -> Floats:
    numbers = Numbers(sections.get(name, b"0"), name)
    [table] = numbers.records(numbers.integer(), ("f8", width))
    numbers.finish()
    return table


def _points_and_cells(sections: Sections) -> FileMesh:
    lines = [b"mesh3d", b"dimension", b"3"]
    _table(sections, "points", 3)
    for name in filter(sections.__contains__, ("points", *CELLS, "volumeelements")):
        rows = _rows(sections, name)
        if name in CELLS:
            per_node = 1 + CELLS.index(name)
            if any(
                len(r) < 5 or len(r) != 5 + per_node * integer(decode(r[4]), name) for r in rows
            ):
                raise InputError(f"{name} is damaged: a row has the wrong length")
        elif name != "points" and any(len(r) != 2 + integer(decode(r[1]), name) for r in rows):
            raise InputError(f"{name} is damaged: a row has the wrong length")
        lines += [name.encode(), b"%d" % len(rows), *map(b" ".join, rows)]
    mesh = run_meshio("netgen", b"\n".join([*lines, b"endmesh\n"]))
    return from_meshio(mesh, mesh.cell_data["netgen:index"])


def _segments(sections: Sections, name: str, dimension: int) -> Block:
    width, start = SEGMENTS[name]
    table = _table(sections, name, width)
    if name == "edgesegmentsgi3":
        tags = table[:, 6] + 1
    else:
        # On a surface the first column numbers the face, and another one the edge.
        tags = table[:, 8 if dimension == 3 and width == 12 else 0]
    return plain_block(2, whole(table[:, start : start + 2], name) - 1, tags=whole(tags, name))


def _names(sections: Sections, codimension: int) -> dict[str, list[int]]:
    names: dict[str, list[int]] = {}
    for number, *words in _rows(sections, NAMES[codimension]):
        if words:
            tag = integer(decode(number), NAMES[codimension])
            names.setdefault(decode(b" ".join(words)), []).append(tag)
    return names


def _join_periodic_sides(mesh: FileMesh, sections: Sections, dimension: int) -> None:
    pairs = whole(_table(sections, "identifications", 3), "identifications")
    kinds = _table(sections, "identificationtypes", 1).ravel()
    periodic = pairs[np.isin(pairs[:, 2] - 1, np.flatnonzero(kinds == PERIODIC)), :2] - 1
    if ((periodic < 0) | (periodic >= len(mesh.points))).any():
        raise InputError("identifications names a point that the file lacks")
    if dimension == mesh.dimension and len(kinds):
        mesh.identified = periodic
    elif len(pairs):
        mesh.doubts.append("its identifications of points are ignored, so it is not periodic")


@needs("Netgen", "meshio")
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file. The tags are the numbers and names of its domains and boundaries."""
    sections = _sections(data)
    if not (sections.keys() >= {"dimension", "points"} and sections.keys() & CELLS):
        raise InputError("the file is damaged: it lacks dimension, points or surfaceelements")
    if (dimension := integer(decode(sections["dimension"].strip()), "dimension")) not in (2, 3):
        raise InputError(f"the dimension is {dimension}; it must be 2 or 3")
    mesh = _points_and_cells(sections)
    if (top := mesh.dimension) > dimension:
        raise InputError("the dimension is 2, but the file has volumeelements")
    mesh.blocks += [_segments(sections, name, dimension) for name in SEGMENTS if name in sections]
    mesh.region_names, mesh.boundary_names, mesh.point_names = (
        _names(sections, dimension - k) for k in (top, top - 1, 0)
    )
    # Every point of the geometry is listed, but only those with a name are meant as groups.
    mesh.point_names.pop("default", None)
    points = whole(_table(sections, "pointelements", 2), "pointelements")
    points = points[np.isin(points[:, 1], [t for tags in mesh.point_names.values() for t in tags])]
    mesh.blocks.append(plain_block(1, points[:, :1] - 1, tags=points[:, 1]))
    _join_periodic_sides(mesh, sections, dimension)
    if "curvedelements" in sections:
        mesh.doubts.append(
            "its curved cells are read as straight. Call SecondOrder(), not Curve(), before saving"
        )
    return mesh
