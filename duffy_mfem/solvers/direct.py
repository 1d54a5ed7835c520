"""Factors a sparse matrix, real or complex, that is summed over the ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ..arrays import Scalars
from ..equations.linear import LinearEquation
from ..errors import Singular
from ..runtime import blas, memory, mpi, native
from ..runtime.exchange import Exchange
from ..spaces.distribution import Numbering


class Symmetry(IntEnum):
    """What a factorisation may assume, with MUMPS's own codes."""

    NONE = 0
    DEFINITE = 1
    SYMMETRIC = 2

    @staticmethod
    def of(equation: LinearEquation, dtype: type) -> "Symmetry":
        """Returns the symmetry of an equation's matrix in real or in complex numbers."""
        if equation.is_definite:
            return Symmetry.DEFINITE
        symmetric = equation.is_symmetric and dtype is equation.dtype
        return Symmetry.SYMMETRIC if symmetric else Symmetry.NONE


def require_indexable(count: float, what: str) -> None:
    """Refuses more unknowns than MUMPS and SuperLU can number. `what` names their use."""
    if count >= 2**31:
        raise memory.TooLarge(
            f"{what} has {count:.3g} unknowns, which overflows the 32-bit indices of MUMPS and "
            "SuperLU"
        )


def _global_entries(matrix: Any, numbering: Numbering) -> tuple[Any, Any, Any]:
    """Returns the rows, columns and values of this rank's nonzeros, in the global numbering."""
    require_indexable(numbering.size, "a direct solve")
    entries = matrix.tocoo()
    kept = entries.data != 0
    ids = numbering.ids.astype(np.int32)
    return ids[entries.row[kept]], ids[entries.col[kept]], entries.data[kept]


@contextmanager
def _singularity_reported() -> Iterator[None]:
    """Turns the report of a singular matrix, which every rank receives, into an InputError."""
    try:
        yield
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        raise Singular(
            "the matrix is singular in double precision: the coefficients or the cells' sizes "
            "differ too much"
        ) from None


class Mumps:
    """A factorisation by MUMPS, which is divided among the ranks."""

    @_singularity_reported()
    def __init__(self, matrix: Any, numbering: Numbering, symmetry: Symmetry) -> None:
        self._numbering = numbering
        self._to_owners: Exchange | None = None
        comm, mumps = numbering.comm, native.bridge("mumps", "a parallel direct solve")
        with comm.together():
            rows, columns, values = _global_entries(matrix, numbering)
            kept = rows >= columns if symmetry else slice(None)
            entries = rows[kept] + 1, columns[kept] + 1, values[kept]
        make = mumps.ComplexFactors if np.iscomplexobj(values) else mumps.Factors
        with blas.one_thread():  # MUMPS may have just brought its own
            self._factor = make(comm.mpi.py2f(), numbering.size, int(symmetry), *entries)
        comm.release_after(self, self._factor)

    def solve(self, b: Scalars, x: Scalars) -> None:
        """Writes the solution of A x = b to x. Both vectors are on this rank's true DOFs."""
        numbering, comm = self._numbering, self._numbering.comm
        if comm.size == 1:
            x[:] = b
            with blas.one_thread():
                self._factor.solve(x)
            return
        first, share = numbering.offsets[comm.rank], self._factor.share()
        rows, solution = np.empty(share, np.int32), np.empty(share, b.dtype)
        own = np.arange(first + 1, first + 1 + len(b), dtype=np.int32)
        self._factor.solve_divided(own, b, rows, solution)
        # MUMPS leaves each unknown on the rank that eliminated it, and says which in a solve.
        if self._to_owners is None:
            self._to_owners = Exchange(comm, numbering.owners_of(rows - 1), rows)
        x[self._to_owners.places] = self._to_owners.send(solution)


class SuperLU:
    """A factorisation by SciPy's SuperLU, which every rank computes for the whole matrix."""

    @_singularity_reported()
    def __init__(self, matrix: Any, numbering: Numbering, symmetry: Symmetry) -> None:
        self._comm, self._size = numbering.comm, numbering.size
        self._mine = slice(*numbering.offsets[self._comm.rank : self._comm.rank + 2])
        pieces = self._comm.allgather(_global_entries(matrix, numbering))
        rows, columns, values = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        # SuperLU's panels only slow it down on a matrix as sparse as that of linear elements.
        panels = {"relax": 1, "panel_size": 1} if len(values) < 12 * self._size else {}
        self._factor = splu(
            coo_array((values, (rows, columns)), shape=(self._size, self._size)).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0 if symmetry is Symmetry.DEFINITE else 1e-3,
            options={"SymmetricMode": True},
            **panels,
        )

    def solve(self, b: Scalars, x: Scalars) -> None:
        """Writes the solution of A x = b to x. Both vectors are on this rank's true DOFs."""
        whole = np.zeros(self._size, b.dtype)
        whole[self._mine] = b
        self._comm.sum_in_place(whole)
        x[:] = self._factor.solve(whole)[self._mine]


def factor(
    matrix: Any, numbering: Numbering, symmetry: Symmetry = Symmetry.DEFINITE
) -> Mumps | SuperLU:
    """Factors the sum over the ranks of `matrix`, with MUMPS if this process can use it."""
    has_mumps = native.is_built("mumps") and mpi.is_usable()
    if has_mumps and np.iscomplexobj(matrix):
        has_mumps = hasattr(native.bridge("mumps", "a direct solve"), "ComplexFactors")
    return (Mumps if has_mumps else SuperLU)(matrix, numbering, symmetry)
