"""The reference cells, each an image of the unit box under a Duffy map.

The map shrinks some axes as others grow: the triangle is x = s (1 - t), y = t. The box's top side
then collapses into the triangle's third vertex, which is called its apex. The tetrahedron is
x = r (1 - s) (1 - t), y = s (1 - t), z = t. Each of its faces is such a triangle, whose apex is the
last of the face's vertices in the cell's order.

To add a cell, add its tables here and list it in CELLS.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from ..arrays import Floats, Grid, Ints
from .box import CUBE, SQUARE, Box
from .polynomials import gauss

# Gradients and vector fields have only limits at an apex, and are evaluated this near to it.
BELOW_APEX = 1 - 1e-13


@dataclass(frozen=True, eq=False)
class ReferenceCell:
    """The tables of one shape of cell. Vertices, edges and faces are in MFEM's order."""

    name: str
    number: int  # MFEM's Geometry::Type, by which arrays of cells give their shapes
    vtk_type: int
    box: Box
    shrunk_by: tuple[tuple[int, ...], ...]  # for each axis, those whose 1 - t multiplies it
    corner_vertices: tuple[int, ...]  # the vertex at each corner of the box
    entities: tuple[tuple[tuple[int, ...], ...], ...]  # the vertices of the edges, then the faces
    rotations: tuple[tuple[int, ...], ...]  # orders of the vertices that give the cell other apexes

    @property
    def dimension(self) -> int:
        return self.box.dimension

    @cached_property
    def vertex_corners(self) -> Ints:
        """The first corner of the box at each vertex."""
        return np.unique(self.corner_vertices, return_index=True)[1]

    @cached_property
    def vertices(self) -> Floats:
        """The coordinates of the vertices, as [axis, vertex]."""
        return self.from_box(self.box.corners[:, self.vertex_corners].astype(float))

    @property
    def maps_affinely(self) -> bool:
        """Whether every straight-sided cell of this shape is an affine image of this one."""
        return len(self.vertex_corners) == self.dimension + 1

    @cached_property
    def width_powers(self) -> tuple[int, ...]:
        """The Jacobian of the Duffy map is the product of (1 - t) to these powers, by axis."""
        return tuple(sum(axis in by for by in self.shrunk_by) for axis in range(self.dimension))

    def widths(self, grid: Grid) -> list[Floats]:
        """Returns each axis' factor of the Duffy map's Jacobian, at the points of a grid."""
        return [(1 - line) ** power for line, power in zip(grid, self.width_powers, strict=True)]

    def gauss_rule(self, count: int) -> tuple[Grid, Grid]:
        """Returns the points and the weights along each axis of the box. With the Jacobian of the
        Duffy map, they are exact to degree 2 count - 2. A tetrahedron has one more along t.
        """
        points, weights = zip(*(gauss(count + p // 2) for p in self.width_powers), strict=True)
        return points, weights

    @cached_property
    def face_corners(self) -> Ints:
        """For each face of the cube, its corners [face, k] as MFEM's face has them, with that
        face's first axis varying fastest. A triangle goes round from its apex, which it repeats."""
        corners = self.box.corners_of(2).copy()
        for face, own in enumerate(self.own_entities(2)):
            if own >= 0 and len(vertices := self.entities[1][own]) == 3:
                rolled = np.roll(vertices, 2 - np.argmax(vertices))
                corners[face] = self.vertex_corners[rolled[[0, 1, 2, 2]]]
            elif own >= 0:
                corners[face] = np.take(vertices, [0, 1, 3, 2])
        return corners

    def below_apex(self, grid: Grid) -> Grid:
        """Moves the points of a grid that lie on a collapsed entity just off it."""
        pairs = zip(grid, self.width_powers, strict=True)
        return tuple(np.minimum(line, BELOW_APEX) if power else line for line, power in pairs)

    def from_box(self, coordinates: Floats) -> Floats:
        """Maps points [axis, ...] of the box into this cell."""
        x = np.array(coordinates, dtype=float)
        for axis, by in enumerate(self.shrunk_by):
            for other in by:
                x[axis] *= 1 - coordinates[other]
        return x

    def to_box(self, x: Floats, highest: float = BELOW_APEX) -> Floats:
        """Maps points [axis, ...] of this cell into the box, and moves those outside onto it.

        `highest` is the limit of the coordinates that collapse others.
        """
        coordinates = np.array(x, dtype=float)
        for axis in reversed(range(self.dimension)):
            for other in self.shrunk_by[axis]:
                coordinates[axis] /= np.maximum(1 - coordinates[other], 1e-300)
            coordinates[axis] = coordinates[axis].clip(0, highest if self.width_powers[axis] else 1)
        return coordinates

    def own_entities(self, dimension: int) -> Ints:
        """Returns the cell's number for each entity of the box, or -1 where that is collapsed."""
        if dimension == 0:
            return np.array(self.corner_vertices)
        own = [set(vertices) for vertices in self.entities[dimension - 1]]
        images = np.array(self.corner_vertices)[self.box.corners_of(dimension)].tolist()
        return np.array([own.index(set(image)) if set(image) in own else -1 for image in images])


TRIANGLE = ReferenceCell(
    name="triangle",
    number=2,
    vtk_type=5,
    box=SQUARE,
    shrunk_by=((1,), ()),
    corner_vertices=(0, 1, 2, 2),
    entities=(((0, 1), (1, 2), (2, 0)),),
    rotations=((0, 1, 2), (1, 2, 0), (2, 0, 1)),
)

QUADRILATERAL = ReferenceCell(
    name="quad",
    number=3,
    vtk_type=9,
    box=SQUARE,
    shrunk_by=((), ()),
    corner_vertices=(0, 1, 2, 3),
    entities=(((0, 1), (1, 2), (2, 3), (3, 0)),),
    rotations=((0, 1, 2, 3),),
)
TETRAHEDRON = ReferenceCell(
    name="tetrahedron",
    number=4,
    vtk_type=10,
    box=CUBE,
    shrunk_by=((1, 2), (2,), ()),
    corner_vertices=(0, 1, 2, 2, 3, 3, 3, 3),
    entities=(tuple(combinations(range(4), 2)), ((1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1))),
    rotations=tuple(
        order
        for order in permutations(range(4))
        if sum(a > b for a, b in combinations(order, 2)) % 2 == 0
    ),
)
HEXAHEDRON = ReferenceCell(
    name="hexahedron",
    number=5,
    vtk_type=12,
    box=CUBE,
    shrunk_by=((), (), ()),
    corner_vertices=tuple(range(8)),
    entities=(
        tuple(map(tuple, CUBE.corners_of(1).tolist())),
        ((3, 2, 1, 0), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)),
    ),
    rotations=(tuple(range(8)),),
)

CELLS = {cell.number: cell for cell in (TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON)}


def cell_with(dimension: int, vertex_count: int) -> ReferenceCell:
    """Returns the reference cell that has so many dimensions and vertices."""
    wanted = dimension, vertex_count
    return next(cell for cell in CELLS.values() if cell.vertices.shape == wanted)


def shapes_of(corners: Ints) -> Ints:
    """Returns each cell's shape number, from the vertices [cell, corner] at the box's corners."""
    shapes = np.empty(len(corners), dtype=np.int8)
    candidates = [cell for cell in CELLS.values() if len(cell.corner_vertices) == corners.shape[1]]
    # A cell with fewer vertices repeats more of them, so it is tested later and wins.
    for cell in sorted(candidates, key=lambda cell: -len(cell.vertex_corners)):
        repeats = cell.vertex_corners[list(cell.corner_vertices)]
        shapes[(corners == corners[:, repeats]).all(axis=1)] = cell.number
    return shapes
