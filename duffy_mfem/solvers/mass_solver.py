"""The inverse of a mass matrix, as explicit time steps and L2 projections need."""

from typing import Any

from ..arrays import Floats
from ..equations.coefficient import CoefficientLike
from ..operators.arguments import system_from
from ..operators.base import Solver
from ..operators.matrix_free import MatrixFreeOperator
from .cg import conjugate_gradients, require_tolerance
from .preconditioners.mass import MassPreconditioner


class MassSolver(Solver):
    """Inverts the mass matrix (c u, v) of a Duffy space by preconditioned CG.

    The number of iterations does not grow with the order. This is an `mfem.Solver` on the true
    DOFs, and it solves for NumPy vectors with `@`.

    Args:
        fespace: A FiniteElementSpace or ParFiniteElementSpace of any Duffy collection, with any
            `vdim` and either ordering.
        coefficient: The positive weight c, in any form that `solve` takes.
        ess_tdof_list: The essential true DOFs, whose rows and columns are those of the identity.
        rtol: The factor by which each solve reduces the residual.

    Attributes:
        operator: The mass matrix, as a `MatrixFreeOperator`.
        iterations: The number of iterations of the last solve.

    Raises:
        InputError: The space, the coefficient or the tolerance cannot be used.

    Warns:
        ConvergenceWarning: A solve did not reach the tolerance.

    Example:
        >>> import mfem.ser as mfem
        >>> import numpy as np
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> inverse = dm.MassSolver(mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(8, 2)))
        >>> x = np.linspace(0, 1, inverse.size)
        >>> np.allclose(inverse @ (inverse.operator @ x), x)
        True
    """

    def __init__(
        self,
        fespace: Any,
        coefficient: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
        *,
        rtol: float = 1e-12,
    ) -> None:
        system = system_from(fespace, 0.0, coefficient, ess_tdof_list, rtol=rtol)
        require_tolerance(rtol)
        self.operator = MatrixFreeOperator(system.require_whole_space("MassSolver"))
        super().__init__(self.operator.size)  # CG works in the user's ordering
        self._preconditioner = MassPreconditioner(self.operator)
        self._rtol = rtol
        self.iterations = 0

    def _apply(self, x: Floats, y: Floats) -> None:
        comm = self.operator._system.space.comm
        outcome = conjugate_gradients(
            self.operator, self._preconditioner, x, comm, self._rtol, 2000
        )
        outcome.warn_unless_converged(comm)
        y[:], self.iterations = outcome.x, outcome.iterations

    def __repr__(self) -> str:
        return f"MassSolver: {self.operator}"
