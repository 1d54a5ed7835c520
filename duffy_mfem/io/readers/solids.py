"""The orders in which mesh files list the nodes of tetrahedra and hexahedra.

An edge or a face is written as the digits of its vertices.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from ...arrays import Ints
from ...errors import InputError
from ...mesh.cells import unsupported_solids
from ...reference.cells import cell_with
from .file_mesh import Block, plain_block, recursive_layout

# By the number of nodes, the places of those after the corners.
VTK_MIDDLES = {
    4: "",
    10: "01 12 20 03 13 23",
    8: "",
    20: "01 12 23 30 45 56 67 74 04 15 26 37",
    27: "01 12 23 30 45 56 67 74 04 15 26 37 07 16 05 27 02 46 06",
}
EXODUS_MIDDLES = VTK_MIDDLES | {
    20: "01 12 23 30 04 15 26 37 45 56 67 74",
    27: "01 12 23 30 04 15 26 37 45 56 67 74 06 02 46 07 16 05 27",
}


class Numbering(NamedTuple):
    """The edges and the faces of a cell of any degree, in the order of their nodes."""

    edges: str
    faces: str


GMSH = {
    4: Numbering("01 12 20 30 32 31", "021 013 032 312"),
    8: Numbering("01 03 04 12 15 23 26 37 45 47 56 67", "0321 0154 0473 1265 2376 4567"),
}
VTK_TETRAHEDRON = Numbering("01 12 20 03 13 23", "013 231 032 021")


def vertex_lists(text: str) -> Ints:
    """Returns [entity, k] for entities that are written as digits."""
    return np.array([list(map(int, word)) for word in text.split()])


def vertex_places(corner_count: int) -> Ints:
    """Returns the coordinates [vertex, axis] in the reference cell."""
    return cell_with(3, corner_count).vertices.T.astype(int)


def solid_layout(corner_count: int, degree: int, numbering: Numbering | None = None) -> Ints:
    """Returns the lattice places [node, 3] of the corners, the edges and the faces, and then the
    same again for the interior. The default numbering is Gmsh's."""
    if degree <= 0:
        return np.zeros((int(degree == 0), 3), dtype=int)
    corners, (edges, faces) = vertex_places(corner_count), numbering or GMSH[corner_count]
    steps, sides = np.arange(1, degree)[:, None], len(faces.split()[0])
    in_a_face = recursive_layout(sides, degree - (3 if sides == 3 else 2)) + 1
    places = [degree * corners]
    places += [degree * a + steps * (b - a) for a, b in corners[vertex_lists(edges)]]
    places += [
        degree * x[0] + in_a_face @ (x[[1, -1]] - x[0]) for x in corners[vertex_lists(faces)]
    ]
    inner = solid_layout(corner_count, degree - (4 if sides == 3 else 2), numbering)
    return np.vstack([*places, inner + 1])


def solid_block(
    corner_count: int,
    nodes: Ints,
    labels: Ints | None = None,
    tags: Ints | None = None,
    middles: dict[int, str] = VTK_MIDDLES,
) -> Block:
    """Returns straight or quadratic cells, as `plain_block` does in fewer dimensions."""
    if (width := nodes.shape[1]) not in {4: (4, 10), 8: (8, 20, 27)}[corner_count]:
        raise InputError(f"a {cell_with(3, corner_count).name} with {width} nodes is not supported")
    own, places, layout = (
        plain_block(1, nodes[:, :1], labels, tags),
        vertex_places(corner_count),
        None,
    )
    if middles[width]:
        layout = np.vstack([2 * places, places[vertex_lists(middles[width])].sum(axis=1)])
    return Block(corner_count, nodes, own.tags, own.labels, layout, is_solid=True)


def refuse_solids(kind: str) -> NoReturn:
    """Refuses a kind of 3D cell, such as "prisms"."""
    raise unsupported_solids(kind)
