"""Sparse direct solvers for a matrix that is summed over the ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ..arrays import Floats
from ..elements.distribution import Distribution
from ..errors import InputError
from ..runtime import native


def _global_entries(matrix: Any, distribution: Distribution) -> tuple[Any, Any, Any]:
    entries = matrix.tocoo()
    kept = entries.data != 0
    ids = distribution.global_ids.astype(np.int32)
    return ids[entries.row[kept]], ids[entries.col[kept]], entries.data[kept]


@contextmanager
def _singularity_reported() -> Iterator[None]:
    """Every rank meets the failure: MUMPS shares it, and SciPy's matrix is the same on all."""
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
    @_singularity_reported()
    def __init__(self, matrix: Any, distribution: Distribution) -> None:
        self._distribution = distribution
        rows, columns, values = _global_entries(matrix, distribution)
        lower = rows >= columns
        self._factor = native.bridge("mumps", "a parallel direct solve").Cholesky(
            distribution.comm.mpi.py2f(),
            distribution.global_size,
            rows[lower] + 1,
            columns[lower] + 1,
            values[lower],
        )

    def solve(self, b: Floats, x: Floats) -> None:
        comm, counts = self._distribution.comm, np.diff(self._distribution.offsets)
        whole = np.empty(self._distribution.global_size if comm.rank == 0 else 1)
        comm.mpi.Gatherv(b, (whole, counts) if comm.rank == 0 else None)
        self._factor.solve(whole)
        comm.mpi.Scatterv((whole, counts) if comm.rank == 0 else None, x)


class SuperLU:
    """SciPy's solver. Every rank factors the whole matrix."""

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
        whole = np.zeros(self._size)
        whole[self._mine] = b
        self._comm.sum_in_place(whole)
        x[:] = self._factor.solve(whole)[self._mine]


def factor(matrix: Any, distribution: Distribution) -> Mumps | SuperLU:
    return (Mumps if native.is_built("mumps") else SuperLU)(matrix, distribution)
