"""Refuses a problem that cannot fit, before any of it is made."""

import math

from ..mesh.cells import Cells
from ..runtime import memory
from ..runtime.comm import Comm
from ..runtime.pymfem import FLAVOUR
from .method import Method

INDEX_LIMIT = 2**31 - 1


def nonzeros_per_row(method: Method) -> int:
    """Of the largest sparse matrix."""
    if method.assembly == "full" or str(method.preconditioner).startswith("full"):
        return (method.order + 2) ** 2 * (2 if method.is_vector else 1)
    return 9 if str(method.preconditioner).startswith("lor") else 1


def bytes_per_dof(method: Method, dofs: float) -> float:
    """Measured peaks, rounded up."""
    row, factors = nonzeros_per_row(method), 62 * math.log2(dofs + 2)
    total = {
        "lor-amg": 1800 if method.is_vector else 600,
        "lor-direct": factors,
        "full-amg": 200 + 45 * row,
        "full-direct": factors + 50 * row,
    }.get(str(method.preconditioner), 150 + 500 / method.order)
    if method.space == "lagrange":
        local = (method.projection or ("local" if method.preset else "fixed")) == "local"
        total += 60 + 2 * method.order**2 * local
    return total + 12 * row * (method.assembly == "full")


def require_room(cell_count: int, cells: Cells, method: Method, comm: Comm) -> None:
    count = cell_count * 4.0 ** min(method.refine, 100)
    dofs = count * method.order**2 * (2 if method.is_vector else 1)
    what = f"order {method.order} on {count:,.0f} cells, about {dofs:.3g} DOFs,"
    mesh_bytes = count * (400 + 40 * cells.dimension * (cells.degree + 1) ** 2)
    total = dofs * bytes_per_dof(method, dofs) + mesh_bytes * (1 if FLAVOUR == "par" else comm.size)
    if max(dofs, nonzeros_per_row(method) * dofs / comm.size) > INDEX_LIMIT:
        raise memory.TooLarge(
            f"{what} overflows 32-bit indices, and needs about {total / 2**30:.3g} GiB of memory"
        )
    memory.require(total * comm.ranks_on_this_machine() / comm.size, what)
