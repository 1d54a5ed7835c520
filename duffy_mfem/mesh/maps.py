"""The shapes and the geometry of cells, without their connectivity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, chunks, grid_coordinates, norm
from ..reference.box import Box
from ..reference.cells import CELLS, ReferenceCell
from ..reference.polynomials import lobatto
from ..runtime.pymfem import bindings
from . import geometry


@dataclass(frozen=True, eq=False)
class CellMaps:
    """For each cell, its reference cell, its map from the box and its attribute."""

    shapes: Ints  # the numbers of the reference cells
    nodes: Floats  # see geometry.py
    attributes: Ints

    @staticmethod
    def of(mesh: Any) -> "CellMaps":
        """Reads the cells of an mfem.Mesh, which may be nonconforming."""
        shapes, attributes = np.empty((2, mesh.GetNE()), dtype=np.int32)
        bindings.GetShapes(mesh, shapes, attributes)
        curved = mesh.GetNodes() is not None
        degree = max(1, mesh.GetNodes().FESpace().GetMaxElementOrder()) if curved else 1
        lattice = grid_coordinates((lobatto(degree)[0],) * mesh.Dimension())
        nodes = np.empty((mesh.SpaceDimension(), mesh.GetNE(), *[degree + 1] * mesh.Dimension()))
        for shape in np.unique(shapes).tolist():
            bindings.MapPoints(mesh, shape, CELLS[shape].from_box(lattice).T.copy(), nodes)
        return CellMaps(shapes, nodes, attributes)

    @staticmethod
    def joined(parts: Sequence["CellMaps"]) -> "CellMaps":
        """Returns the cells of several sets, one after another."""
        return CellMaps(
            np.concatenate([part.shapes for part in parts]),
            np.concatenate([part.nodes for part in parts], axis=1),
            np.concatenate([part.attributes for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.shapes)

    def some(self, which: Bools | Ints) -> "CellMaps":
        """Returns the maps of some of the cells."""
        return CellMaps(self.shapes[which], self.nodes[:, which], self.attributes[which])

    @property
    def box(self) -> Box:
        return geometry.box_of(self.nodes)

    @property
    def dimension(self) -> int:
        """The dimension of the cells themselves."""
        return self.nodes.ndim - 2

    @property
    def space_dimension(self) -> int:
        """The number of coordinates, which on a surface is one more than the dimension."""
        return len(self.nodes)

    @property
    def degree(self) -> int:
        """The polynomial degree of the maps along each axis."""
        return int(self.nodes.shape[-1]) - 1

    def are(self, cell: ReferenceCell) -> Bools:
        """Marks the cells of one shape."""
        return np.asarray(self.shapes == cell.number)

    @cached_property
    def by_shape(self) -> dict[ReferenceCell, Ints]:
        """The cells of each shape that occurs."""
        found = {cell: np.flatnonzero(self.are(cell)) for cell in CELLS.values()}
        return {cell: ids for cell, ids in found.items() if len(ids)}

    @cached_property
    def straight_nodes(self) -> Floats:
        """The maps of degree 1 that have the same corners."""
        return np.ascontiguousarray(geometry.straightened(self.nodes))

    @cached_property
    def affine(self) -> Bools:
        """Marks the cells that are affine images of a simplex."""
        affine = geometry.is_straight(self.nodes) if self.degree > 1 else np.ones(len(self), bool)
        for cell, ids in self.by_shape.items():
            affine[ids] &= cell.maps_affinely
        return affine

    @cached_property
    def measures(self) -> Floats:
        """The area or volume of each cell. On a curved surface it is approximate."""
        return norm(geometry.mean_normals(self.nodes))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest coordinates [axis, cell], from samples of each cell."""
        line = np.linspace(0, 1, 2 * self.degree + 1)
        samples = geometry.positions(self.nodes, (line,) * self.dimension)
        return samples.min(axis=2), samples.max(axis=2)

    @cached_property
    def sizes(self) -> Floats:
        """The diagonal of each cell's bounding box."""
        return norm(self.bounds[1] - self.bounds[0])

    def in_chunks(self, points_each: int, among: Bools | bool = True) -> Iterator[Ints]:
        """Yields cache-sized chunks of cells of one shape, which are all affine or all not."""
        for cell in self.by_shape:
            for kind in (self.affine, ~self.affine):
                ids = np.flatnonzero(self.are(cell) & kind & among)
                for chunk in chunks(len(ids), points_each):
                    yield ids[chunk]
