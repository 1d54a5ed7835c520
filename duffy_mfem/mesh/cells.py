"""One rank's cells as arrays, which is all that the later stages need of a mesh."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, chunks
from ..errors import InputError
from ..polynomials import lobatto
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem
from . import geometry, topology
from .interface import Shared
from .origin import Origin
from .tags import Tags
from .topology import SIDE_END, SIDE_START


@dataclass(frozen=True)
class Sides:
    """Edges that can take a condition, each as one side of one cell."""

    cell: Ints
    side: Ints
    attribute: Ints  # 0 where the mesh has no boundary element

    def __getitem__(self, which: Bools | Ints) -> "Sides":
        return Sides(self.cell[which], self.side[which], self.attribute[which])

    def __len__(self) -> int:
        return len(self.cell)


@dataclass(frozen=True, eq=False)
class Cells:
    mesh: Any
    comm: Comm
    elements: Ints  # their numbers in `mesh`
    corners: Ints  # [cell, corner], numbered on this rank
    edges: Ints  # [cell, side], numbered on this rank; -1 on a triangle's top
    attributes: Ints
    nodes: Floats  # see geometry.py
    vertex_ids: Ints  # for each vertex, a number that all ranks agree on
    tagged: Sides  # the mesh's boundary elements
    origin: Origin

    @staticmethod
    def of(mesh: Any, origin: Origin | None = None) -> "Cells":
        require_supported(mesh)
        corners, edges, attributes = tables(mesh)
        triangle = corners[:, 3] < 0
        corners[triangle, 3] = corners[triangle, 2]
        edges[triangle] = edges[triangle][:, [0, 1, 3, 2]]
        tagged_edges, tags = np.empty((2, mesh.GetNBE()), dtype=np.int32)
        bindings.GetBoundary(mesh, tagged_edges, tags)
        cell, side = np.divmod(topology.edge_neighbours(edges)[0][tagged_edges], 4)
        comm, vertex_ids = Comm(), np.arange(mesh.GetNV())
        if is_parallel(mesh):
            comm = Comm(mesh.GetComm())
            bindings.GetVertexIds(mesh, vertex_ids)
        return Cells(
            mesh,
            comm,
            np.arange(mesh.GetNE(), dtype=np.int32),
            corners,
            edges,
            attributes,
            _lattice_nodes(mesh, triangle),
            vertex_ids,
            Sides(cell, side, tags),
            origin or Origin.itself(mesh),
        )

    def part(self, mine: Bools, comm: Comm) -> "Cells":
        """Some of the cells. Vertices keep their order, and so edges keep their direction."""
        vertices, corners = np.unique(self.corners[mine], return_inverse=True)
        _, edges = np.unique(np.append(self.edges[mine], -1), return_inverse=True)
        tagged = self.tagged[mine[self.tagged.cell]]
        return Cells(
            self.mesh,
            comm,
            self.elements[mine],
            corners.reshape(-1, 4).astype(np.int32),
            edges[:-1].reshape(-1, 4).astype(np.int32) - 1,
            self.attributes[mine],
            self.nodes[:, mine],
            self.vertex_ids[vertices],
            replace(tagged, cell=(np.cumsum(mine) - 1)[tagged.cell]),
            self.origin[mine],
        )

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def dimension(self) -> int:
        """2 in the plane and 3 on a surface."""
        return len(self.nodes)

    @property
    def degree(self) -> int:
        return int(self.nodes.shape[-1]) - 1

    @cached_property
    def edge_count(self) -> int:
        return int(self.edges.max(initial=-1)) + 1

    @cached_property
    def triangle(self) -> Bools:
        return topology.is_triangle(self.corners)

    @cached_property
    def affine_triangle(self) -> Bools:
        return self.triangle & geometry.is_straight(self.nodes)

    @cached_property
    def along_edge(self) -> Bools:
        """[cell, side]: whether the side runs as MFEM's edge does, from lower vertex to higher."""
        along: Bools = self.corners[:, SIDE_START] < self.corners[:, SIDE_END]
        return along

    @cached_property
    def edge_vertices(self) -> Ints:
        """[edge, 2], the lower first."""
        cell, side = np.divmod(self._edge_places[0], 4)
        ends = [self.corners[cell, SIDE_START[side]], self.corners[cell, SIDE_END[side]]]
        return np.column_stack([np.minimum(*ends), np.maximum(*ends)])

    @cached_property
    def _edge_places(self) -> tuple[Ints, Ints]:
        return topology.edge_neighbours(self.edges)

    @cached_property
    def _rim(self) -> Ints:
        """The edges with one cell on this rank."""
        return np.flatnonzero(np.equal(*self._edge_places))

    @cached_property
    def shared_vertices(self) -> Shared:
        vertices = np.unique(self.edge_vertices[self._rim])
        return Shared.find(self.comm, vertices, self.vertex_ids[vertices])

    @cached_property
    def shared_edges(self) -> Shared:
        keys = topology.edge_keys(*self.vertex_ids[self.edge_vertices[self._rim]].T)
        return Shared.find(self.comm, self._rim, keys)

    @cached_property
    def exterior(self) -> Bools:
        """For each edge, whether it has one cell in the whole mesh."""
        exterior = np.zeros(self.edge_count, dtype=bool)
        exterior[self._rim] = True
        exterior[self.shared_edges.local] = False
        return exterior

    @cached_property
    def sides(self) -> Sides:
        """The tagged edges, and the rest of the boundary."""
        untagged = self.exterior.copy()
        untagged[self.edges_of(self.tagged)] = False
        cell, side = np.divmod(self._edge_places[0][untagged], 4)
        return Sides(
            np.append(self.tagged.cell, cell),
            np.append(self.tagged.side, side),
            np.append(self.tagged.attribute, 0 * cell),
        )

    def edges_of(self, sides: Sides) -> Ints:
        return self.edges[sides.cell, sides.side]

    @cached_property
    def region_tags(self) -> Tags:
        return Tags.of("region", self._everywhere(self.attributes), self.mesh.attribute_sets)

    @cached_property
    def boundary_tags(self) -> Tags:
        present = self._everywhere(self.sides.attribute)
        return Tags.of("boundary", present, self.mesh.bdr_attribute_sets)

    def _everywhere(self, values: Ints) -> list[int]:
        return sorted(set().union(*self.comm.allgather(set(np.unique(values).tolist()))))

    def by_shape(self, points_each: int, among: Bools | bool = True) -> Iterator[Ints]:
        """The cells, in cache-sized chunks of one shape."""
        for shape in (self.affine_triangle, self.triangle & ~self.affine_triangle, ~self.triangle):
            cells = np.flatnonzero(shape & among)
            for chunk in chunks(len(cells), points_each):
                yield cells[chunk]


def tables(mesh: Any) -> tuple[Ints, Ints, Ints]:
    """MFEM's own corners, edges and attributes; a triangle's fourth corner is -1."""
    corners, edges = np.empty((2, mesh.GetNE(), 4), dtype=np.int32)
    attributes = np.empty(mesh.GetNE(), dtype=np.int32)
    bindings.GetCells(mesh, corners, edges, attributes)
    return corners, edges, attributes


def require_supported(mesh: Any) -> None:
    if not isinstance(mesh, mfem.Mesh):
        raise InputError(f"expected an mfem.Mesh, as from read_mesh, not {type(mesh).__name__}")
    if mesh.Dimension() != 2:
        raise InputError(f"the mesh is {mesh.Dimension()}D; it must have triangles or quads")
    if mesh.NURBSext is not None:
        raise InputError("NURBS meshes are not supported; convert with mesh.SetCurvature(order)")
    if mesh.Nonconforming():
        raise InputError("nonconforming meshes are not supported")
    if mesh.GetNE() and not mesh.GetNEdges():
        raise InputError("the mesh has no edges yet; call mesh.FinalizeTopology()")


def _lattice_nodes(mesh: Any, triangle: Bools) -> Floats:
    curved = mesh.GetNodes() is not None
    degree = max(1, mesh.GetNodes().FESpace().GetMaxElementOrder()) if curved else 1
    lattice = lobatto(degree)[0]
    nodes = np.empty((mesh.SpaceDimension(), mesh.GetNE(), degree + 1, degree + 1))
    for shape in np.unique(triangle).tolist():
        bindings.MapPoints(mesh, shape, geometry.square_to_cell(lattice, lattice, shape), nodes)
    return nodes
