"""MFEM's conjugate gradients, over all ranks."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceWarning, InputError
from ..runtime.comm import Comm
from ..runtime.pymfem import FLAVOUR, as_vector, bindings, mfem

# Called with the iteration and the preconditioned residual relative to the first.
Progress = Callable[[int, float], None]


@dataclass(frozen=True)
class Outcome:
    x: Floats
    iterations: int
    converged: bool
    residual: float

    def warn_unless_converged(self, comm: Comm) -> None:
        if not self.converged and comm.rank == 0:
            warnings.warn(
                f"the solve did not converge: after {self.iterations} iterations the residual is "
                f"{self.residual:.1e} of the first",
                ConvergenceWarning,
                stacklevel=3,
            )


class _Monitor(mfem.IterativeSolverController):  # type: ignore[misc]
    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress, self._first = progress, 0.0

    def MonitorResidual(self, iteration: int, squared_norm: float, _: Any, final: bool) -> None:
        self._first = self._first or squared_norm
        if not final and self._first > 0:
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
    """Starts from zero, and stops on the residual in the preconditioner's norm."""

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
        monitor = _Monitor(progress)
        solver.SetController(monitor)
    # MFEM aborts if an inner product overflows.
    size = max(comm.allgather(max(rhs.max(initial=0), -rhs.min(initial=0))))
    if not np.isfinite(size):
        raise InputError("the right-hand side is not finite")
    scale = size if size > 1e30 or 0 < size < 1e-30 else 1.0
    x = np.empty(len(rhs))
    with comm.in_lockstep():
        solver.Mult(as_vector(rhs if scale == 1 else rhs / scale), as_vector(x))
    if scale != 1:
        x *= scale
    first = solver.GetInitialNorm()
    residual = solver.GetFinalNorm() / first if first else 0.0
    return Outcome(x, solver.GetNumIterations(), bool(solver.GetConverged()), residual)
