"""hypre's distributed matrices and solvers: a parallel PyMFEM's own, or else our bridge's."""

import importlib
from typing import Any

import numpy as np

from ..arrays import Ints
from . import flavour, native
from .comm import Comm


def hypre() -> Any:
    """A module with from_rows, galerkin, BoomerAMG and AMS."""
    if flavour.chosen() == "par":
        return importlib.import_module("duffy_mfem.runtime.pymfem_hypre")
    return native.bridge("hypre", "algebraic multigrid")


def is_available() -> bool:
    return flavour.chosen() == "par" or native.is_built("hypre")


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
        np.asarray(rows.indptr, dtype=np.int32),
        np.asarray(rows.indices, dtype=np.int32),
        rows.data,
        np.asarray(column_ids, dtype=np.int64),
    )
