"""Parts of the mesh on which the constant function has little or no energy.

With no essential DOF and no reaction, such a part makes the matrix singular. With a tiny reaction,
or on a tiny mesh, it does so in floating point.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..elements.space import Space
from ..mesh.cells import Cells
from ..mesh.points import Points
from ..mesh.topology import components
from . import load
from .form import Form

# A part floats if the constant's energy is below this, in units of the largest diffusion.
WEAK = 1e-4


def connected_parts(cells: Cells) -> tuple[Ints, int]:
    """For each vertex, its part's number over all ranks; and how many parts there are."""
    labels = components(len(cells.vertex_ids), *cells.edge_vertices.T)
    if cells.comm.size == 1:
        return labels, int(labels.max(initial=-1)) + 1
    offsets, shared = cells.comm.offsets(int(labels.max(initial=-1)) + 1), cells.shared_vertices
    labels = labels + offsets[cells.comm.rank]
    ties = np.hstack(
        cells.comm.allgather(np.stack([labels[shared.local], offsets[-1] + shared.places]))
    )
    merged = components(int(offsets[-1]) + shared.total, *ties)
    return merged[labels], int(merged.max(initial=-1)) + 1


def sums_by_part(space: Space, parts: Ints, count: int, local: Floats) -> Floats:
    """Of an H1 load, over all ranks. `parts` has a number for each vertex, or -1."""
    sums = np.bincount(1 + dof_parts(space, parts), local, 1 + count)[1:].astype(float)
    space.comm.check()
    space.comm.sum_in_place(sums)
    return sums


def dof_parts(space: Space, parts: Ints) -> Ints:
    edges, cells = parts[space.cells.edge_vertices[:, 0]], parts[space.cells.corners[:, 0]]
    return np.concatenate([parts, edges.repeat(space.per_edge), cells.repeat(space.per_cell)])


def constants_image(space: Space, form: Form) -> Floats:
    """A times the constant 1, with none of the rounding that its stiffness would add."""
    image = load.cell_load(space, form.reaction)
    if form.robin:
        load.add_boundary_load(space, form.robin.sides, form.robin.value, image)
    return image


@dataclass(frozen=True, eq=False)
class Floating:
    parts: Ints  # for each vertex, the number of its floating part, or -1
    count: int
    anchors: Ints  # this rank's share of one vertex in each

    @staticmethod
    def find(space: Space, form: Form, fixed: Bools) -> "Floating | None":
        if space.family != "h1":
            return None
        cells, comm = space.cells, space.comm
        parts, count = connected_parts(cells)
        held = np.bincount(parts, fixed[: len(parts)], count)
        floats = np.sum(comm.allgather(held), axis=0) == 0
        if not floats.any():
            return None
        energies = sums_by_part(space, parts, count, np.abs(constants_image(space, form)))
        middle = np.array([0.4])
        stiffest = [
            np.abs(form.diffusion(Points(cells, ids, middle, middle))).max()
            for ids in cells.by_shape(1)
        ]
        floats &= energies <= WEAK * max(comm.allgather(max(stiffest, default=0.0)))
        if not floats.any():
            return None
        parts, count = np.where(floats, np.cumsum(floats) - 1, -1)[parts], int(floats.sum())
        lowest = np.full(count + 1, np.iinfo(np.int64).max)
        np.minimum.at(lowest, parts, cells.vertex_ids)
        lowest = np.min(comm.allgather(lowest), axis=0)
        return Floating(
            parts, count, np.flatnonzero((parts >= 0) & (cells.vertex_ids == lowest[parts]))
        )
