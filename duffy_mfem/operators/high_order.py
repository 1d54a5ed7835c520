"""What the matrix-free and the assembled operator share: ranks and essential DOFs."""

import time
from typing import Any

import numpy as np

from ..arrays import Floats
from ..equations.coefficient import CoefficientLike
from ..errors import InputError
from ..runtime.pymfem import mfem
from ..spaces.subspace import LocalProduct
from .arguments import system_from
from .base import Operator
from .form import system_of_form
from .system import System


class HighOrderOperator(Operator):
    """Pᵀ A P on the true DOFs, with the identity in the rows and columns of essential DOFs."""

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = None,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
    ) -> None:
        self._system = system = system_from(fespace, diffusion, reaction, ess_tdof_list)
        self._distribution = system.space.distribution
        super().__init__(system.true_size, ordering=system.space.ordering)
        self._global_size = sum(self._distribution.comm.allgather(self.size))
        self._applications, self._seconds = 0, 0.0
        with self._distribution.comm.together():
            self._local, self._local_transposed = self._set_up()

    def _set_up(self) -> tuple[LocalProduct, LocalProduct]:
        """Returns the products with this rank's matrix and with its transpose."""
        raise NotImplementedError

    def _apply(self, x: Floats, y: Floats) -> None:
        start = time.perf_counter()
        self._apply_constrained(self._local, x, y)
        self._applications += 1
        self._seconds += time.perf_counter() - start

    def _apply_transposed(self, x: Floats, y: Floats) -> None:
        self._apply_constrained(self._local_transposed, x, y)

    def _apply_constrained(self, local: LocalProduct, x: Floats, y: Floats) -> None:
        essential, split = self._system.essential, len(self._distribution.owned)
        skeleton = self._distribution.spread(x)
        skeleton[essential.local] = 0
        self._distribution.collect(local(skeleton, x[split:], y[split:]), y)
        y[essential.true] = x[essential.true]

    def _unconstrained(self, x: Floats) -> Floats:
        """Returns the product with the matrix that has no essential DOFs."""
        y, split = np.empty(self.size), len(self._distribution.owned)
        with self._lock:
            skeleton = self._local(self._distribution.spread(x), x[split:], y[split:])
        self._distribution.collect(skeleton, y)
        return y

    @property
    def _mean_seconds(self) -> float:
        return self._seconds / max(1, self._applications)

    def EliminateRHS(self, x: Any, b: Any) -> None:
        """Changes a right-hand side so that the solution has given values on the essential DOFs.

        Args:
            x: A vector of true DOFs that holds those values. Its other entries are ignored.
            b: The right-hand side on the true DOFs, which is changed in place.
        """
        with self._distribution.comm.together():
            fixed, values, rhs = self._system.essential.true, self._source(x), self._target(b)
        lift = np.zeros(self.size)
        lift[fixed] = values[fixed]
        moved = self._ordering.inward(rhs) - self._unconstrained(lift)
        moved[fixed] = lift[fixed]
        self._ordering.outward(moved, rhs)

    def __repr__(self) -> str:
        element, dofs = self._system.space.element, self._global_size
        return f"{type(self).__name__}: {element.family} order {element.order}, {dofs:,} DOFs"


def system_of(operator: object, ess_tdof_list: Any = None) -> System:
    """Returns the system of an operator or a BilinearForm on a Duffy space, to precondition."""
    if isinstance(operator, mfem.BilinearForm):
        return system_of_form(operator, ess_tdof_list)
    system = operator._system if isinstance(operator, HighOrderOperator) else operator
    if not isinstance(system, System):
        raise InputError(
            f"expected a MatrixFreeOperator or a BilinearForm, not {type(operator).__name__}"
        )
    if ess_tdof_list is not None:
        raise InputError("an operator has its own essential DOFs; ess_tdof_list is for a form")
    return system.require_whole_space("this preconditioner")
