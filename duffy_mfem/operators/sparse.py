"""A sparse matrix on one rank's DOFs, assembled in place."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Bools, Floats, Ints
from ..elements.space import Space
from ..runtime import native


def empty_matrix(size: int, dofs: Ints) -> Any:
    """Zeros in the pattern that couples the DOFs within each row of `dofs`."""
    starts, columns = native.load("sparse").pattern(size, dofs)
    return csr_array((np.zeros(len(columns)), columns, starts), shape=(size, size))


def add(matrix: Any, dofs: Ints, blocks: Floats) -> None:
    native.load("sparse").add(matrix.indptr, matrix.indices, matrix.data, dofs, blocks)


def constrain(matrix: Any, space: Space, fixed: Bools) -> None:
    """Leaves the identity on the fixed skeleton DOFs, once the ranks' matrices are summed."""
    marks, diagonal = np.zeros(space.size, dtype=bool), np.zeros(space.size)
    marks[: len(fixed)] = fixed
    diagonal[space.distribution.owned] = 1
    native.load("sparse").constrain(matrix.indptr, matrix.indices, matrix.data, marks, diagonal)
