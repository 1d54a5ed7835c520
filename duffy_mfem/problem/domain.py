"""Makes this rank's cells from the user's mesh. The user's mesh is never changed."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..equations.model import Model
from ..errors import InputError
from ..mesh import apex, quality
from ..mesh.cells import Cells
from ..mesh.refining import refined, refined_share
from ..runtime.comm import Comm
from ..runtime.pymfem import FLAVOUR, bindings, copy_of, is_parallel
from . import size
from .method import Method


def _checksum(cells: Cells) -> int:
    """Returns a checksum of the mesh to nine digits, since processors may round differently."""
    tagged, shape = cells.tagged, cells.nodes / (np.abs(cells.nodes).max(initial=0) or 1)
    numbers = cells.corners, cells.attributes, tagged.cell, tagged.facet, tagged.attribute
    rounded = np.round(shape * 1e9 + 0.318), np.abs(cells.nodes).max(initial=0).astype(np.float32)
    return zlib.crc32(b"".join(array.tobytes() for array in (*numbers, *rounded)))


def require_same_mesh(cells: Cells, comm: Comm) -> None:
    """Refuses a whole mesh that differs between the ranks."""
    if comm.size > 1 and len(set(comm.allgather(_checksum(cells)))) > 1:
        raise InputError("every rank must pass the same mesh")


def prepare(mesh: Any, method: Method, comm: Comm, model: Model | None = None) -> Cells:
    """Checks, copies, divides, refines and orients a mesh, and returns this rank's cells."""
    cells, divided = Cells.of(mesh), is_parallel(mesh)
    if not divided:
        require_same_mesh(cells, comm)
    total = sum(comm.allgather(len(cells))) if divided else len(cells)
    if not total:
        raise InputError("the mesh has no cells")
    element = method.element_on(cells)
    size.require_room(total, cells, method, comm, model._components(cells, element) if model else 1)
    if divided or comm.rank == 0:
        quality.check(cells)
    # The user may change their mesh while a Problem or a Solution lives.
    mesh = copy_of(mesh)
    cells = replace(cells, mesh=mesh, origin=replace(cells.origin, mesh=mesh))
    comm.check()

    orient = bool(method.orient) or cells.dimension == 3  # tetrahedra have no space otherwise
    if FLAVOUR != "par":
        return refined_share(cells, method.refine, orient, comm)
    if not divided:
        owners = np.empty(len(cells), dtype=np.int32)
        part = bindings.NewParMesh(comm.mpi.py2f(), mesh, owners)
        mine = owners == comm.rank
        cells = refined(part, cells.origin[mine], method.refine)
    elif method.refine:
        cells = refined(copy_of(mesh), cells.origin, method.refine)
    return apex.rotated(cells, apex.best_rotations(cells)) if orient else cells
