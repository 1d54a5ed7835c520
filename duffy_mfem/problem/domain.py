"""From the user's mesh to this rank's cells. The user's mesh is never changed."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh import apex, quality
from ..mesh.cells import Cells
from ..mesh.origin import Origin
from ..mesh.partition import distribute
from ..runtime.comm import Comm
from ..runtime.pymfem import FLAVOUR, bindings, copy_of, is_parallel
from . import size
from .method import Method


def _refined(mesh: Any, origin: Origin, triangle: Any, times: int) -> Cells:
    for _ in range(times):
        mesh.UniformRefinement()
        origin, triangle = origin.refined(triangle), triangle.repeat(4)
    return Cells.of(mesh, origin)


def _checksum(cells: Cells) -> int:
    """Covers the shape to nine digits, since ranks on other processors may round it apart."""
    tagged, shape = cells.tagged, cells.nodes / (np.abs(cells.nodes).max(initial=0) or 1)
    numbers = cells.corners, cells.attributes, tagged.cell, tagged.side, tagged.attribute
    rounded = np.round(shape * 1e9 + 0.318), np.abs(cells.nodes).max(initial=0).astype(np.float32)
    return zlib.crc32(b"".join(array.tobytes() for array in (*numbers, *rounded)))


def prepare(mesh: Any, method: Method, comm: Comm) -> Cells:
    """A parallel PyMFEM divides the mesh before refining it; otherwise every rank refines all."""
    cells, divided = Cells.of(mesh), is_parallel(mesh)
    if not divided and comm.size > 1 and len(set(comm.allgather(_checksum(cells)))) > 1:
        raise InputError("every rank must pass the same mesh")
    total = sum(comm.allgather(len(cells))) if divided else len(cells)
    if not total:
        raise InputError("the mesh has no cells")
    size.require_room(total, cells, method, comm)
    if divided or comm.rank == 0:
        quality.check(cells)
    # The user may change their mesh while a Problem or a Solution lives.
    mesh = copy_of(mesh)
    cells = replace(cells, mesh=mesh, origin=Origin.itself(mesh))
    comm.check()

    if FLAVOUR == "par" and not divided:
        owners = np.empty(len(cells), dtype=np.int32)
        part = bindings.NewParMesh(comm.mpi.py2f(), mesh, owners)
        mine = owners == comm.rank
        cells = _refined(part, cells.origin[mine], cells.triangle[mine], method.refine)
    elif method.refine:
        cells = _refined(copy_of(mesh), cells.origin, cells.triangle, method.refine)
    if method.orient:
        cells = apex.turned(cells, apex.turns_to_smallest_angle(cells))
    return cells if FLAVOUR == "par" else distribute(cells, comm)
