"""The raw contents of a mesh file, which is what every reader returns."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ...reference.cells import ReferenceCell, cell_with


@dataclass(frozen=True)
class Block:
    """Cells, faces, segments or points of one type."""

    corner_count: int  # the corners are the first nodes
    nodes: Ints  # [item, node], rows of FileMesh.points
    tags: Ints  # 0 for none. An item in two groups is listed twice
    labels: Ints  # each item's number in the file, for messages
    # [node, axis]: each node's place on the reference cell's equispaced lattice. None if straight.
    layout: Ints | None = None
    is_solid: bool = False

    @property
    def dimension(self) -> int:
        return 3 if self.is_solid else min(self.corner_count - 1, 2)

    @property
    def cell(self) -> ReferenceCell:
        """The reference cell of a block of two or three dimensions."""
        return cell_with(self.dimension, self.corner_count)

    @property
    def corners(self) -> Ints:
        """The points [item, corner] at the corners of each item's box."""
        if self.dimension < 2:
            return self.nodes[:, : self.corner_count]
        return self.nodes[:, self.cell.corner_vertices]


@dataclass
class FileMesh:
    """The points, elements and names of a file, before any check or repair."""

    points: Floats  # [point, axis]
    blocks: list[Block]
    region_names: dict[str, list[int]] = field(default_factory=dict)
    boundary_names: dict[str, list[int]] = field(default_factory=dict)
    point_names: dict[str, list[int]] = field(default_factory=dict)
    names_are_sets: bool = False  # True if the names are MFEM's attribute sets
    # Pairs of points that are one vertex, as across a periodic boundary.
    identified: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=int))
    has_groups: bool = True  # False if the tags only number the geometry's curves and surfaces
    keeps_inner_lines: bool = True  # whether a tagged line between two cells can take a condition
    # True if the tags number the geometry although the model may have had groups.
    numbers_may_hide_groups: bool = False
    doubts: list[str] = field(default_factory=list)  # become warnings if the mesh is usable

    @property
    def dimension(self) -> int:
        """The dimension of the cells."""
        return 2 + any(block.is_solid and len(block.nodes) for block in self.blocks)

    def blocks_of(self, dimension: int) -> list[Block]:
        """Lists the blocks of one dimension that are not empty."""
        return [block for block in self.blocks if block.dimension == dimension and len(block.nodes)]

    def names_of(self, dimension: int) -> dict[str, list[int]]:
        """Returns the table of names for elements of one dimension. Lines in a solid have none."""
        tables = {0: self.point_names, self.dimension - 1: self.boundary_names}
        return (tables | {self.dimension: self.region_names}).get(dimension, {})


def plain_block(
    corner_count: int, nodes: Ints, labels: Ints | None = None, tags: Ints | None = None
) -> Block:
    """Returns straight or quadratic elements, whose nodes are the corners, then the middles of
    the sides in turn, and then the centre. The labels count from 1 unless they are given."""
    width = nodes.shape[1]
    if width not in {1: (1,), 2: (2, 3), 3: (3, 6, 7), 4: (4, 8, 9)}[corner_count]:
        kind = ("point", "line", "triangle", "quad")[corner_count - 1]
        raise InputError(f"a {kind} with {width} nodes is not supported")
    return Block(
        corner_count,
        nodes,
        np.zeros(len(nodes), dtype=int) if tags is None else tags,
        1 + np.arange(len(nodes)) if labels is None else labels,
        recursive_layout(corner_count, 2)[:width] if width > corner_count > 2 else None,
    )


def doubt_unused_points(mesh: FileMesh, text: bytes) -> None:
    """Warns of a file that may have lost its last cells, in a format with no mark at its end."""
    used = np.concatenate([np.empty(0, int), *(block.nodes.ravel() for block in mesh.blocks)])
    unused = len(mesh.points) - len(np.unique(used))
    # A few unused points, such as the centres of arcs, are usual.
    usual = min(2 + len(mesh.points) / 100, len(mesh.points) / 10) if text.endswith(b"\n") else 0
    if unused > usual:
        mesh.doubts.append(f"it may be truncated: no element uses {unused} of its points")


def without_signs(tags: Ints, doubts: list[str]) -> Ints:
    """Drops the signs of tags, and adds a warning to `doubts` if that merges two of them."""
    present = np.unique(tags)
    if len(both := np.intersect1d(present[present > 0], -present)):
        doubts.append(f"tags {both[0]} and -{both[0]} are both read as {both[0]}")
    return np.abs(tags)


def recursive_layout(corner_count: int, degree: int) -> Ints:
    """Returns the lattice places [node, 2] in Gmsh's order: the corners, then each edge in turn,
    then the same again for the interior."""
    if degree <= 0:
        return np.zeros((int(degree == 0), 2), dtype=int)
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    corners = square[[0, 1, 3]] if corner_count == 3 else square
    steps = np.arange(1, degree)[:, None]
    edges = [
        degree * start + steps * (end - start)
        for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True)
    ]
    inner = recursive_layout(corner_count, degree - (3 if corner_count == 3 else 2))
    return np.vstack([degree * corners, *edges, inner + 1])
