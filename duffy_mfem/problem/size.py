"""Refuses a problem that cannot fit, before any of it is made."""

import gc
import math

from ..mesh.cells import Cells
from ..mesh.refining import mesh_bytes
from ..runtime import hypre, memory
from ..runtime.comm import Comm
from ..runtime.pymfem import FLAVOUR
from ..solvers import direct
from .method import Method

INDEX_LIMIT = 2**31 - 1


def nonzeros_per_row(method: Method, dimension: int) -> int:
    """Estimates the entries in each row of the largest sparse matrix."""
    if method.assembly == "full" or str(method.preconditioner).startswith("full"):
        return int((method.order + 2) ** dimension) * len(method.element.slots.blocks)
    return int(3**dimension) if str(method.preconditioner).startswith("lor") else 1


def bytes_per_dof(method: Method, dofs: float, dimension: int = 2) -> float:
    """Estimates the peak memory for each DOF, from measured peaks that are rounded up."""
    row = nonzeros_per_row(method, dimension)
    factors = 62 * math.log2(dofs + 2) if dimension == 2 else 500 + 60 * dofs ** (1 / 3)
    total = {
        "lor-amg": 1800 if method.element.is_vector else 600,
        "lor-direct": factors,
        "full-amg": 200 + 45 * row,
        "full-direct": factors + 50 * row,
    }.get(str(method.preconditioner), 150 + 500 / method.order)
    if method.element.is_vector and method.preconditioner == "multigrid":
        total += 2000 / method.order**2  # for the factors at order 1
    if method.is_standard:
        local = (method.projection or ("local" if method.preset else "fixed")) == "local"
        total += 60 + 2 * method.order**2 * local
    return total + 12 * row * (method.assembly == "full")


def _require_indexable(method: Method, dofs: float, what: str) -> None:
    """Refuses a problem all of whose DOFs a library would have to number, if it cannot.

    The other solvers give the libraries a smaller system, which is checked when it is made.
    """
    if FLAVOUR == "par":
        hypre.require_indexable(dofs, f"the ParFiniteElementSpace for {what}")
    elif method.preconditioner in ("lor-amg", "full-amg"):
        hypre.require_indexable(dofs, f"{method.preconditioner} for {what}")
    if method.preconditioner in ("lor-direct", "full-direct"):
        direct.require_indexable(dofs, f"{method.preconditioner} for {what}")


def require_room(
    cell_count: int, cells: Cells, method: Method, comm: Comm, components: int = 1
) -> None:
    """Refuses a problem on so many cells, before refinement, if it would not fit.

    `cells` are this rank's, and give the size of the geometry. Every rank must call.
    """
    count = cell_count * 2.0 ** (cells.dimension * min(method.refine, 100))
    dofs = components * count * method.order**cells.dimension * len(method.element.slots.blocks)
    what = f"order {method.order} on {count:,.0f} cells, about {dofs:.3g} DOFs,"
    total = dofs * bytes_per_dof(method, dofs, cells.dimension) + count * mesh_bytes(cells)
    # Each rank numbers its own DOFs and entries with 32 bits, and all ranks their cells.
    if max(count, nonzeros_per_row(method, cells.dimension) * dofs / comm.size) > INDEX_LIMIT:
        raise memory.TooLarge(
            f"{what} overflows 32-bit indices, and needs about {total / 2**30:.3g} GiB of memory"
        )
    _require_indexable(method, dofs, what)
    needed = total * comm.ranks_on_this_machine() / comm.size
    if comm.size > 1 and not all(comm.allgather(memory.fits(needed))):
        # The ranks free a solver together, once each has collected its garbage.
        gc.collect()
        comm.check()
    memory.require(needed, what)
