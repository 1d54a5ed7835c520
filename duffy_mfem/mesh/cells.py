"""One rank's cells as arrays, which is all that the later layers need of a mesh."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..reference.box import symmetries
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem
from . import geometry, topology
from .interface import Shared
from .maps import CellMaps
from .origin import Origin
from .tags import Tags


@dataclass(frozen=True)
class Facets:
    """Facets that can take a boundary condition, each given as a facet of one cell's box."""

    cell: Ints
    facet: Ints
    attribute: Ints  # 0 where the mesh has no boundary element

    def __getitem__(self, which: Bools | Ints | slice) -> "Facets":
        return Facets(self.cell[which], self.facet[which], self.attribute[which])

    def __len__(self) -> int:
        return len(self.cell)


@dataclass(eq=False)
class Deferred:
    """What a rank has done to its own cells, and not to their whole mesh; see refining.py."""

    times: int  # the uniform refinements
    rotations: Ints | None  # those of this rank's cells after that, if they were oriented
    built: tuple[Any, Any] | None = field(default=None, init=False)  # the mesh and its rotations


@dataclass(frozen=True, eq=False)
class Cells(CellMaps):
    """A conforming mesh, or one rank's part of it."""

    mesh: Any  # with `deferred` it is not yet refined, and `whole_mesh` gives the one that is
    comm: Comm
    elements: Ints  # the cells' numbers in that mesh
    # For each dimension below the cells' own, this rank's numbers [cell, entity of the box] of the
    # vertices, the edges and so on. An entity that the cell's shape collapses has -1.
    entities: tuple[Ints, ...]
    vertex_ids: Ints  # for each vertex, a number that all ranks agree on
    tagged: Facets  # the mesh's boundary elements
    origin: Origin
    deferred: Deferred | None = None

    @staticmethod
    def of(mesh: Any, origin: Origin | None = None) -> "Cells":
        """Reads an mfem.Mesh, or this rank's part of a ParMesh, for which every rank must call."""
        require_supported(mesh)
        maps = CellMaps.of(mesh)
        entities = tuple(_entities(mesh, maps, k) for k in range(maps.dimension))
        tagged_facets, tags = np.empty((2, mesh.GetNBE()), dtype=np.int32)
        bindings.GetBoundary(mesh, tagged_facets, tags)
        places = topology.first_and_last_places(entities[-1])[0][tagged_facets]
        comm, vertex_ids = Comm(), np.arange(mesh.GetNV())
        if is_parallel(mesh):
            comm = Comm(mesh.GetComm())
            bindings.GetVertexIds(mesh, vertex_ids)
        return Cells(
            maps.shapes,
            maps.nodes,
            maps.attributes,
            mesh,
            comm,
            np.arange(mesh.GetNE(), dtype=np.int32),
            entities,
            vertex_ids,
            Facets(places // len(maps.box.facets), places % len(maps.box.facets), tags),
            origin or Origin.itself(mesh),
        )

    def part(self, mine: Bools, comm: Comm) -> "Cells":
        """Returns some of the cells. Vertices keep their order, so edges keep their direction."""
        entities = []
        for numbers in self.entities:
            renumbered = np.unique(np.append(numbers[mine], -1), return_inverse=True)[1]
            entities.append(renumbered[:-1].reshape(-1, numbers.shape[1]).astype(np.int32) - 1)
        tagged = self.tagged[mine[self.tagged.cell]]
        return Cells(
            self.shapes[mine],
            self.nodes[:, mine],
            self.attributes[mine],
            self.mesh,
            comm,
            self.elements[mine],
            tuple(entities),
            self.vertex_ids[np.unique(self.corners[mine])],
            replace(tagged, cell=(np.cumsum(mine) - 1)[tagged.cell]),
            self.origin[mine],
        )

    @property
    def corners(self) -> Ints:
        """The vertex at each corner of the box, as [cell, corner]."""
        return self.entities[0]

    @property
    def edges(self) -> Ints:
        return self.entities[1]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of this rank's vertices, edges and so on."""
        higher = (int(numbers.max(initial=-1)) + 1 for numbers in self.entities[1:])
        return len(self.vertex_ids), *higher

    @cached_property
    def orientations(self) -> tuple[Ints, ...]:
        """For each dimension, the orientation of each entity in its cell.

        An edge has 1 where the box's axis runs against it. As in MFEM, an edge runs from its lower
        vertex to its higher. A face has -1 where two tetrahedra put its apex at different vertices.
        """
        start, end = self.box.corners_of(1).T
        against = self.corners[:, start] > self.corners[:, end]
        found = [np.zeros(self.corners.shape, dtype=np.int8), against.view(np.int8)]
        if self.dimension == 3:
            seen, own = (
                self.corners[:, self.box.corners_of(2)],
                self._face_vertices[self.entities[2]],
            )
            found.append(np.where(self.entities[2] < 0, 0, -1).astype(np.int8))
            for orientation, order in enumerate(symmetries(2, 2)):
                found[2][(own[..., order] == seen).all(axis=2)] = orientation
        return tuple(found)

    @cached_property
    def _face_vertices(self) -> Ints:
        """The corners [face, k] of each face as MFEM has them, which is from its first cell."""
        cell, face = np.divmod(self._places[1][0], len(self.box.facets))
        vertices = np.empty((len(cell), 4), dtype=self.corners.dtype)
        for shape in self.by_shape:
            own = self.are(shape)[cell]
            vertices[own] = self.corners[cell[own, None], shape.face_corners[face[own]]]
        return vertices

    @cached_property
    def _places(self) -> list[tuple[Ints, Ints]]:
        return [topology.first_and_last_places(numbers) for numbers in self.entities[1:]]

    @cached_property
    def edge_vertices(self) -> Ints:
        """The two ends of each edge, with the lower first."""
        cell, edge = np.divmod(self._places[0][0], self.edges.shape[1])
        start, end = (self.corners[cell, corner[edge]] for corner in self.box.corners_of(1).T)
        return np.column_stack([np.minimum(start, end), np.maximum(start, end)])

    @property
    def vertex_positions(self) -> Floats:
        """The coordinates [vertex, axis]. A vertex of no cell is at the origin."""
        x = np.zeros((len(self.vertex_ids), self.space_dimension))
        x[self.corners] = geometry.corner_points(self.nodes).transpose(1, 2, 0)
        return x

    def vertices_of(self, dimension: int) -> Ints:
        """Returns the vertices [entity, k] of all entities of one dimension."""
        if dimension == 2:
            return self._face_vertices
        return self.edge_vertices if dimension else np.arange(self.counts[0])[:, None]

    def around(self, facets: Facets) -> Ints:
        """Returns the vertices [facet, k] in order along some sides, or around some faces."""
        return self.corners[facets.cell[:, None], self.box.around_facets[facets.facet]]

    @cached_property
    def _unpaired(self) -> Ints:
        """The facets that have one cell on this rank."""
        return np.flatnonzero(np.equal(*self._places[-1]))

    @cached_property
    def shared(self) -> tuple[Shared, ...]:
        """For each dimension, the entities that other ranks have too."""
        box, found = self.box, []
        cell, facet = np.divmod(self._places[-1][0][self._unpaired], len(box.facets))
        for dimension, numbers in enumerate(self.entities):
            corners = box.corners_of(dimension)
            on_facet = np.array([np.isin(corners, own).all(axis=1) for own in box.around_facets])
            outer = numbers[cell][on_facet[facet]]
            outer = np.unique(outer[outer >= 0])
            ids = self.vertex_ids[self.vertices_of(dimension)[outer]]
            with self.comm.together():
                keys = topology.facet_keys(ids) if dimension else ids[:, 0]
            found.append(Shared.find(self.comm, outer, keys, ids.max(axis=1)))
        return tuple(found)

    def on_any_rank(self, dimension: int, entities: Ints) -> Bools:
        """Marks this rank's vertices, or its edges, that any rank lists. Every rank must call."""
        marks = np.zeros(self.counts[dimension], dtype=bool)
        marks[entities] = True
        if self.comm.size > 1:
            shared = self.shared[dimension]
            self.comm.check()
            marks[shared.local] = shared.total(marks[shared.local].astype(np.int32)) > 0
        return marks

    @cached_property
    def exterior(self) -> Bools:
        """Marks the facets that have one cell in the whole mesh."""
        exterior = np.zeros(self.counts[-1], dtype=bool)
        exterior[self._unpaired] = True
        if self.comm.size > 1:
            exterior[self.shared[-1].local] = False
        return exterior

    @cached_property
    def facets(self) -> Facets:
        """The tagged facets, and the rest of the boundary."""
        untagged = self.exterior.copy()
        untagged[self.numbers_of(self.tagged)] = False
        cell, facet = np.divmod(self._places[-1][0][untagged], len(self.box.facets))
        return Facets(
            np.append(self.tagged.cell, cell),
            np.append(self.tagged.facet, facet),
            np.append(self.tagged.attribute, 0 * cell),
        )

    @property
    def boundary(self) -> Facets:
        """The facets that have one cell in the whole mesh."""
        return self.facets[self.exterior[self.numbers_of(self.facets)]]

    def numbers_of(self, facets: Facets) -> Ints:
        """Returns this rank's number of each of some facets."""
        return self.entities[-1][facets.cell, facets.facet]

    @cached_property
    def region_tags(self) -> Tags:
        return Tags.of("region", self._everywhere(self.attributes), self.mesh.attribute_sets)

    @cached_property
    def boundary_tags(self) -> Tags:
        present = self._everywhere(self.facets.attribute)
        return Tags.of("boundary", present, self.mesh.bdr_attribute_sets)

    def _everywhere(self, values: Ints) -> list[int]:
        return sorted(set().union(*self.comm.allgather(set(np.unique(values).tolist()))))


def _entities(mesh: Any, maps: CellMaps, dimension: int) -> Ints:
    """Reads each cell's entities of one dimension, and lists them in the order of the box."""
    box = maps.box
    # The spare last column stays -1, and a collapsed entity's own number of -1 selects it.
    own = np.full((len(maps), len(box.entities[dimension]) + 1), -1, dtype=np.int32)
    bindings.GetEntities(mesh, dimension, own)
    numbers = np.empty((len(maps), len(box.entities[dimension])), dtype=np.int32)
    for cell, ids in maps.by_shape.items():
        numbers[ids] = own[ids][:, cell.own_entities(dimension)]
    return numbers


def unsupported_solids(kind: str) -> InputError:
    """Returns the refusal of a kind of 3D cell, such as "prisms"."""
    return InputError(
        f"the mesh has {kind}, which are not supported; in 3D the cells must be all tetrahedra or "
        "all hexahedra"
    )


def require_one_solid(names: Collection[str]) -> None:
    """Refuses a 3D mesh unless its kinds of cell are tetrahedra alone, or hexahedra alone."""
    if others := sorted({*names} - {"tetrahedra", "hexahedra"}):
        raise unsupported_solids(" and ".join(others))
    if len({*names}) > 1:
        raise InputError(
            "the mesh has mixed cells, both tetrahedra and hexahedra; it must have only one kind"
        )


def require_supported(mesh: Any) -> None:
    """Refuses anything but a finished, conforming mfem.Mesh of our reference cells."""
    if not isinstance(mesh, mfem.Mesh):
        raise InputError(f"expected an mfem.Mesh, as from read_mesh, not {type(mesh).__name__}")
    if mesh.Dimension() < 2:
        raise InputError(f"the mesh is {mesh.Dimension()}D; it must have triangles or quads")
    if mesh.Dimension() == 3:
        # Each bit tells of one shape of cell on any rank.
        names = "tetrahedra", "hexahedra", "prisms", "pyramids"
        require_one_solid([name for k, name in enumerate(names) if mesh.MeshGenerator() >> k & 1])
    if mesh.NURBSext is not None:
        raise InputError("NURBS meshes are not supported; convert with mesh.SetCurvature(order)")
    if mesh.Nonconforming():
        raise InputError("nonconforming meshes are not supported")
    if mesh.GetNE() and not mesh.GetNEdges():
        raise InputError("the mesh has no edges yet; call mesh.FinalizeTopology()")
