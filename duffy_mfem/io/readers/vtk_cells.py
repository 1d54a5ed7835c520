"""Interprets the cell types, data types and tags that legacy VTK and VTU files share."""

import math
import re

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from .file_mesh import Block, FileMesh, recursive_layout, without_signs
from .solids import VTK_TETRAHEDRON, refuse_solids, solid_block, solid_layout

# The cell data that other programs keep their tags in, best first.
TAG_ARRAYS = (
    "material",
    "attribute",
    "gmsh:physical",
    "CellEntityIds",
    "medit:ref",
    "su2:tag",
    "mat_id",
    "MaterialIDs",
)

EMPTY, VERTICES, POLY_LINE, STRIP, PIXEL, LAGRANGE_QUAD = 0, (1, 2), 4, 6, 8, 70
LINES, TRIANGLES, QUADS, POLYGON = (3, 21, 35, 68), (5, 22, 34, 69), (8, 9, 23, 28, 70), 7
TETRAHEDRA, HEXAHEDRA, VOXEL, LAGRANGE_TETRAHEDRON = (10, 24, 71), (11, 12, 25, 29), 11, 71
OTHER_SOLIDS = {
    "prisms": (13, 15, 16, 26, 31, 32, 73, 80),
    "pyramids": (14, 27, 37, 74, 81),
    "polyhedra": (41, 42),
    "Bézier cells or Lagrange hexahedra": (33, 72, 78, 79),
}
# The legacy format writes vtkIdType in four bytes.
INTEGER_SIZES = {"char": 1, "short": 2, "int": 4, "vtkidtype": 4, "long": 8, "long_long": 8}


def type_code(name: str) -> str:
    """Returns NumPy's code for a data type of either format."""
    key = name.lower()
    if sized := re.fullmatch(r"(?:vtktype)?(?:(u?int)(8|16|32|64)|(float)(32|64))", key):
        return f"{(sized[1] or sized[3])[0]}{int(sized[2] or sized[4]) // 8}"
    if key in ("float", "double"):
        return "f4" if key == "float" else "f8"
    if size := INTEGER_SIZES.get(re.sub("^(un)?signed_", "", key)):
        return f"{'u' if key.startswith('unsigned') else 'i'}{size}"
    raise InputError(f"the data type {name[:20]!r} is not supported")


def _layout(kind: int, count: int) -> Ints:
    """Returns the lattice places [node, 2] of a cell of this type with `count` nodes."""
    if kind == PIXEL and count == 4:
        return recursive_layout(4, 1)
    if kind in TRIANGLES or (kind, count) == (POLYGON, 3):
        layout = recursive_layout(3, (math.isqrt(8 * count + 1) - 3) // 2)
        fits = len(layout) == count - (count == 7)  # the seventh node is a bubble
    elif kind in QUADS or (kind, count) == (POLYGON, 4):
        layout = recursive_layout(4, math.isqrt(count + (count == 8)) - 1)[:count]
        fits = len(layout) == count and (kind, count) != (LAGRANGE_QUAD, 8)
        if kind == LAGRANGE_QUAD and fits:
            # Edges run with the axes, and the interior row by row.
            degree = layout.max()
            side = np.minimum((np.arange(count - 4)) // max(degree - 1, 1), 4)
            layout[4:] = layout[4:][np.lexsort((*layout[4:].T, side))]
    else:
        raise InputError(f"VTK cell type {kind} with {count} points is not supported")
    if not fits or not 1 <= layout.max(initial=0) <= 10:
        raise InputError(f"a VTK cell of type {kind} cannot have {count} points")
    return layout


def _solid_cells(kind: int, nodes: Ints, tags: Ints, labels: Ints) -> Block:
    degrees = {math.comb(degree + 3, 3): degree for degree in range(1, 11)}
    if kind == LAGRANGE_TETRAHEDRON and (degree := degrees.get(nodes.shape[1])):
        return Block(4, nodes, tags, labels, solid_layout(4, degree, VTK_TETRAHEDRON), True)
    if (kind, nodes.shape[1]) == (VOXEL, 8):
        nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6]]
    return solid_block(4 if kind in TETRAHEDRA else 8, nodes, labels, tags)


def _positive_tags(tags: Ints, kinds: Ints, from_gmsh: bool, doubts: list[str]) -> Ints:
    """Reads -1 as no tag, and drops other signs, which Gmsh gives to reversed members of a group.

    Gmsh also writes -1 for a reversed member of group 1. It saves untagged elements only if
    there are no groups or with Mesh.SaveAll, and then it saves the geometry's points too.
    """
    if not from_gmsh:
        return without_signs(np.where(tags == -1, 0, tags), doubts)
    point_tags, minus_one = tags[np.isin(kinds, VERTICES)], tags == -1
    if minus_one.any() and not minus_one.all() and -1 not in point_tags:
        if not len(point_tags):
            return np.abs(tags)
        doubts.append(
            "Gmsh's tag -1 is read as no tag, but may mean a reversed member of group 1; save as "
            ".msh to be sure"
        )
    return np.where(minus_one, 0, np.abs(tags))


def from_arrays(
    points: Floats,
    offsets: Ints,
    nodes: Ints,
    kinds: Ints,
    tags: Ints | None,
    from_gmsh: bool = False,
) -> FileMesh:
    """Sorts VTK's cells into blocks. Cell k has nodes[offsets[k] : offsets[k + 1]]."""
    counts = np.diff(offsets)
    tags = np.zeros(len(kinds), dtype=int) if tags is None else tags
    if (
        not len(counts) == len(kinds) == len(tags)
        or (counts < 0).any()
        or not 0 <= offsets[0] <= offsets[-1] <= len(nodes)
    ):
        raise InputError("the cell arrays are truncated or do not match each other")
    for name, numbers in OTHER_SOLIDS.items():
        if np.isin(kinds, numbers).any():
            refuse_solids(name)
    doubts: list[str] = []
    tags = _positive_tags(tags, kinds, from_gmsh, doubts)
    blocks = []
    for kind, count in np.unique(np.column_stack([kinds, counts]), axis=0).tolist():
        cells = np.flatnonzero((kinds == kind) & (counts == count))
        own = nodes[offsets[cells, None] + np.arange(count)]
        if kind in (*LINES, POLY_LINE):
            pieces = range(count - 1 if kind == POLY_LINE else min(count - 1, 1))
            blocks += [Block(2, own[:, k : k + 2], tags[cells], cells) for k in pieces]
        elif kind == STRIP:
            for k in range(count - 2):
                # A triangle strip changes direction by repeating a point.
                real = np.diff(np.sort(own[:, k : k + 3]), axis=1).all(axis=1)
                blocks.append(Block(3, own[real, k : k + 3], tags[cells[real]], cells[real]))
        elif kind in VERTICES:
            tagged = cells[tags[cells] > 0].repeat(count)
            blocks.append(Block(1, own[tags[cells] > 0].reshape(-1, 1), tags[tagged], tagged))
        elif kind in TETRAHEDRA + HEXAHEDRA:
            blocks.append(_solid_cells(kind, own, tags[cells], cells))
        elif kind != EMPTY:
            layout = _layout(kind, count)
            corner_count = 3 if kind in TRIANGLES or count == 3 else 4
            own = own[:, [0, 1, 3, 2]] if kind == PIXEL else own
            blocks.append(Block(corner_count, own, tags[cells], cells, layout))
    return FileMesh(points, blocks, doubts=doubts)
