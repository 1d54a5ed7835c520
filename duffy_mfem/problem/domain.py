"""From the user's mesh to this rank's cells. The user's mesh is never changed."""

from typing import Any

from ..errors import InputError
from ..mesh import apex, quality
from ..mesh.cells import Cells
from ..mesh.partition import distribute
from ..runtime.comm import Comm
from ..runtime.pymfem import mfem
from . import size
from .method import Method


def prepare(mesh: Any, method: Method, comm: Comm) -> Cells:
    cells = Cells.of(mesh)
    if len(set(comm.allgather((len(cells), cells.edge_count)))) > 1:
        raise InputError("every rank must pass the same mesh")
    if not len(cells):
        raise InputError("the mesh has no cells")
    size.require_room(cells, method, comm)
    if comm.rank == 0:
        quality.check(cells)
    comm.check()
    if method.refine:
        mesh, origin, triangle = mfem.Mesh(mesh), cells.origin, cells.triangle
        for _ in range(method.refine):
            mesh.UniformRefinement()
            origin, triangle = origin.refined(triangle), triangle.repeat(4)
        cells = Cells.of(mesh, origin)
    if method.orient:
        cells = apex.turned(cells, apex.turns_to_smallest_angle(cells))
    return distribute(cells, comm)
