"""Refuses a problem that cannot fit, before any of it is made."""

import math

from ..mesh.cells import Cells
from ..runtime import memory
from ..runtime.comm import Comm
from .method import Method

INDEX_LIMIT = 2**31 - 1


def bytes_per_dof(method: Method, dofs: float) -> float:
    """Measured peaks, rounded up; see docs/performance.md."""
    if method.preconditioner in ("multigrid", "mass"):
        total = 150 + 400 / method.order
    elif method.preconditioner == "lor-amg":
        total = 600.0
    else:
        total = 60 * math.log2(dofs + 2)
    return total + (12 * (method.order + 2) ** 2 if method.assembly == "full" else 0)


def require_room(cells: Cells, method: Method, comm: Comm) -> None:
    count = len(cells) * 4.0 ** min(method.refine, 100)
    dofs = count * method.order**2 * (2 if method.is_vector else 1)
    what = f"order {method.order} on {count:,.0f} cells, about {dofs:.3g} DOFs,"
    mesh_bytes = count * (400 + 40 * cells.dimension * (cells.degree + 1) ** 2)
    total = dofs * bytes_per_dof(method, dofs) + comm.size * mesh_bytes
    per_row = (method.order + 2) ** 2 if method.assembly == "full" else 9
    matrix_free = method.preconditioner == "multigrid" and method.assembly != "full"
    if max(dofs, 0 if matrix_free else per_row * dofs / comm.size) > INDEX_LIMIT:
        raise memory.TooLarge(
            f"{what} overflows 32-bit indices, and needs about {total / 2**30:.3g} GiB of memory"
        )
    memory.require(total * comm.ranks_on_this_machine() / comm.size, what)
