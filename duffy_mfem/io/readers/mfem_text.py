"""Reads MFEM's own format, and checks it first, because MFEM may crash on a bad file."""

import math
import re
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ...mesh import topology
from ...mesh.build import linear_mesh, segments_of
from ...mesh.cells import Cells, require_one_solid
from ...mesh.tags import MAX_TAG, store_sets
from ...reference.cells import CELLS
from ...runtime.collection import Collection, parse_name
from ...runtime.pymfem import bindings, mfem
from ...spaces.fespace import make_field
from .file_mesh import Block, FileMesh, recursive_layout
from .numbers import Numbers, decode
from .solids import refuse_solids, solid_layout

SECTIONS = rb"dimension|elements|boundary|vertices|nodes|(?:bdr_)?attribute_sets|mfem_\w*mesh_end"
NODE_COLLECTIONS = (
    r"Linear|Quadratic(Pos)?|Cubic|(H1(Pos|@[GUg])?_[23]D|L2(_T[0-4])?_[23]D)_P([1-9]|10)"
)
DUFFY_NODE_COLLECTIONS = r"Duffy(H1_3D|(H1(@11)?|L2@GR)_2D)_P([1-9]\d?|1[01]\d|12[0-7])"
MAX_NODE_ORDER = 10
OTHER_SOLIDS = {6: "prisms", 7: "pyramids", b"wedge": "prisms", b"pyramid": "pyramids"}
INLINE_SHAPES = {b"tri": 2, b"quad": 3, b"tet": 4, b"hex": 5}  # as mfem.Element has them


def _elements(text: bytes, name: str, dimension: int) -> tuple[Ints, Ints]:
    """Returns a section's attributes, and the vertices at the corners of each element's box."""
    corners = {k: cell.corner_vertices for k, cell in CELLS.items() if cell.dimension == dimension}
    corners = corners or {mfem.Geometry.SEGMENT: (0, 1)}
    shapes = {shape: max(vertices) + 1 for shape, vertices in corners.items()}
    numbers = Numbers(text, name)
    count, values, starts = numbers.integer(), numbers.rest(), [0]
    listed = values.tolist()
    while len(starts) <= count and starts[-1] + 1 < len(listed):
        shape = listed[starts[-1] + 1]
        if dimension == 3 and shape in OTHER_SOLIDS:
            refuse_solids(OTHER_SOLIDS[shape])
        if shape not in shapes:
            raise InputError(
                f"{name} has an entry of geometry {shape}, which does not belong there"
            )
        starts.append(starts[-1] + 2 + shapes[shape])
    if len(starts) != count + 1 or starts[-1] != len(listed):
        raise InputError(f"{name} is truncated, or does not have the {count} entries it announces")
    first = np.array(starts[:-1], dtype=int)
    if ((values[first] < 0) | (values[first] > MAX_TAG)).any():
        raise InputError(f"{name} has an attribute that is not between 0 and {MAX_TAG}")
    columns = np.zeros((max(corners) + 1, 2**dimension), dtype=int)
    columns[list(corners)] = list(corners.values())
    if dimension == 3:
        require_one_solid([CELLS[k].name.replace("dron", "dra") for k in set(values[first + 1])])
    return values[first], values[first[:, None] + 2 + columns[values[first + 1]]]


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
    if (kind := fields.get(b"type", b"")) in OTHER_SOLIDS:
        refuse_solids(OTHER_SOLIDS[kind])
    if (shape := INLINE_SHAPES.get(kind)) is None:
        raise InputError("an inline mesh must be 2D or 3D, of type tri, quad, tet or hex")
    axes = "xyz"[: CELLS[shape].dimension]
    keys = [f"{letter}{axis}".encode() for letter in "ns" for axis in axes]
    numbers = Numbers(b" ".join(fields.get(key, b"") for key in keys), "the mesh")
    counts, sizes = numbers.integers(len(axes)).tolist(), numbers.floats(len(axes)).tolist()
    if not (min(*counts, *sizes) > 0 and math.prod(counts) < 10 ** (9 - len(axes))):
        raise InputError("an inline mesh needs positive sizes, and fewer than 10⁷ cells")
    if len(axes) == 3:
        return mfem.Mesh.MakeCartesian3D(*counts, shape, *sizes)
    return mfem.Mesh.MakeCartesian2D(*counts, shape, True, *sizes)


def _node_collection(name: str, dimension: int) -> Any:
    if re.search(r"_(\d)D_", name) and f"_{dimension}D_" not in name and dimension == 3:
        raise InputError(f"the mesh is 3D, but its nodes are in the collection {name}")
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
    if (dimension := Numbers(sections["dimension"], "dimension").integer()) not in (2, 3):
        raise InputError(f"the mesh is {dimension}D, not 2D or 3D")
    attributes, corners = _elements(sections["elements"], "elements", dimension)
    tags, segments = _elements(sections["boundary"], "boundary", dimension - 1)
    numbers = Numbers(sections["vertices"], "vertices")
    count = numbers.integer()
    field = parse_field(sections["nodes"]) if "nodes" in sections else None
    axes = field[1] if field else numbers.integer()
    if axes not in (dimension, 3) or not 0 < count < len(data):
        raise InputError("the header of the vertices is damaged")
    vertices = np.zeros((count, axes)) if field else numbers.records(count, ("f8", axes))[0]
    numbers.finish()
    if not len(corners):
        raise InputError("the file has no cells")
    if (outside := ((corners < 0) | (corners >= count)).any(axis=1)).any():
        raise InputError(f"cell {outside.argmax()} uses a vertex that the file lacks")
    keys, facets = topology.number_facets(corners)
    topology.require_manifold(corners, facets, np.arange(len(corners)))
    if not topology.are_facets(segments.clip(-1, count), corners, keys, facets):
        raise InputError(
            f"a boundary element is not {'an edge' if dimension == 2 else 'a face'} of any cell"
        )

    mesh = linear_mesh(vertices, corners, attributes, segments, tags)
    store_sets(mesh.attribute_sets, _sets(sections.get("attribute_sets", b"")))
    store_sets(mesh.bdr_attribute_sets, _sets(sections.get("bdr_attribute_sets", b"")))
    if field:
        mesh._nodes = make_field(mesh, _node_collection(field[0], dimension), *field[1:])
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
        is_solid = cell.dimension == 3
        layout = (solid_layout if is_solid else recursive_layout)(corner_count, cells.degree)
        images = np.empty((cells.space_dimension, len(cells), len(layout)))
        bindings.MapPoints(mesh, cell.number, layout / cells.degree, images)
        nodes = len(result.points) + np.arange(len(ids) * len(layout)).reshape(-1, len(layout))
        result.points = np.vstack(
            [result.points, images[:, ids].reshape(cells.space_dimension, -1).T]
        )
        ties = np.column_stack(
            [cells.corners[ids][:, cell.vertex_corners].ravel(), nodes[:, :corner_count].ravel()]
        )
        result.identified = np.vstack([result.identified, ties])
        result.blocks.append(
            Block(corner_count, nodes, cells.attributes[ids], ids, layout, is_solid)
        )
    ends, tags = segments_of(cells)
    result.blocks.append(Block(ends.shape[1], ends, tags, np.arange(len(ends))))
    for names, sets in [
        (result.region_names, mesh.attribute_sets),
        (result.boundary_names, mesh.bdr_attribute_sets),
    ]:
        names.update(
            {name: sets.GetAttributeSet(name).ToList() for name in sets.GetAttributeSetNames()}
        )
    return result
