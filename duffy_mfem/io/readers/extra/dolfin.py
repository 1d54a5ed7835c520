"""Reads DOLFIN's XML, with the markers in it and in the files of dolfin-convert beside it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....arrays import Ints
from ....errors import InputError
from ...contents import contents
from ..file_mesh import Block, FileMesh, plain_block
from ..numbers import integer
from ..solids import solid_block
from .bridge import from_meshio, markers, needs, run_meshio


def _entities(corner_count: int, dimension: int) -> Ints:
    """Lists the corners of a simplex's entities, if its vertices are in increasing order."""
    entities = np.array([*combinations(range(corner_count), dimension + 1)])
    return entities[::-1] if dimension else entities


def parse_xml(data: bytes) -> Element:
    """Parses XML. A file in UTF-16 has become UTF-8 by now, whatever it declares."""
    data = data.lstrip()
    encoding = "utf-8" if b"utf-16" in data[:60].lower() else None
    try:
        return ElementTree.fromstring(data, ElementTree.XMLParser(encoding=encoding))
    except ElementTree.ParseError as error:
        raise InputError(f"the file is truncated or damaged: {error}") from None


def _column(parent: Element, name: str, limit: int) -> Ints:
    """Returns one attribute of all the children, which must be below the limit."""
    where = f"<{parent.tag}>"
    if len(parent) != (size := integer(parent.get("size", "").strip(), where)):
        raise InputError(f"{where} is damaged: it announces {size} and has {len(parent)}")
    values = np.array([integer(child.get(name, "").strip(), where) for child in parent], dtype=int)
    if ((values < 0) | (values >= limit)).any():
        raise InputError(f"{where} is damaged, or belongs to another mesh: {name} is out of range")
    return values


def _marked(parent: Element, cells: Block, doubts: list[str]) -> Iterator[Block]:
    """Yields the points, lines or cells that have markers below this element."""
    for own in [*parent.iter("mesh_value_collection"), *parent.iterfind("mesh_function[@dim]")]:
        if len(own) and own[0].tag == "mesh_value_collection":
            continue
        dimension = integer(own.get("dim", ""), f"<{own.tag}>")
        entities = _entities(cells.corner_count, dimension)
        if own.tag == "mesh_value_collection":
            rows = _column(own, "cell_index", len(cells.nodes))
            corners = entities[_column(own, "local_entity", len(entities))]
        elif dimension == cells.dimension:
            rows, corners = _column(own, "index", len(cells.nodes)), entities
            if len(np.unique(rows)) != len(cells.nodes):
                raise InputError("it belongs to another mesh: it has too few markers")
        else:
            doubts.append(
                "the markers of its facets are not read, because they follow DOLFIN's own "
                "numbering of the edges. Pass the file that dolfin-convert was given"
            )
            continue
        tags = markers([float(child.attrib["value"]) for child in own], doubts)
        nodes = np.sort(cells.nodes)[rows[:, None], corners]
        yield (solid_block if dimension == 3 else plain_block)(
            dimension + 1, nodes, cells.labels[rows], tags
        )


@needs("DOLFIN XML", "meshio")
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file. The tags are its markers."""
    if (source := parse_xml(data).find("mesh")) is None:
        raise InputError("the file is DOLFIN XML, but has no <mesh>; pass the file of the mesh")
    if (kind := source.get("celltype", "")) not in ("triangle", "tetrahedron"):
        raise InputError(
            f"DOLFIN XML is supported with triangles or tetrahedra, not with {kind[:20]!r}"
        )
    copy = Element("mesh", source.attrib)
    for name, item in [("vertices", "vertex"), ("cells", kind)]:
        # meshio leaves whatever was in memory in the place of a missing row.
        [table] = source.findall(name)
        indices = np.unique(_column(table, "index", len(table)))
        if len(indices) != len(table) or any(child.tag != item or len(child) for child in table):
            raise InputError(f"<{name}> is damaged: it does not have one <{item}> for each index")
        copy.append(table)
    mesh = from_meshio(run_meshio("dolfin", ElementTree.tostring(copy)))
    cells = mesh.blocks[0] = replace(mesh.blocks[0], labels=mesh.blocks[0].labels - 1)
    mesh.blocks += [
        b for own in source.findall("domains") for b in _marked(own, cells, mesh.doubts)
    ]
    stem = path.name.removesuffix(".gz").removesuffix(".xml")
    for kind in ("physical", "facet"):
        others = [path.with_name(f"{stem}_{kind}_region.xml{end}") for end in ("", ".gz")]
        if other := next(filter(Path.is_file, others), None):
            with contents(other) as text:
                mesh.blocks += _marked(parse_xml(text), cells, mesh.doubts)
    return mesh
