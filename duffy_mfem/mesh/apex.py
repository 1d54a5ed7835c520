"""Chooses the vertex at which each triangle is collapsed."""

from typing import Any

import numpy as np

from ..arrays import Ints
from ..runtime.pymfem import bindings, copy_of
from .cells import Cells
from .geometry import triangle_angles


def turns_to_smallest_angle(cells: Cells) -> Ints:
    """For each cell, the vertex that should come first."""
    turns = np.zeros(len(cells), dtype=np.int32)
    angles = triangle_angles(cells.nodes[:, cells.triangle])
    # A tie goes to the present apex, and never to rounding.
    smallest = np.argmin(angles[:, [2, 0, 1]] * [1, 1 + 1e-8, 1 + 2e-8], axis=1)
    turns[cells.triangle] = smallest
    return turns


def _any_rank_turns(cells: Cells, turns: Ints) -> bool:
    return any(cells.comm.allgather(bool(turns.any())))


def turned(cells: Cells, turns: Ints, keep_edges: bool = False) -> Cells:
    """The cells of a copy of their mesh. Vertices keep their numbers, and edges may."""
    if not _any_rank_turns(cells, turns):
        return cells
    mesh = copy_of(cells.mesh)
    bindings.TurnTriangles(mesh, turns, keep_edges)
    return Cells.of(mesh, cells.origin.turned(turns))


def orient(mesh: Any) -> None:
    """Rotates each triangle, in place, so that its third vertex has the smallest angle.

    That vertex is the apex. The choice changes the discrete space, and on stretched triangles it
    decides the iteration count. Call this after refining and before making spaces on the mesh.
    For a ParMesh, call it on every rank.
    """
    cells = Cells.of(mesh)
    turns = turns_to_smallest_angle(cells)
    if _any_rank_turns(cells, turns):
        bindings.TurnTriangles(mesh, turns, False)
