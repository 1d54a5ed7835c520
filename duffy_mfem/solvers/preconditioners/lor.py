"""Preconditioners that solve with the low-order-refined matrix A0."""

from typing import Any

from ...arrays import Floats
from ...choices import PRESETS, require_if_given
from ...equations.linear import NullSpace
from ...errors import InputError
from ...operators import sparse
from ...operators.base import Solver
from ...operators.lor import LORDiscretization
from ...runtime.collective import collective
from .. import amg, direct


class _LORSolver(Solver):
    _inverse: Any

    def __init__(self, lor: LORDiscretization) -> None:
        if not isinstance(lor, LORDiscretization):
            raise InputError(f"expected a duffy_mfem.LORDiscretization, not {type(lor).__name__}")
        self._distribution = lor._system.space.distribution
        super().__init__(self._distribution.true_size, ordering=lor._system.space.ordering)

    @staticmethod
    def _matrix(lor: LORDiscretization) -> Any:
        return sparse.made_invertible(lor._in_our_ordering(), lor._system)

    def _apply(self, x: Floats, y: Floats) -> None:
        self._inverse.solve(x, y)

    def __repr__(self) -> str:
        method, dofs = type(self._inverse).__name__, self._distribution.global_size
        return f"{type(self).__name__}: {method} on {dofs:,} DOFs"


class LORAMG(_LORSolver):
    """Applies one cycle of hypre's algebraic multigrid to the low-order-refined matrix.

    The cycle is BoomerAMG's, or in H(curl) and H(div) that of the auxiliary-space solver AMS. This
    is the preconditioner of Pazner's paper, and an `mfem.Solver` on the true DOFs.

    Args:
        lor: The `LORDiscretization` whose matrix it inverts.
        preset: "paper" for the paper's settings of BoomerAMG, or None for our faster ones.

    Raises:
        InputError: This build has no hypre.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(8, 2))
        >>> dm.LORAMG(dm.LORDiscretization(fespace))
        LORAMG: BoomerAMG on 513 DOFs
    """

    def __init__(self, lor: LORDiscretization, *, preset: str | None = None) -> None:
        super().__init__(lor)
        with collective(self._distribution.comm, "LORAMG", preset=preset):
            require_if_given("preset", preset, PRESETS)
        system, matrix = lor._system, self._matrix(lor)
        if system.equation.stand_in().null_space is NullSpace.GRADIENTS:
            if system.space.components > 1:
                raise InputError(
                    "AMS takes one real component (vdim 1); use LORDirect (lor-direct)"
                )
            self._inverse = amg.ams(matrix, system, amg.PAPER if preset else amg.TUNED_AMS)
        else:
            settings = amg.PAPER if preset else amg.TUNED
            self._inverse = amg.boomeramg(matrix, self._distribution, settings)


class LORDirect(_LORSolver):
    """Applies the inverse of the low-order-refined matrix, from a sparse Cholesky factorisation.

    It uses MUMPS, or SciPy where the build has no MUMPS. This is an `mfem.Solver` on the true DOFs.

    Args:
        lor: The `LORDiscretization` whose matrix it inverts.

    Raises:
        InputError: The matrix is singular in double precision.

    Example:
        >>> import mfem.ser as mfem
        >>> import numpy as np
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> lor = dm.LORDiscretization(mfem.FiniteElementSpace(mesh, dm.NDDuffy_FECollection(4, 2)))
        >>> inverse = dm.LORDirect(lor)
        >>> x = np.ones(inverse.size)
        >>> np.allclose(inverse @ (lor.tocsr() @ x), x)
        True
    """

    def __init__(self, lor: LORDiscretization) -> None:
        super().__init__(lor)
        self._inverse = direct.factor(self._matrix(lor), self._distribution.numbering)
