"""Rotates the vertices of simplices to choose their apexes, where the Duffy map collapses.

A triangle may have any apex. The two tetrahedra at a face must give it the same one, which they do
if every cell's vertices are sorted by one ranking of the mesh's vertices.
"""

from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Ints, norm
from ..errors import InputError
from ..reference.cells import TETRAHEDRON, TRIANGLE
from ..runtime.pymfem import bindings, copy_of, mfem
from .cells import Cells
from .geometry import corner_points, triangle_angles

# The vertices are ranked along this direction, to which no simple mesh has a plane at right angles.
RANKING = np.array([0.2718281828, 0.5772156649, 0.7698003589])
UNSORTED = (
    "Duffy elements need tetrahedra whose vertices are sorted, which MFEM's own meshes are not; "
    "call dm.orient(mesh) first, and again after each refinement or on a submesh"
)


@dataclass(frozen=True, eq=False)
class Rotation:
    """The last rotation of a mesh's triangles, which spaces made before it need for Update()."""

    sequence: int  # the mesh's GetSequence() just after the rotation
    numbers: Ints  # for each cell, that of its shape's rotation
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
    if last_rotation(original) and mesh.Dimension() >= 2:
        _record(mesh, _initial_rotation())


def _rotate(mesh: Any, rotations: Ints, keep_edges: bool = False) -> None:
    previous = last_rotation(mesh)
    rotated_last = previous is not None and previous.sequence == mesh.GetSequence()
    refined_last = mesh.GetLastOperation() == mfem.Mesh.REFINE and not rotated_last
    bindings.RotateCells(mesh, rotations, keep_edges)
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


def _ranks_of_vertices(cells: Cells) -> Ints:
    """Ranks this rank's vertices by position, so that the space depends neither on their numbers
    nor on how the mesh is divided. Every rank must call."""
    heights = np.tensordot(RANKING, corner_points(cells.nodes), 1)
    own = heights.min(initial=np.inf), -heights.max(initial=-np.inf)
    low, minus_high = np.min(cells.comm.allgather(own), axis=0)
    steps = np.rint((heights - low) / (-minus_high - low or 1) * 2**36).astype(np.int64)
    keys = np.full(cells.counts[0], 2**37)
    np.minimum.at(keys, cells.corners, steps)  # a periodic vertex has several positions
    if cells.comm.size > 1:
        shared = cells.shared[0]
        keys[shared.local] = shared.least(keys[shared.local])
    return np.argsort(np.lexsort((cells.vertex_ids, keys)))


def best_rotations(cells: Cells) -> Ints:
    """Returns the rotations that sort tetrahedra, or that put each triangle's apex at its smallest
    angle. Every rank must call."""
    if cells.dimension == 2:
        return rotations_to_smallest_angle(cells)
    ranks = _ranks_of_vertices(cells)[cells.corners[:, TETRAHEDRON.vertex_corners]]
    # The first two vertices are no apexes, and their order keeps the cell's orientation.
    by_apexes = np.zeros((4, 4), dtype=np.int32)
    for number, (*_, third, fourth) in enumerate(TETRAHEDRON.rotations):
        by_apexes[third, fourth] = number
    return np.asarray(by_apexes[(*ranks.argsort(axis=1).T[2:],)] * cells.are(TETRAHEDRON))


def require_sorted(cells: Cells) -> None:
    """Refuses tetrahedra that disagree on the apex of a face. Every rank must call."""
    agree = (cells.orientations[2] >= 0).all()
    if cells.comm.size > 1:
        shared = cells.shared[2]
        faces = cells.vertex_ids[cells.vertices_of(2)[shared.local]]
        apexes = np.where(faces[:, 2] == faces[:, 3], faces[:, 2], -1)
        agree &= np.array_equal(apexes, shared.from_owners(apexes))
    if not all(cells.comm.allgather(agree)):
        raise InputError(UNSORTED)


def _any_rank_rotates(cells: Cells, rotations: Ints) -> bool:
    is_needed = bool(rotations.any()) or not bindings.IsSorted(cells.mesh)
    return any(cells.comm.allgather(is_needed))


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
    """Gives the cells their best rotations, in place, and tells whether any changed."""
    cells = Cells.of(mesh)
    rotations = best_rotations(cells)
    if changed := _any_rank_rotates(cells, rotations):
        _rotate(mesh, rotations)
    elif not last_rotation(mesh):
        _record(mesh, _initial_rotation())
    return changed


def rotate_to_largest_angle(mesh: Any) -> None:
    """Puts each triangle's largest angle third, so that MFEM's bisection cuts the longest side."""
    angles = triangle_angles(Cells.of(mesh).nodes)
    _rotate(mesh, angles[:, [2, 0, 1]].argmax(axis=1).astype(np.int32))
