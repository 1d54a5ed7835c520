"""A finite element space as arrays, numbered as MFEM does: vertices, edges, then cell interiors."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mesh.cells import Cells, Sides
from ..mesh.interface import Shared
from ..mesh.orientation import require_one_way
from ..mesh.points import Points
from ..mesh.topology import SIDE_END, SIDE_START, TOP
from ..polynomials import lobatto, lobatto_11
from ..runtime.pymfem import bindings, is_parallel, mfem
from . import basis
from .collections import collection_for, parse_name
from .distribution import Distribution
from .families import VECTOR_FAMILIES, slots


def cells_of(fespace: Any) -> Cells:
    if fespace.GetVDim() != 1:
        raise InputError("the space must have vdim 1; use one operator for each component")
    mesh = fespace.GetParMesh() if is_parallel(fespace) else fespace.GetMesh()
    mesh._fespace = fespace  # this proxy does not own the mesh, but the space keeps it alive
    return Cells.of(mesh)


class Space:
    """`order` is the complex's N, whatever the family."""

    def __init__(
        self, cells: Cells, order: int, family: str = "h1", lattice: str = "lobatto"
    ) -> None:
        self.cells, self.comm = cells, cells.comm
        self.order, self.family, self.lattice = order, family, lattice
        self.nodes = lobatto(order)[0] if lattice == "lobatto" else lobatto_11(order)
        self.fespace: Any = None  # the ParFiniteElementSpace that it follows, if any
        self.is_vector = family in VECTOR_FAMILIES
        self.slots = slots(family, order)
        self.per_edge = self.slots.sides.shape[1]
        self.per_cell = len(self.slots.interior)
        self.first_edge_dof = len(cells.vertex_ids) if family == "h1" else 0
        self.skeleton_size = self.first_edge_dof + cells.edge_count * self.per_edge
        self.size = self.skeleton_size + len(cells) * self.per_cell
        if family == "hdiv":
            require_one_way(cells)

    @staticmethod
    def of(fespace: Any) -> "Space":
        """The arrays of an mfem.FiniteElementSpace."""
        name = fespace.FEColl().Name() if hasattr(fespace, "FEColl") else type(fespace).__name__
        if not (parts := parse_name(name)):
            raise InputError(f"expected a FiniteElementSpace of a Duffy collection, not {name}")
        family, order, lattice = parts
        if lattice == "gauss-radau":
            raise InputError("on the gauss-radau lattice, use MFEM's own integrators")
        space = Space(cells_of(fespace), order, family, lattice)
        space.adopt(fespace, space.size - space.skeleton_size)
        return space

    def adopt(self, fespace: Any, interior_size: int) -> None:
        size = self.skeleton_size + interior_size
        if size != fespace.GetVSize() or not bindings.SpaceIsCurrent(fespace):
            raise InputError("the space is older than its mesh; call fespace.Update()")
        if is_parallel(fespace):
            self._follow_prolongation(fespace)

    def _follow_prolongation(self, fespace: Any) -> None:
        """Takes the true DOFs and signs of a ParFiniteElementSpace in place of our own."""
        ids, signs = np.empty(self.skeleton_size, dtype=np.int64), np.empty(self.skeleton_size)
        bindings.GetTrueDofs(fespace, ids, signs)
        offsets = self.comm.offsets(fespace.GetTrueVSize())
        owner = np.searchsorted(offsets, ids, side="right") - 1
        owned = np.flatnonzero(owner == self.comm.rank)
        ids += (self.comm.offsets(len(owned)) - offsets)[owner]
        self.fespace = fespace
        self.distribution = Distribution(self.comm, owned, ids, self.size - self.skeleton_size)
        if self.is_vector:
            self.signs = self.signs * signs[self.skeleton]

    @staticmethod
    def on(cells: Cells, order: int, family: str) -> "Space":
        """On a ParMesh, it is numbered by a ParFiniteElementSpace."""
        space = Space(cells, order, family)
        cells.comm.check()
        if is_parallel(cells.mesh):
            space._follow_prolongation(
                mfem.ParFiniteElementSpace(cells.mesh, collection_for(family, order))
            )
        return space

    def sibling(self, family: str) -> "Space":
        return Space(self.cells, self.order, family, self.lattice)

    def basis(self, points: Points) -> list[basis.Term]:
        """At points in cells of one shape."""
        return basis.terms(self.family, self.nodes, points.triangle, points.s, points.t)

    def edge_dofs(self, edges: Ints) -> Ints:
        """[..., k] in each edge's own direction."""
        first = self.first_edge_dof + edges[..., None] * self.per_edge
        return np.asarray(np.add(first, np.arange(self.per_edge, dtype=np.int32)))

    @cached_property
    def skeleton(self) -> Ints:
        """[cell, k]: the DOF in slot self.slots.skeleton[k]."""
        cells = self.cells
        sides = self.edge_dofs(cells.edges)
        sides = np.where(cells.along_edge[..., None], sides, sides[..., ::-1])
        corners = cells.corners[:, : len(self.slots.corners)]
        sides[cells.triangle, TOP] = corners[cells.triangle, 2:3] if corners.size else 0
        return np.hstack([corners, sides.reshape(len(cells), 4 * self.per_edge)])

    @cached_property
    def signs(self) -> Floats:
        """[cell, k]: each slot's value over its DOF's; 0 where a triangle has no such edge."""
        if not self.is_vector:
            return np.broadcast_to(1.0, self.skeleton.shape)
        signs = np.where(self.cells.along_edge, 1.0, -1.0) * (self.cells.edges >= 0)
        return signs.repeat(self.per_edge, axis=1)

    def dofs(self, ids: Ints) -> Ints:
        """[cell, slot], with -1 where the sign is 0."""
        dofs = np.empty((len(ids), self.slots.count), dtype=np.int32)
        dofs[:, self.slots.skeleton] = np.where(self.signs[ids], self.skeleton[ids], -1)
        first = self.skeleton_size + ids * self.per_cell
        dofs[:, self.slots.interior] = first[:, None] + np.arange(self.per_cell)
        return dofs

    def slot_signs(self, ids: Ints) -> Floats:
        """[cell, slot]"""
        signs = np.ones((len(ids), self.slots.count))
        signs[:, self.slots.skeleton] = self.signs[ids]
        return signs

    def _side_columns(self, sides: Sides) -> tuple[Ints, Ints]:
        inner = sides.side[:, None] * self.per_edge + np.arange(self.per_edge)
        if self.family == "h1":
            inner = np.column_stack([SIDE_START[sides.side], 4 + inner, SIDE_END[sides.side]])
        return sides.cell[:, None], inner

    def side_dofs(self, sides: Sides) -> Ints:
        """[side, k] from one end to the other, in the direction of growing s or t."""
        return self.skeleton[self._side_columns(sides)]

    def side_signs(self, sides: Sides) -> Floats:
        return self.signs[self._side_columns(sides)]

    @cached_property
    def readers(self) -> Floats:
        """How many of this rank's slots hold each skeleton DOF."""
        counts = np.bincount(self.skeleton.ravel(), np.abs(self.signs).ravel(), self.skeleton_size)
        return counts.astype(float)

    def gather(self, local: Floats, ids: Ints) -> Floats:
        """[cell, slot]"""
        values = np.empty((len(ids), self.slots.count))
        values[:, self.slots.skeleton] = local[self.skeleton[ids]] * self.signs[ids]
        values[:, self.slots.interior] = self._interiors(local)[ids]
        return values

    def scatter_add(self, values: Floats, ids: Ints, local: Floats) -> None:
        on_skeleton = values[:, self.slots.skeleton] * self.signs[ids]
        np.add.at(local, self.skeleton[ids].ravel(), on_skeleton.ravel())
        self._interiors(local)[ids] += values[:, self.slots.interior]

    def _interiors(self, local: Floats) -> Floats:
        return local[self.skeleton_size :].reshape(len(self.cells), self.per_cell)

    @cached_property
    def shared(self) -> Shared:
        """The DOFs that other ranks have too."""
        vertices, edges = self.cells.shared_vertices, self.cells.shared_edges
        kept = None if self.family == "h1" else 0
        first = vertices.total if self.family == "h1" else 0
        places = first + edges.places[:, None] * self.per_edge + np.arange(self.per_edge)
        # In a ParMesh, two ranks may give an edge opposite directions.
        start, end = self.cells.vertex_ids[self.cells.edge_vertices[edges.local]].T
        places = np.where((start < end)[:, None], places, places[:, ::-1])
        return Shared(
            np.append(vertices.local[:kept], self.edge_dofs(edges.local)),
            np.append(vertices.places[:kept], places),
            np.append(vertices.owned[:kept], edges.owned.repeat(self.per_edge)),
            first + edges.total * self.per_edge,
        )

    @cached_property
    def distribution(self) -> Distribution:
        ids = owned = np.arange(self.skeleton_size)
        if self.comm.size > 1:
            shared = self.shared
            owned = np.delete(owned, shared.local[~shared.owned])
            ids[owned] = self.comm.offsets(len(owned))[self.comm.rank] + np.arange(len(owned))
            from_owners = np.zeros(shared.total, dtype=np.int64)
            from_owners[shared.places[shared.owned]] = ids[shared.local[shared.owned]]
            self.comm.sum_in_place(from_owners)
            ids[shared.local] = from_owners[shared.places]
        return Distribution(self.comm, owned, ids, self.size - self.skeleton_size)
