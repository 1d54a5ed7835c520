"""Chooses the vertex at which each triangle is collapsed."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Ints
from ..reference.cells import TRIANGLE
from ..runtime.pymfem import bindings, copy_of, mfem
from .cells import Cells
from .geometry import triangle_angles


@dataclass(frozen=True, eq=False)
class Turn:
    """The last rotation of a mesh's triangles, which older spaces need in order to follow it."""

    sequence: int  # the mesh's, just after the turn
    first_vertices: Ints
    follows_refinement: bool


# By address, because each getter returns a new Python object for the same mesh.
_turns: WeakValueDictionary[int, Turn] = WeakValueDictionary()


def last_turn(mesh: Any) -> Turn | None:
    """Returns None for a mesh that is in MFEM's own vertex order."""
    return _turns.get(int(mesh.this))


def _record(mesh: Any, turn: Turn) -> None:
    owner = mesh
    while hasattr(owner, "_owner"):
        owner = owner._owner
    vars(owner).setdefault("_turns", {})[int(mesh.this)] = _turns[int(mesh.this)] = turn


def _initial_turn() -> Turn:
    """Returns a turn that came before any space, for a mesh that has always been oriented."""
    return Turn(-1, np.empty(0, dtype=np.int32), False)


def inherit_orientation(mesh: Any, original: Any) -> None:
    """Marks a copy or a part of an oriented mesh as oriented."""
    _turns.pop(int(mesh.this), None)  # of a dead mesh that had this address
    if last_turn(original) and mesh.Dimension() == 2:
        _record(mesh, _initial_turn())


def _turn(mesh: Any, turns: Ints, keep_edges: bool = False) -> None:
    previous = last_turn(mesh)
    turned_last = previous is not None and previous.sequence == mesh.GetSequence()
    refined_last = mesh.GetLastOperation() == mfem.Mesh.REFINE and not turned_last
    bindings.TurnTriangles(mesh, turns, keep_edges)
    _record(mesh, Turn(mesh.GetSequence(), turns, refined_last))


def rotations_to_smallest_angle(cells: Cells) -> Ints:
    """For each cell, the vertex that should come first."""
    turns = np.zeros(len(cells), dtype=np.int32)
    angles = triangle_angles(cells.nodes[:, cells.are(TRIANGLE)])
    # A tie goes to the present apex, and never to rounding.
    smallest = np.argmin(angles[:, [2, 0, 1]] * [1, 1 + 1e-8, 1 + 2e-8], axis=1)
    turns[cells.are(TRIANGLE)] = smallest
    return turns


def _any_rank_turns(cells: Cells, turns: Ints) -> bool:
    return any(cells.comm.allgather(bool(turns.any())))


def rotated(cells: Cells, turns: Ints, keep_edges: bool = False) -> Cells:
    """The cells of a copy of their mesh. Vertices keep their numbers, and edges may."""
    if not _any_rank_turns(cells, turns):
        if not last_turn(cells.mesh):
            inherit_orientation(cells.mesh, cells.origin.mesh)
        return cells
    mesh = copy_of(cells.mesh)
    _turn(mesh, turns, keep_edges)
    return Cells.of(mesh, cells.origin.rotated(cells.shapes, turns))


def orient(mesh: Any) -> bool:
    """Puts each apex at the smallest angle, in place. Returns whether any triangle turned."""
    cells = Cells.of(mesh)
    turns = rotations_to_smallest_angle(cells)
    if changed := _any_rank_turns(cells, turns):
        _turn(mesh, turns)
    elif not last_turn(mesh):
        _record(mesh, _initial_turn())
    return changed


def turn_to_largest_angle(mesh: Any) -> None:
    """Restores MFEM's order in a mesh of triangles, in which bisection cuts the longest side."""
    angles = triangle_angles(Cells.of(mesh).nodes)
    _turn(mesh, angles[:, [2, 0, 1]].argmax(axis=1).astype(np.int32))
