"""Gives a parallel PyMFEM's hypre classes the interface of native/bridges/hypre.cpp."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from .pymfem import as_vector, bindings, mfem

version = ".".join(str(mfem.MFEM_HYPRE_VERSION // 100**k % 100) for k in (2, 1, 0))
index_bytes = mfem.hypre.sizeof_HYPRE_BigInt()


@dataclass(frozen=True)
class Matrix:
    """A distributed matrix, which wraps the mfem.HypreParMatrix `own`."""

    own: Any


def from_rows(*arguments: Any) -> Matrix:
    """Builds a matrix from the arrays that `hypre.matrix_from_rows` prepares."""
    return Matrix(bindings.NewMatrix(*arguments))


def galerkin(matrix: Matrix, prolongation: Matrix) -> Matrix:
    """Returns the product Pᵀ A P of a matrix A and a prolongation P."""
    return Matrix(bindings.NewGalerkin(matrix.own, prolongation.own))


def ams_arguments(gradient: Matrix, coordinates: Floats) -> list[Any]:
    """Returns the gradient and the coordinate vectors for mfem.HypreAMS, which will own them.

    `coordinates` has the shape [axis, true node].
    """
    owned = [gradient.own, *(bindings.NewDomainVector(gradient.own, x.copy()) for x in coordinates)]
    for item in owned:
        item.thisown = False
    return owned


class _Cycle:
    """One cycle of a hypre solver from a zero guess. Only `release` frees the solver."""

    def __init__(self, solver: Any, *borrowed: Matrix) -> None:
        self._solver, self._borrowed = solver, borrowed
        solver.thisown = False
        solver.iterative_mode = False
        bindings.SetUp(solver)

    def solve(self, b: Floats, x: Floats) -> None:
        self._solver.Mult(as_vector(b), as_vector(x))

    def release(self) -> None:
        """Frees the solver. All ranks must call this together."""
        self._solver.thisown = True
        del self._solver


class BoomerAMG(_Cycle):
    def __init__(self, matrix: Matrix, settings: Floats) -> None:
        solver = mfem.HypreBoomerAMG(matrix.own)
        bindings.ConfigureBoomerAMG(solver, settings)
        super().__init__(solver, matrix)


class AMS(_Cycle):
    """One cycle of the auxiliary-space Maxwell solver."""

    def __init__(
        self, matrix: Matrix, gradient: Matrix, axes: Sequence[Matrix], settings: Floats
    ) -> None:
        unused = np.zeros((len(axes), gradient.own.Width()))  # The interpolations replace them.
        solver = mfem.HypreAMS(matrix.own, *ams_arguments(gradient, unused))
        bindings.ConfigureAMS(
            solver, settings, *(axis.own for axis in axes), *[None] * (3 - len(axes))
        )
        super().__init__(solver, matrix, *axes)
