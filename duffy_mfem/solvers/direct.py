"""Factors a sparse positive definite matrix that is summed over the ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ..arrays import Floats
from ..errors import InputError
from ..runtime import memory, mpi, native
from ..spaces.distribution import Distribution


def _global_entries(matrix: Any, distribution: Distribution) -> tuple[Any, Any, Any]:
    """Returns the rows, columns and values of this rank's nonzeros, in the global numbering."""
    if distribution.global_size > np.iinfo(np.int32).max:
        raise memory.TooLarge(
            f"a direct solve with {distribution.global_size:,} DOFs overflows 32-bit indices"
        )
    entries = matrix.tocoo()
    kept = entries.data != 0
    ids = distribution.global_ids.astype(np.int32)
    return ids[entries.row[kept]], ids[entries.col[kept]], entries.data[kept]


@contextmanager
def _singularity_reported() -> Iterator[None]:
    """Turns the report of a singular matrix, which every rank receives, into an InputError."""
    try:
        yield
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        raise InputError(
            "the matrix is singular in double precision: the coefficients or the cells' sizes "
            "differ too much"
        ) from None


class Mumps:
    """A Cholesky factorisation by MUMPS, which is divided among the ranks."""

    @_singularity_reported()
    def __init__(self, matrix: Any, distribution: Distribution) -> None:
        self._distribution = distribution
        comm, mumps = distribution.comm, native.bridge("mumps", "a parallel direct solve")
        with comm.together():
            rows, columns, values = _global_entries(matrix, distribution)
            lower = rows >= columns
            entries = rows[lower] + 1, columns[lower] + 1, values[lower]
        self._factor = mumps.Cholesky(comm.mpi.py2f(), distribution.global_size, *entries)
        comm.release_after(self, self._factor)

    def solve(self, b: Floats, x: Floats) -> None:
        """Writes the solution of A x = b to x. Both vectors are on this rank's true DOFs."""
        comm, counts = self._distribution.comm, np.diff(self._distribution.offsets)
        whole = np.empty(self._distribution.global_size if comm.rank == 0 else 1)
        # These two calls count entries, not bytes, so they serve any size that MUMPS can index.
        comm.mpi.Gatherv(b, (whole, counts) if comm.rank == 0 else None)
        self._factor.solve(whole)
        comm.mpi.Scatterv((whole, counts) if comm.rank == 0 else None, x)


class SuperLU:
    """A factorisation by SciPy's SuperLU, which every rank computes for the whole matrix."""

    @_singularity_reported()
    def __init__(self, matrix: Any, distribution: Distribution) -> None:
        self._comm, self._size = distribution.comm, distribution.global_size
        self._mine = slice(*distribution.offsets[self._comm.rank : self._comm.rank + 2])
        pieces = self._comm.allgather(_global_entries(matrix, distribution))
        rows, columns, values = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        self._factor = splu(
            coo_array((values, (rows, columns)), shape=(self._size, self._size)).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

    def solve(self, b: Floats, x: Floats) -> None:
        """Writes the solution of A x = b to x. Both vectors are on this rank's true DOFs."""
        whole = np.zeros(self._size)
        whole[self._mine] = b
        self._comm.sum_in_place(whole)
        x[:] = self._factor.solve(whole)[self._mine]


def factor(matrix: Any, distribution: Distribution) -> Mumps | SuperLU:
    """Factors the sum over the ranks of `matrix`, with MUMPS if this process can use it."""
    has_mumps = native.is_built("mumps") and mpi.is_usable()
    return (Mumps if has_mumps else SuperLU)(matrix, distribution)
