"""Reads MFEM's own format, and checks it first, because MFEM may crash on a bad file."""

import re
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ...mesh import topology
from ...mesh.build import linear_mesh
from ...mesh.cells import Cells
from ...mesh.tags import MAX_TAG, store_sets
from ...runtime.collection import Collection, parse_name
from ...runtime.pymfem import bindings, mfem
from ...spaces.fespace import make_field
from .file_mesh import Block, FileMesh, recursive_layout, refuse_solid_cells
from .numbers import Numbers, decode

SECTIONS = rb"dimension|elements|boundary|vertices|nodes|(?:bdr_)?attribute_sets|mfem_\w*mesh_end"
NODE_COLLECTIONS = (
    r"Linear|Quadratic(Pos)?|Cubic|(H1(Pos|@[GUg])?_[23]D|L2(_T[0-4])?_2D)_P([1-9]|10)"
)
DUFFY_NODE_COLLECTIONS = r"Duffy(H1(@11)?|L2@GR)_2D_P([1-9]\d?|1[01]\d|12[0-7])"
MAX_NODE_ORDER = 10


def _elements(text: bytes, name: str, shapes: dict[int, int]) -> tuple[Ints, Ints]:
    """Returns a section's attributes and vertices. Short rows repeat their last vertex."""
    numbers = Numbers(text, name)
    count, values, starts = numbers.integer(), numbers.rest(), [0]
    listed = values.tolist()
    while len(starts) <= count and starts[-1] + 1 < len(listed):
        shape = listed[starts[-1] + 1]
        if shape not in shapes:
            raise InputError(
                f"{name} has an entry of geometry {shape}, which does not belong there"
            )
        starts.append(starts[-1] + 2 + shapes[shape])
    if len(starts) != count + 1 or starts[-1] != len(listed):
        raise InputError(f"{name} is truncated, or does not have the {count} entries it announces")
    first, widths = np.array(starts[:-1], dtype=int), np.diff(starts)[:, None] - 2
    if ((values[first] < 0) | (values[first] > MAX_TAG)).any():
        raise InputError(f"{name} has an attribute that is not between 0 and {MAX_TAG}")
    return values[first], values[
        first[:, None] + 2 + np.minimum(np.arange(max(shapes.values())), widths - 1)
    ]


def _sets(text: bytes) -> dict[str, list[int]]:
    rows = re.findall(rb'"(.*)"\s+\d+((?:\s+\d{1,9}\b)*)', text)
    return {decode(name): [int(word) for word in members.split()] for name, members in rows}


def parse_field(text: bytes) -> tuple[str, int, int, Floats]:
    """Returns the collection's name, vdim, ordering and values of a saved GridFunction."""
    header = re.match(
        rb"\s*FiniteElementSpace\s+FiniteElementCollection: *(\S+)\s+VDim: *([1-9]\d?)\s+"
        rb"Ordering: *([01])\s",
        text,
    )
    if not header:
        raise InputError("the header of its FiniteElementSpace is truncated or damaged")
    values = Numbers(text[header.end() :], "the field").rest("f8")
    return decode(header[1]), int(header[2]), int(header[3]), values


def _inline(data: bytes) -> Any:
    fields = dict(re.findall(rb"(\w+)\s*=\s*([^\s;]+)", data))
    shape = {b"tri": mfem.Element.TRIANGLE, b"quad": mfem.Element.QUADRILATERAL}.get(
        fields.get(b"type", b"")
    )
    if fields.get(b"type") in (b"hex", b"tet", b"wedge", b"pyramid"):
        raise refuse_solid_cells()
    if shape is None:
        raise InputError("an inline mesh must be 2D, of type tri or quad")
    numbers = Numbers(
        b" ".join(fields.get(key, b"") for key in (b"nx", b"ny", b"sx", b"sy")), "the mesh"
    )
    (nx, ny), (sx, sy) = numbers.integers(2).tolist(), numbers.floats(2).tolist()
    if not (min(nx, ny, sx, sy) > 0 and nx * ny < 10**7):
        raise InputError("an inline mesh needs positive sizes, and fewer than 10⁷ cells")
    return mfem.Mesh.MakeCartesian2D(nx, ny, shape, True, sx, sy)


def _node_collection(name: str) -> Any:
    if re.fullmatch(NODE_COLLECTIONS, name):
        return mfem.FiniteElementCollection.New(name)
    if re.fullmatch(DUFFY_NODE_COLLECTIONS, name) and (parts := parse_name(name)):
        return Collection(*parts)
    raise InputError(
        f"nodes in the collection {name} are not supported; use H1 or L2, to order {MAX_NODE_ORDER}"
    )


def load(data: bytes) -> Any:
    """Returns the mfem.Mesh exactly as saved, with the numbering that saved fields rely on."""
    header, _, body = data.lstrip().partition(b"\n")
    body = re.sub(rb'(?m)^([^"#\n]*(?:"[^"\n]*"[^"#\n]*)?)#.*', rb"\1", body)
    if b"NURBS" in header:
        raise InputError("NURBS meshes are not supported; convert with Mesh.SetCurvature and save")
    if b" NC " in header or b"vertex_parents" in body:
        raise InputError("nonconforming meshes are not supported")
    if b"INLINE" in header:
        return _inline(body)
    parts = re.split(rb"(?m)^[ \t]*(%s)\b" % SECTIONS, body)[1:]
    sections = {decode(name): text for name, text in zip(parts[::2], parts[1::2], strict=True)}
    if b"communication_groups" in body:
        raise InputError("this is one rank's part of a parallel mesh; save it with PrintAsSerial")
    for name in ("dimension", "elements", "boundary", "vertices"):
        if name not in sections:
            raise InputError(f"the file is truncated or incomplete: it has no {name}")
    if (dimension := Numbers(sections["dimension"], "dimension").integer()) != 2:
        raise (
            refuse_solid_cells()
            if dimension == 3
            else InputError(f"the mesh is {dimension}D, not 2D")
        )
    attributes, corners = _elements(sections["elements"], "elements", {2: 3, 3: 4})
    tags, segments = _elements(sections["boundary"], "boundary", {1: 2})
    numbers = Numbers(sections["vertices"], "vertices")
    count = numbers.integer()
    field = parse_field(sections["nodes"]) if "nodes" in sections else None
    axes = field[1] if field else numbers.integer()
    if axes not in (2, 3) or not 0 < count < len(data):
        raise InputError("the header of the vertices is damaged")
    vertices = np.zeros((count, axes)) if field else numbers.records(count, ("f8", axes))[0]
    numbers.finish()
    if not len(corners):
        raise InputError("the file has no cells")
    if (outside := ((corners < 0) | (corners >= count)).any(axis=1)).any():
        raise InputError(f"cell {outside.argmax()} uses a vertex that the file lacks")
    keys, edges = topology.number_edges(corners)
    topology.require_manifold(corners, edges, np.arange(len(corners)))
    if not np.isin(topology.edge_keys(*segments.clip(-1, count).T), keys).all():
        raise InputError("a boundary element is not an edge of any cell")

    mesh = linear_mesh(vertices, corners, attributes, segments, tags)
    store_sets(mesh.attribute_sets, _sets(sections.get("attribute_sets", b"")))
    store_sets(mesh.bdr_attribute_sets, _sets(sections.get("bdr_attribute_sets", b"")))
    if field:
        mesh._nodes = make_field(mesh, _node_collection(field[0]), *field[1:])
        mesh.NewNodes(mesh._nodes, False)
    return mesh


def read(data: bytes) -> FileMesh:
    """Parses a file. Each cell gets its own points, whose corners are identified with the mesh's
    vertices, so periodic meshes need no special case.
    """
    mesh = load(data)
    cells, count = Cells.of(mesh), mesh.GetNV()
    if cells.degree > MAX_NODE_ORDER:
        raise InputError(
            f"the nodes have order {cells.degree}, above {MAX_NODE_ORDER}; "
            "load_grid_function reads such a mesh together with a field"
        )
    result = FileMesh(np.zeros((count, cells.space_dimension)), [])
    for cell, ids in cells.by_shape.items():
        corner_count = len(cell.vertex_corners)
        layout = recursive_layout(corner_count, cells.degree)
        images = np.empty((cells.space_dimension, len(cells), len(layout)))
        bindings.MapPoints(mesh, cell.number, layout / cells.degree, images)
        nodes = len(result.points) + np.arange(len(ids) * len(layout)).reshape(-1, len(layout))
        result.points = np.vstack(
            [result.points, images[:, ids].reshape(cells.space_dimension, -1).T]
        )
        ties = np.column_stack(
            [cells.corners[ids, :corner_count].ravel(), nodes[:, :corner_count].ravel()]
        )
        result.identified = np.vstack([result.identified, ties])
        result.blocks.append(Block(corner_count, nodes, cells.attributes[ids], ids, layout))
    ends = cells.edge_vertices[cells.numbers_of(cells.tagged)]
    result.blocks.append(Block(2, ends, cells.tagged.attribute, np.arange(len(ends))))
    for names, sets in [
        (result.region_names, mesh.attribute_sets),
        (result.boundary_names, mesh.bdr_attribute_sets),
    ]:
        names.update(
            {name: sets.GetAttributeSet(name).ToList() for name in sets.GetAttributeSetNames()}
        )
    return result
