"""Rotates the vertices of triangles to choose each one's apex, where the Duffy map collapses."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Ints, norm
from ..reference.cells import TRIANGLE
from ..runtime.pymfem import bindings, copy_of, mfem
from .cells import Cells
from .geometry import corner_points, triangle_angles


@dataclass(frozen=True, eq=False)
class Rotation:
    """The last rotation of a mesh's triangles, which spaces made before it need for Update()."""

    sequence: int  # the mesh's GetSequence() just after the rotation
    first_vertices: Ints  # for each cell, the old local vertex that now comes first
    follows_refinement: bool  # whether the mesh's previous change was a refinement


# Keyed by the C++ address, because each getter returns a new Python object for the same mesh.
_rotations: WeakValueDictionary[int, Rotation] = WeakValueDictionary()


def last_rotation(mesh: Any) -> Rotation | None:
    """Returns a mesh's last rotation, or None if it still has MFEM's own vertex order."""
    return _rotations.get(int(mesh.this))


def _record(mesh: Any, rotation: Rotation) -> None:
    owner = mesh
    while hasattr(owner, "_owner"):
        owner = owner._owner
    vars(owner).setdefault("_rotations", {})[int(mesh.this)] = _rotations[int(mesh.this)] = rotation


def _initial_rotation() -> Rotation:
    """Returns a rotation that precedes every space, which marks a mesh as already oriented."""
    return Rotation(-1, np.empty(0, dtype=np.int32), False)


def inherit_orientation(mesh: Any, original: Any) -> None:
    """Marks a copy or a part of an oriented mesh as oriented."""
    _rotations.pop(int(mesh.this), None)  # a freed mesh may have had this address
    if last_rotation(original) and mesh.Dimension() == 2:
        _record(mesh, _initial_rotation())


def _rotate(mesh: Any, rotations: Ints, keep_edges: bool = False) -> None:
    previous = last_rotation(mesh)
    rotated_last = previous is not None and previous.sequence == mesh.GetSequence()
    refined_last = mesh.GetLastOperation() == mfem.Mesh.REFINE and not rotated_last
    bindings.RotateTriangles(mesh, rotations, keep_edges)
    _record(mesh, Rotation(mesh.GetSequence(), rotations, refined_last))


def rotations_to_smallest_angle(cells: Cells) -> Ints:
    """Returns the local vertex of each cell that must come first for the smallest angle to be at
    the apex.
    """
    rotations = np.zeros(len(cells), dtype=np.int32)
    if (ids := cells.by_shape.get(TRIANGLE)) is not None:
        a, b, c, _ = np.moveaxis(corner_points(cells.straight_nodes), 2, 0)
        # It faces the shortest side. Sides that are equal up to rounding keep the present apex.
        sides = [norm(b - a), norm(c - b) * (1 + 1e-8), norm(a - c) * (1 + 2e-8)]
        rotations[ids] = np.argmin(sides, axis=0)[ids]
    return rotations


def _any_rank_rotates(cells: Cells, rotations: Ints) -> bool:
    return any(cells.comm.allgather(bool(rotations.any())))


def rotated(cells: Cells, rotations: Ints, keep_edges: bool = False) -> Cells:
    """Returns the cells of a rotated copy of their mesh, or `cells` itself if none needs rotating.

    Vertices keep their numbers, and with `keep_edges` so do edges.
    """
    if not _any_rank_rotates(cells, rotations):
        if not last_rotation(cells.mesh):
            inherit_orientation(cells.mesh, cells.origin.mesh)
        return cells
    mesh = copy_of(cells.mesh)
    _rotate(mesh, rotations, keep_edges)
    return Cells.of(mesh, cells.origin.rotated(cells.shapes, rotations))


def orient(mesh: Any) -> bool:
    """Puts each apex at the smallest angle, in place, and tells whether any triangle changed."""
    cells = Cells.of(mesh)
    rotations = rotations_to_smallest_angle(cells)
    if changed := _any_rank_rotates(cells, rotations):
        _rotate(mesh, rotations)
    elif not last_rotation(mesh):
        _record(mesh, _initial_rotation())
    return changed


def rotate_to_largest_angle(mesh: Any) -> None:
    """Puts each triangle's largest angle third, so that MFEM's bisection cuts the longest side."""
    angles = triangle_angles(Cells.of(mesh).nodes)
    _rotate(mesh, angles[:, [2, 0, 1]].argmax(axis=1).astype(np.int32))
