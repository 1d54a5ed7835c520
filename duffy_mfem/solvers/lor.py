"""Preconditioners that solve with the low-order-refined matrix A0."""

from typing import Any

from ..arrays import Floats
from ..choices import PRESETS, require_if_given
from ..errors import InputError
from ..operators.base import Solver
from ..operators.lor import LORDiscretization
from ..runtime.collective import collective
from . import amg, direct


class _LORSolver(Solver):
    _inverse: Any

    def __init__(self, lor: LORDiscretization) -> None:
        if not isinstance(lor, LORDiscretization):
            raise InputError(f"expected a duffy_mfem.LORDiscretization, not {type(lor).__name__}")
        self._distribution = lor._system.space.distribution
        super().__init__(self._distribution.true_size)

    @staticmethod
    def _matrix(lor: LORDiscretization) -> Any:
        return lor._system.anchored(lor._assemble())

    def _apply(self, x: Floats, y: Floats) -> None:
        self._inverse.solve(x, y)

    def __repr__(self) -> str:
        method, dofs = type(self._inverse).__name__, self._distribution.global_size
        return f"{type(self).__name__}: {method} on {dofs:,} DOFs"


class LORAMG(_LORSolver):
    """One cycle on A0 of BoomerAMG, or of AMS for a vector space. `preset` may be "paper"."""

    def __init__(self, lor: LORDiscretization, *, preset: str | None = None) -> None:
        super().__init__(lor)
        with collective(self._distribution.comm, "LORAMG", preset=preset):
            require_if_given("preset", preset, PRESETS)
        if lor._system.space.is_vector:
            self._inverse = amg.ams(
                self._matrix(lor), lor._system, amg.PAPER if preset else amg.TUNED_AMS
            )
        else:
            settings = amg.PAPER if preset else amg.TUNED
            self._inverse = amg.boomeramg(self._matrix(lor), self._distribution, settings)


class LORDirect(_LORSolver):
    """The inverse of A0, by MUMPS or, where that is absent, by SciPy."""

    def __init__(self, lor: LORDiscretization) -> None:
        super().__init__(lor)
        self._inverse = direct.factor(self._matrix(lor), self._distribution)
