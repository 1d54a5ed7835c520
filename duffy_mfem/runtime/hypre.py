"""hypre's distributed matrices."""

from typing import Any

from ..arrays import Ints
from . import native
from .comm import Comm


def hypre() -> Any:
    return native.bridge("hypre", "algebraic multigrid")


def is_available() -> bool:
    return native.is_built("hypre")


def matrix_from_rows(
    comm: Comm, rows: Any, column_ids: Ints, column_offsets: Ints | None = None
) -> Any:
    """`rows` is this rank's SciPy CSR matrix, whose column c is the global column_ids[c]."""
    library = hypre()
    row_offsets = comm.offsets(rows.shape[0])
    return library.from_rows(
        comm.mpi.py2f(),
        row_offsets,
        row_offsets if column_offsets is None else column_offsets,
        rows.indptr,
        rows.indices,
        rows.data,
        column_ids,
    )
