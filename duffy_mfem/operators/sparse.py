"""A sparse matrix on one rank's DOFs, assembled in place."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Bools, Floats, Ints
from ..elements.lagrange import Lagrange
from ..elements.space import Space
from ..runtime import native


def empty_matrix(space: Space | Lagrange, slots: Ints) -> Any:
    """Zeros in the pattern that couples slots[..., :] with each other in every cell."""
    dofs = space.dofs(np.arange(len(space.cells))).take(slots, axis=1).reshape(-1, slots.shape[-1])
    starts, columns = native.load("sparse").pattern(space.size, dofs)
    return csr_array((np.zeros(len(columns)), columns, starts), shape=(space.size, space.size))


def add(matrix: Any, space: Space | Lagrange, ids: Ints, slots: Ints, blocks: Floats) -> None:
    """blocks is [cell, ..., k, k] for slots[..., k]."""
    if isinstance(space, Space) and space.is_vector:
        signs = space.slot_signs(ids)[:, slots]
        blocks = blocks * signs[..., None] * signs[..., None, :]
    dofs = space.dofs(ids).take(slots, axis=1).reshape(-1, slots.shape[-1])
    native.load("sparse").add(matrix.indptr, matrix.indices, matrix.data, dofs, blocks)


def constrain(matrix: Any, space: Space, fixed: Bools) -> None:
    """Leaves the identity on the fixed skeleton DOFs, once the ranks' matrices are summed."""
    marks, diagonal = np.zeros(space.size, dtype=bool), np.zeros(space.size)
    marks[: len(fixed)] = fixed
    diagonal[space.distribution.owned] = 1
    native.load("sparse").constrain(matrix.indptr, matrix.indices, matrix.data, marks, diagonal)
