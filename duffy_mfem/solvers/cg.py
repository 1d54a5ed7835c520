"""MFEM's conjugate gradients, over all ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceWarning, InputError, warn
from ..runtime.comm import Comm
from ..runtime.pymfem import FLAVOUR, as_vector, bindings, mfem

# Called with the iteration and the preconditioned residual relative to the first.
Progress = Callable[[int, float], None]
NEAR_SINGULAR = "the problem is too near to singular for double precision"


@dataclass(frozen=True)
class Outcome:
    """An approximate solution on the true DOFs, and how the iteration that found it ended."""

    x: Floats
    iterations: int
    converged: bool
    residual: float
    cause: str = ""  # why it failed, if the residual does not show that

    def warn_unless_converged(self, comm: Comm) -> None:
        """Warns on rank 0 of a failure and of its cause. Every rank must call."""
        if self.converged:
            return
        cause = self.cause or (
            f"after {self.iterations} iterations the residual is {self.residual:.1e} of the first"
        )
        with comm.together():  # a filter may turn the warning into an error
            if comm.rank == 0:
                warn(f"the solve did not converge: {cause}", ConvergenceWarning)


def require_tolerance(rtol: object) -> None:
    """Refuses a relative tolerance that is not between 0 and 1."""
    if not isinstance(rtol, Real) or not 0 < float(rtol) < 1:
        raise InputError(f"rtol must be between 0 and 1, not {rtol!r}")


def safe_scale(rhs: Floats, comm: Comm) -> float:
    """Returns what to divide a right-hand side by, so that its square stays in range."""
    size = max(comm.allgather(max(rhs.max(initial=0), -rhs.min(initial=0))))
    if not np.isfinite(size):
        raise InputError("the right-hand side is not finite")
    return float(size) if size > 1e30 or 0 < size < 1e-30 else 1.0


class _Monitor(mfem.IterativeSolverController):  # type: ignore[misc]
    def __init__(self, progress: Progress, comm: Comm) -> None:
        super().__init__()
        self._progress, self._comm, self._first = progress, comm, 0.0

    def MonitorResidual(self, iteration: int, squared_norm: float, _: Any, final: bool) -> None:
        self._first = self._first or squared_norm
        if not final and self._first > 0 and squared_norm >= 0:
            with self._comm.together():
                self._progress(iteration, (squared_norm / self._first) ** 0.5)

    def MonitorSolution(self, *_: Any) -> None:
        pass


def conjugate_gradients(
    operator: Any,
    preconditioner: Any,
    rhs: Floats,
    comm: Comm,
    rtol: float,
    max_iterations: int,
    progress: Progress | None = None,
) -> Outcome:
    """Solves from a zero guess, until the residual in the preconditioner's norm falls by `rtol`."""

    def dot(x: memoryview, y: memoryview) -> float:
        return comm.dot(np.frombuffer(x), np.frombuffer(y))

    solver = mfem.CGSolver(comm.mpi) if FLAVOUR == "par" else bindings.GlobalCG(dot)
    solver.iterative_mode = False
    solver.SetRelTol(rtol)
    solver.SetMaxIter(max_iterations)
    solver.SetPrintLevel(-1)
    solver.SetOperator(operator)
    solver.SetPreconditioner(preconditioner)
    if progress is not None:
        monitor = _Monitor(progress, comm)
        solver.SetController(monitor)
    scale = safe_scale(rhs, comm)  # MFEM aborts if an inner product overflows
    x = np.empty(len(rhs))
    with comm.in_lockstep():
        solver.Mult(as_vector(rhs if scale == 1 else rhs / scale), as_vector(x))
    if scale != 1:
        x *= scale
    first = solver.GetInitialNorm()
    residual = solver.GetFinalNorm() / first if first else 0.0
    if not residual >= 0:  # MFEM takes the root of a negative product
        return Outcome(x, solver.GetNumIterations(), False, 1.0, NEAR_SINGULAR)
    return Outcome(x, solver.GetNumIterations(), bool(solver.GetConverged()), residual)
