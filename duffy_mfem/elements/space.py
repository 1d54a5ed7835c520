"""A finite element space as arrays, numbered as MFEM does: vertices, edges, then cell interiors."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..mesh.cells import Cells, Sides
from ..mesh.interface import Shared
from ..mesh.topology import SIDE_END, SIDE_START, TOP
from .distribution import Distribution
from .families import slots


class Space:
    def __init__(self, cells: Cells, order: int) -> None:
        self.cells = cells
        self.comm = cells.comm
        self.order = order
        self.slots = slots(order)
        self.per_edge = self.slots.sides.shape[1]
        self.per_cell = len(self.slots.interior)
        self.first_edge_dof = len(cells.vertex_ids)
        self.skeleton_size = self.first_edge_dof + cells.edge_count * self.per_edge
        self.size = self.skeleton_size + len(cells) * self.per_cell

    @staticmethod
    def of(fespace: Any) -> "Space":
        """The arrays of an mfem.FiniteElementSpace."""
        if isinstance(fespace, Space):
            return fespace
        name = fespace.FEColl().Name() if hasattr(fespace, "FEColl") else type(fespace).__name__
        parts = re.fullmatch(r"DuffyH1_2D_P(\d+)", name)
        if not parts:
            raise InputError(f"expected a FiniteElementSpace of a Duffy collection, not {name}")
        if fespace.GetVDim() != 1:
            raise InputError("the space must have vdim 1; use one operator for each component")
        mesh = fespace.GetMesh()
        mesh._fespace = fespace  # this proxy does not own the mesh, but the space keeps it alive
        space = Space(Cells.of(mesh), int(parts[1]))
        if space.size != fespace.GetVSize():
            raise InputError("the space is older than its mesh; call fespace.Update()")
        return space

    def edge_dofs(self, edges: Ints) -> Ints:
        """[..., k] in each edge's own direction."""
        first = self.first_edge_dof + edges[..., None] * self.per_edge
        return first + np.arange(self.per_edge, dtype=np.int32)

    @cached_property
    def skeleton(self) -> Ints:
        """[cell, k]: the DOF in slot self.slots.skeleton[k]."""
        cells = self.cells
        sides = self.edge_dofs(cells.edges)
        sides = np.where(cells.along_edge[..., None], sides, sides[..., ::-1])
        sides[cells.triangle, TOP] = cells.corners[cells.triangle, 2:3]
        return np.hstack([cells.corners, sides.reshape(len(cells), 4 * self.per_edge)])

    def dofs(self, ids: Ints) -> Ints:
        """[cell, slot]"""
        dofs = np.empty((len(ids), self.slots.count), dtype=np.int32)
        dofs[:, self.slots.skeleton] = self.skeleton[ids]
        first = self.skeleton_size + ids * self.per_cell
        dofs[:, self.slots.interior] = first[:, None] + np.arange(self.per_cell)
        return dofs

    def side_dofs(self, sides: Sides) -> Ints:
        """[side, k] from one end to the other, in the direction of growing s or t."""
        inner = 4 + sides.side[:, None] * self.per_edge + np.arange(self.per_edge)
        columns = np.column_stack([SIDE_START[sides.side], inner, SIDE_END[sides.side]])
        return self.skeleton[sides.cell[:, None], columns]

    def marks(self, sides: Sides) -> Bools:
        """The skeleton DOFs on some sides, whichever rank has the side."""
        marks = np.zeros(self.skeleton_size, dtype=bool)
        marks[self.side_dofs(sides)] = True
        return self.distribution.anywhere(marks)

    def gather(self, local: Floats, ids: Ints) -> Floats:
        """[cell, slot]"""
        values = np.empty((len(ids), self.slots.count))
        values[:, self.slots.skeleton] = local[self.skeleton[ids]]
        values[:, self.slots.interior] = self._interiors(local)[ids]
        return values

    def scatter_add(self, values: Floats, ids: Ints, local: Floats) -> None:
        values = values.reshape(len(ids), self.slots.count)
        np.add.at(local, self.skeleton[ids].ravel(), values[:, self.slots.skeleton].ravel())
        self._interiors(local)[ids] += values[:, self.slots.interior]

    def _interiors(self, local: Floats) -> Floats:
        return local[self.skeleton_size :].reshape(len(self.cells), self.per_cell)

    @cached_property
    def shared(self) -> Shared:
        """The DOFs that other ranks have too."""
        vertices, edges = self.cells.shared_vertices, self.cells.shared_edges
        places = vertices.total + edges.places[:, None] * self.per_edge + np.arange(self.per_edge)
        return Shared(
            np.append(vertices.local, self.edge_dofs(edges.local)),
            np.append(vertices.places, places),
            np.append(vertices.owned, edges.owned.repeat(self.per_edge)),
            vertices.total + edges.total * self.per_edge,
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
