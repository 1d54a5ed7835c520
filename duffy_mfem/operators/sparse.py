"""A sparse matrix on one rank's DOFs, assembled in place."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..equations.linear import NullSpace
from ..runtime import native
from ..spaces.subspace import Subspace
from .essential import Essential
from .system import System


def _dofs(unknowns: Subspace, ids: Ints, slots: Ints) -> Ints:
    return unknowns.dofs(ids).take(slots, axis=1).reshape(-1, slots.shape[-1])


def empty_matrix(unknowns: Subspace, slots: Ints) -> Any:
    """Returns a zero matrix whose pattern couples slots[..., :] with each other in every cell."""
    size, dofs = unknowns.size, _dofs(unknowns, np.arange(len(unknowns.space.cells)), slots)
    starts, columns = native.load("sparse").pattern(size, dofs)
    return csr_array((np.zeros(len(columns)), columns, starts), shape=(size, size))


def add(matrix: Any, unknowns: Subspace, ids: Ints, slots: Ints, blocks: Floats) -> None:
    """Adds the blocks [cell, ..., k, k] of some cells, which act on slots[..., k]."""
    if unknowns.space.element.is_signed:
        signs = unknowns.space.slot_signs(ids)[:, slots]
        blocks = blocks * signs[..., None] * signs[..., None, :]
    dofs = _dofs(unknowns, ids, slots)
    native.load("sparse").add(matrix.indptr, matrix.indices, matrix.data, dofs, blocks)


def constrain(matrix: Any, essential: Essential) -> None:
    """Sets the essential rows and columns so that the ranks' matrices sum to the identity there."""
    marks, diagonal = np.zeros(matrix.shape[0], dtype=bool), np.zeros(matrix.shape[0])
    marks[essential.local] = True
    diagonal[essential.space.distribution.owned] = 1
    native.load("sparse").constrain(matrix.indptr, matrix.indices, matrix.data, marks, diagonal)


def made_invertible(matrix: Any, system: System) -> Any:
    """Adds a little to a preconditioner's matrix where the null space makes it singular."""
    if system.equation.null_space is NullSpace.GRADIENTS:  # rounding may have lost the reaction
        matrix.setdiag(matrix.diagonal() * (1 + 1e-14))
    with system.space.comm.together():
        for dof in system.null_modes.pinned(system.space).tolist() if system.null_modes else []:
            matrix[dof, dof] *= 2
    return matrix
