"""Reads XDMF. meshio takes one plain grid, so it gets the mesh and each grid of tags in turn."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ....errors import InputError
from ...contents import beside
from ..file_mesh import FileMesh
from ..solids import refuse_solids
from ..vtk_cells import TAG_ARRAYS
from .bridge import OTHER_SOLIDS, from_meshio, markers, needs, scratch_copy
from .dolfin import parse_xml
from .isolation import allow_time_for, isolated

# The number of nodes of each type of topology, by the name that meshio knows.
WIDTHS = {
    "Polyvertex": 1,
    "Polyline": 2,
    "Edge_3": 3,
    "Triangle": 3,
    "Quadrilateral": 4,
    "Mixed": 0,
}
WIDTHS |= {
    "Triangle_6": 6,
    "Tri_6": 6,
    "Quadrilateral_8": 8,
    "Quad_8": 8,
    "Quadrilateral_9": 9,
    "Quad_9": 9,
    "Tetrahedron": 4,
    "Tetrahedron_10": 10,
    "Tet_10": 10,
    "Hexahedron": 8,
    "Hexahedron_20": 20,
    "Hex_20": 20,
    "Hexahedron_27": 27,
    "Hex_27": 27,
}


def _followed(root: Element, element: Element) -> list[Element]:
    """Returns what an element stands for, which is itself unless it is a reference."""
    if element.tag.endswith("include"):
        if element.get("href"):
            raise InputError("an XInclude of another file is not supported; pass that file")
        target = re.sub(r"^xpointer\((.*)\)$", r"\1", element.get("xpointer", "").strip())
    elif reference := element.get("Reference"):
        target = (element.text or "").strip() if reference == "XML" else reference
    else:
        return [element]
    found = []
    for path in target.split("|"):
        path = "." + path.strip().removeprefix("/Xdmf")
        # ElementTree lacks the "or" with which FEniCS names a topology and a geometry together.
        either = re.fullmatch(r"(.*/)\*\[self::(\w+) or self::(\w+)\]", path)
        for own in [either[1] + either[2], either[1] + either[3]] if either else [path]:
            matches = [match for match in root.findall(own) if match is not element]
            if not matches:
                raise InputError(f"the reference {target[:80]!r} leads nowhere")
            found += _followed(root, matches[0])
    return found


def _children(root: Element, parent: Element, tag: str) -> list[Element]:
    own = [child for child in parent if child.tag == tag or child.tag.endswith("include")]
    return [found for child in own for found in _followed(root, child) if found.tag == tag]


def _grids(root: Element, parent: Element) -> Iterator[Element]:
    """Yields the uniform grids, with only the first step of each series in time."""
    grids = _children(root, parent, "Grid")
    for grid in grids[:1] if parent.get("CollectionType", "").lower() == "temporal" else grids:
        if grid.get("GridType", "").lower() in ("collection", "tree"):
            yield from _grids(root, grid)
        else:
            yield grid


class _Copy:
    """One grid, written again in the forms that meshio reads correctly."""

    def __init__(self, root: Element, path: Path, scratch: Path) -> None:
        self._root, self._path, self._scratch = root, path, scratch
        self._xdmf = Element("Xdmf", Version="3.0")
        self._grid = SubElement(SubElement(self._xdmf, "Domain"), "Grid")

    def add(self, source: Element, **attributes: str) -> None:
        """Copies a topology, a geometry or an attribute, with its array."""
        items = _children(self._root, source, "DataItem")
        if len(items) != 1 or items[0].get("ItemType", "Uniform").lower() != "uniform":
            raise InputError(f"<{source.tag}> is supported only with one plain <DataItem>")
        item, text = items[0], (items[0].text or "").strip()
        form = item.get("Format", "XML").upper()
        kind, precision = (
            item.get("DataType", item.get("NumberType", "Float")),
            item.get("Precision", "4"),
        )
        if form == "XML":
            # Single precision would drop digits that the text has.
            kind, precision = "Int" if kind in ("Int", "Char", "UChar") else kind, "8"
        elif form == "HDF":
            name, _, dataset = text.rpartition(":")
            text = f"{self._link(name).name}:{dataset}"
        elif form == "BINARY" and item.get("Endian") != "Big" and not int(item.get("Seek", 0)):
            form, text = "Binary", str(self._link(text))
        else:
            raise InputError(f"this kind of {form} <DataItem> is not supported; save as HDF or XML")
        parent = SubElement(self._grid, source.tag, attributes)
        dimensions = item.get("Dimensions", "-1")
        SubElement(
            parent,
            "DataItem",
            Format=form,
            DataType=kind,
            Precision=precision,
            Dimensions=dimensions,
        ).text = text

    def _link(self, name: str) -> Path:
        """Links to a file of data under a plain name, because meshio splits names at colons."""
        target = beside(self._path, name).resolve()
        allow_time_for(target.stat().st_size)
        link = self._scratch.with_name(f"data{len(self._grid)}")
        link.symlink_to(target)
        return link

    def read(self) -> Any:
        import meshio

        self._scratch.write_bytes(tostring(self._xdmf))
        return meshio.xdmf.read(self._scratch)


def _read_grid(root: Element, grid: Element, path: Path) -> FileMesh:
    topologies, geometries = (_children(root, grid, tag) for tag in ("Topology", "Geometry"))
    if len(topologies) != 1 or len(geometries) != 1:
        raise InputError("a <Grid> must have one <Topology> and one <Geometry>")
    [topology], [geometry] = topologies, geometries
    kind = topology.get("TopologyType", topology.get("Type", "")).capitalize()
    axes = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if other := OTHER_SOLIDS.get(kind.partition("_")[0].lower()):
        refuse_solids(other)
    if kind not in WIDTHS or axes not in ("XY", "XYZ") or topology.get("Order"):
        raise InputError(f"a topology {kind[:20]!r} with a geometry {axes[:20]!r} is not supported")
    with scratch_copy(b"") as scratch:
        copy = _Copy(root, path, scratch)
        copy.add(topology, TopologyType=kind)
        copy.add(geometry, GeometryType=axes)
        for own in _children(root, grid, "Attribute"):
            scalar = own.get("AttributeType", own.get("Type", "Scalar")).lower() in (
                "scalar",
                "none",
            )
            if (
                own.get("Center", "").lower() == "cell"
                and scalar
                and not own.get("ItemType", "").startswith("Finite")
            ):
                copy.add(own, Name=own.get("Name", ""), Center="Cell")
        source = copy.read()
    if source.points.shape[1:] not in [(), (len(axes),)]:
        raise InputError(f"the geometry is {axes}, but its array has another shape")
    source.points = source.points.reshape(-1, len(axes))
    for cells in source.cells:
        if WIDTHS[kind] and cells.data.shape[1:] not in [(), (WIDTHS[kind],)]:
            raise InputError(f"the topology is {kind}, but its array has another shape")
        cells.data = cells.data.reshape(-1, WIDTHS[kind] or cells.data.shape[1]).astype(float)
        cells.data -= int(topology.get("BaseOffset", 0))
    count = sum(len(cells.data) for cells in source.cells)
    if int(topology.get("NumberOfElements", count)) != count:
        raise InputError(f"the topology has {count} elements, and announces another number")
    mesh = from_meshio(source)
    _add_tags(mesh, source.cell_data)
    return mesh


def _add_tags(mesh: FileMesh, arrays: dict[str, list[Any]]) -> None:
    """Tags the elements by an array with one of the usual names, or by the only one of integers."""
    values = {name: np.concatenate(parts) for name, parts in arrays.items()}
    on_cells = any(block.corner_count > 2 for block in mesh.blocks)
    names = [name for name in TAG_ARRAYS if name in values][:1] or [
        name
        for name, array in values.items()
        if array.dtype.kind in "iu" or not (on_cells or (array % 1).any())
    ]
    if len(names) > 1:
        mesh.doubts.append(
            f"no tags are read, because they could be any of {', '.join(map(repr, names))}; "
            "rename one to 'material'"
        )
    elif names:
        tags = markers(values[names[0]], mesh.doubts)
        if len(tags) != sum(len(block.nodes) for block in mesh.blocks):
            raise InputError(f"{names[0]!r} does not have one value for each element")
        mesh.blocks = [replace(block, tags=tags[block.labels - 1]) for block in mesh.blocks]


@needs("XDMF", "meshio", "h5py")
@isolated
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file. The tags are arrays of integers, on the mesh or on further grids."""
    root = parse_xml(data)
    grids = [grid for domain in root.findall("Domain") for grid in _grids(root, domain)]
    if not grids:
        raise InputError("the file has no <Grid>")
    mesh = _read_grid(root, grids[0], path)
    for grid in grids[1:]:
        other = _read_grid(root, grid, path)
        if not np.array_equal(other.points, mesh.points, equal_nan=True):
            raise InputError("the file has several meshes, with different points; save only one")
        tagged, more = ({b.dimension for b in m.blocks if b.tags.any()} for m in (mesh, other))
        if tagged & more:
            other.blocks = [replace(block, tags=0 * block.tags) for block in other.blocks]
            other.doubts.append(
                f"the tags of grid {grid.get('Name', '')!r} are not read, because an earlier grid "
                "has tags of the same dimension"
            )
        mesh.blocks += other.blocks
        mesh.doubts += other.doubts
    return mesh
