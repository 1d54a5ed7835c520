"""`eigenmodes` with an accuracy: an eigenvalue problem as a task for the search in search.py."""

import math
import os
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ..equations.resolution import Resolution
from ..equations.vibration import Shifted
from ..io.read_mesh import read_mesh
from ..mesh.build import whole_cells
from ..mesh.cells import Cells
from ..runtime.comm import Comm
from ..spaces.function import Function
from .accuracy import reach
from .eigenproblem import Eigenproblem
from .method import Method
from .modes import Modes
from .resolve_data import Datum, data_of
from .search import Task

# In H(curl) and H(div), rounding spoils the modes in smaller cells.
SMALLEST_CELL_FOR_VECTORS = 1e-9
# The first solve needs about this many DOFs for each mode. Beyond this order, cells are cheaper.
DOFS_PER_MODE, HIGHEST_FIRST_ORDER = 10, 16


class _Eigenvalues(Task[Modes]):
    def __init__(self, problem: Eigenproblem, method: Method, comm: Comm) -> None:
        self._problem, self._method, self._comm = problem, method, comm
        self.smallest_cell = SMALLEST_CELL_FOR_VECTORS * method.element.is_vector

    def _at(self, order: int) -> Method:
        given = self._method.given_preconditioner
        return replace(self._method, order=order, refine=0, preconditioner=given)

    def solve(self, mesh: Any, order: int, previous: Modes | None) -> Modes:
        return self._problem.solve(mesh, self._at(order), self._comm)

    def converged(self, answer: Modes) -> bool:
        return answer.converged and len(answer) == self._problem.count

    def functions(self, answer: Modes) -> list[Function]:
        return [mode._function for mode in answer]

    def difference(self, coarse: Modes, fine: Modes) -> float:
        if len(coarse) != len(fine):
            return 1.0
        sizes = np.maximum(np.abs(coarse.values), np.abs(fine.values)).clip(1e-300)
        # An eigenvalue that a reaction has moved to zero has no relative error of its own.
        sizes[np.abs(fine.values) < 1e-13 * sizes.max()] = sizes.max()
        return float((np.abs(coarse.values - fine.values) / sizes).max())

    def data(self, cells: Cells) -> list[Datum]:
        _, stiffness, density, data = self._problem.on(cells, self._at(1))
        return [Datum(density), *data_of(stiffness, data.conditions)]

    def start(self, cells: Cells) -> tuple[int, int]:
        """Returns the least order and the refinements at which the modes can show."""
        problem, refine = self._problem, self._method.refine
        needed = (DOFS_PER_MODE * problem.count / max(1, len(cells))) ** (1 / cells.dimension)
        with self._comm.together():
            if problem.near is not None:
                _, stiffness, density, _ = problem.on(cells, self._at(1))
                waves = Shifted(stiffness, density, problem.near, is_definite=False)
                needed = max(needed, 0.7 * Resolution.of(cells, waves).highest_waves)
        needed = max(self._comm.allgather(needed))
        refine = max(refine, math.ceil(math.log2(needed / HIGHEST_FIRST_ORDER)))
        return max(self._method.order, math.ceil(needed * 0.5**refine) + 2), refine


def find_accurately(
    problem: Eigenproblem, mesh: Any, method: Method, accuracy: float, comm: Comm
) -> Modes:
    """Returns the best modes, which count as converged only if they meet the accuracy."""
    start, task = time.perf_counter(), _Eigenvalues(problem, method, comm)
    if isinstance(mesh, str | os.PathLike):
        mesh = read_mesh(mesh)
    best = reach(accuracy, task, mesh, *task.start(whole_cells(mesh, "accuracy")), comm)
    modes, total = best.answer, max(comm.allgather(time.perf_counter() - start))
    estimate = best.estimate if math.isfinite(best.estimate) else None
    modes.estimated_error, modes.converged = estimate, bool(best.estimate <= accuracy)
    for mode in modes:
        mode.estimated_error, mode.converged = estimate, modes.converged
        mode.seconds |= {"total": total, "setup": total - mode.seconds["solve"]}
    return modes
