"""Finds the parts of the mesh on which the constant function has little or no energy.

With no essential DOF and no reaction, such a part makes the matrix singular. With a tiny reaction,
or on a tiny mesh, it does so in floating point.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..equations.linear import DERIVATIVE, VALUE, LinearEquation, NullSpace
from ..mesh.parts import connected_parts
from ..mesh.points import inside_each
from ..spaces.space import Space
from . import load
from .essential import Essential

# A constant counts as in the null space below this energy, in units of the largest diffusion.
WEAK = 1e-4


@dataclass(frozen=True, eq=False)
class ConstantModes:
    """The connected parts whose constant is in the null space, numbered over all ranks."""

    parts: Ints  # for each vertex, the number of such a part, or -1
    count: int
    pinned: Ints  # this rank's share of the pinned vertices, one in each part

    def of_dofs(self, space: Space) -> Ints:
        """Returns the part of each local DOF."""
        cells = space.cells
        by_entity = [self.parts[cells.vertices_of(k)[:, 0]] for k in range(cells.dimension)]
        return np.asarray(space.spread_over_dofs(by_entity, self.parts[cells.corners[:, 0]]))

    def sums(self, space: Space, local: Floats) -> Floats:
        """Sums a load over each part and over all ranks."""
        sums = np.bincount(1 + self.of_dofs(space), local, 1 + self.count)[1:].astype(float)
        space.comm.check()
        space.comm.sum_in_place(sums)
        return sums


def image_of_one(space: Space, equation: LinearEquation) -> Floats:
    """Returns A times the constant 1, without the rounding that the diffusion term would add."""
    image = load.cell_load(space, equation.terms[VALUE, VALUE])
    if equation.robin:
        load.add_boundary_load(space, equation.robin, image)
    return image


def find_constant_modes(
    space: Space, equation: LinearEquation, essential: Essential
) -> ConstantModes | None:
    """Finds the parts whose constant is in the null space, or None. Every rank must take part."""
    if equation.null_space is not NullSpace.CONSTANTS:
        return None
    cells, comm = space.cells, space.comm
    parts, count = connected_parts(cells)
    held = np.bincount(parts, essential.marks[: len(parts)], count)
    free = np.sum(comm.allgather(held), axis=0) == 0
    if not free.any():
        return None
    every_part = ConstantModes(parts, count, np.empty(0, dtype=int))
    energies = every_part.sums(space, np.abs(image_of_one(space, equation)))
    diffusion = equation.terms[DERIVATIVE, DERIVATIVE]
    stiffest = max((np.abs(diffusion(points)).max() for points in inside_each(cells)), default=0.0)
    free &= energies <= WEAK * max(comm.allgather(stiffest))
    if not free.any():
        return None
    parts, count = np.where(free, np.cumsum(free) - 1, -1)[parts], int(free.sum())
    lowest = np.full(count + 1, np.iinfo(np.int64).max)
    np.minimum.at(lowest, parts, cells.vertex_ids)
    lowest = np.min(comm.allgather(lowest), axis=0)
    pinned = np.flatnonzero((parts >= 0) & (cells.vertex_ids == lowest[parts]))
    return ConstantModes(parts, count, pinned)
