"""Provides hypre's matrices and solvers, from a parallel PyMFEM or else from our bridge."""

import importlib
from typing import Any

import numpy as np

from ..arrays import Ints
from . import flavour, memory, mpi, native
from .comm import Comm


def hypre() -> Any:
    """Returns a module that has from_rows, galerkin, BoomerAMG and AMS."""
    mpi.require_usable()
    if flavour.chosen() == "par":
        return importlib.import_module("duffy_mfem.runtime.pymfem_hypre")
    return native.bridge("hypre", "algebraic multigrid")


def is_available() -> bool:
    """Tells whether this process can use hypre."""
    return mpi.is_usable() and (flavour.chosen() == "par" or native.is_built("hypre"))


def require_indexable(count: float, what: str) -> None:
    """Refuses more unknowns on all ranks than this hypre can number. `what` names their use."""
    if count >= 2**31 and hypre().index_bytes < 8:
        raise memory.TooLarge(
            f"{what} has {count:.3g} unknowns, which overflows the 32-bit indices of this hypre; "
            "use one that was configured with --enable-mixedint"
        )


def matrix_from_rows(
    comm: Comm, rows: Any, column_ids: Ints, column_offsets: Ints | None = None
) -> Any:
    """Builds a distributed matrix from each rank's rows.

    `rows` is a SciPy CSR matrix, whose column c is the global column column_ids[c].
    `column_offsets` divides the columns among the ranks; by default they are divided as the rows.
    """
    library = hypre()
    row_offsets = comm.offsets(rows.shape[0])
    column_offsets = row_offsets if column_offsets is None else column_offsets
    require_indexable(max(row_offsets[-1], column_offsets[-1]), "a matrix for algebraic multigrid")
    return library.from_rows(
        comm.mpi.py2f(),
        row_offsets,
        column_offsets,
        np.asarray(rows.indptr, dtype=np.int32),
        np.asarray(rows.indices, dtype=np.int32),
        rows.data,
        np.asarray(column_ids, dtype=np.int64),
    )
