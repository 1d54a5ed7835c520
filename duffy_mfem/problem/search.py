"""Solves again and again, at higher orders and on better meshes, until an accuracy is met.

Each step raises the order everywhere, and adds layers or cells where the last answer was rough.
The answer before it is then the worse in every part, and the difference between the two bounds the
error of the later one. What no step can change is estimated apart, as a `Limit`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats
from ..errors import NoSolutionYet, held_warnings
from ..mesh.arguments import written
from ..mesh.cells import Cells
from ..runtime import memory
from ..runtime.comm import Comm
from ..spaces.function import Function
from .resolve_data import Datum

Answer = TypeVar("Answer")

HIGHEST_ORDER = 128
# Two answers share some of their rounding, so no estimate is below the first number. The search
# aims no lower than the second.
LEAST_ESTIMATE, LEAST_GOAL = 2e-15, 2e-14
MANY_DOFS = 10**6
# A coarse problem may have no solution. So many solves may fail to converge before the first that
# does, and one that is refused is tried again up to this order and this many DOFs.
MOST_FAILURES, LAST_TRY, LARGEST_TRY = 2, 30, 300_000
ROUNDING = "rounding allows no more"


class Task(ABC, Generic[Answer]):
    """A problem that can be solved on any refinement of its mesh. Every rank calls each method."""

    smallest_cell = 0.0  # the least size that the solver can bear, beside that of the mesh

    @abstractmethod
    def solve(self, mesh: Any, order: int, previous: Answer | None) -> Answer:
        """Solves on a whole mfem.Mesh, without refining it, and well within the accuracy."""

    @abstractmethod
    def converged(self, answer: Answer) -> bool:
        """Tells whether the solver reached its tolerance."""

    @abstractmethod
    def functions(self, answer: Answer) -> list[Function]:
        """Returns the answer's functions, whose smoothness decides how the mesh changes."""

    @abstractmethod
    def difference(self, coarse: Answer, fine: Answer) -> float:
        """Returns the relative difference of two answers, in the measure that is to be small."""

    @abstractmethod
    def data(self, cells: Cells) -> list[Datum]:
        """Returns the coefficients and the conditions, which the mesh must resolve."""

    def singular_points(self, cells: Cells) -> Floats:
        """Returns the places [point, axis] where the data is singular, as at a point source."""
        return np.empty((0, cells.space_dimension))


class Limit(NamedTuple):
    """A part of the error that further steps would not reduce, and its cause as a clause."""

    error: float
    cause: str


@dataclass
class Attempt(Generic[Answer]):
    """An answer, the warnings that its solve held back, and the estimate of its relative error."""

    answer: Answer
    warnings: list[Warning]
    order: int
    dofs: int
    estimate: float = math.inf
    least_error: float = 0.0  # from data that this order cannot have seen


def _next_order(order: int) -> int:
    """Rises by at least 2, since a symmetric solution may gain nothing from one degree."""
    return min(HIGHEST_ORDER, order + max(2, order // 3))


def _estimate(differences: list[float], rough: Limit | None) -> float:
    """Estimates the error of the last answer from the differences between successive ones."""
    *earlier, last = differences
    if not earlier:
        return math.inf if rough else 5 * last
    # If each step multiplies the error by q, it is q / (1 - q) times the last difference.
    q = min(0.9, last / (earlier[-1] or 1e-300))
    estimate = max(last, last * q / (1 - q))
    # Two answers may agree by chance, above all where quadrature meets a jump. The size of the
    # jump is only a rough guide, since its datum may hardly matter to the answer.
    if rough:
        scatter = max(last, earlier[-1])
        return max(estimate, 2 * scatter, min(rough.error, 100 * scatter))
    trend = min(1, earlier[-1] / ([1.0, *earlier][-2] or 1e-300))
    return max(estimate, earlier[-1] * trend / 10)


class Search(ABC, Generic[Answer]):
    """The state of one search. Every rank has the same, and takes the same steps."""

    # From MANY_DOFS on, it ends if it would have to grow by more than this factor.
    most_growth = 100
    advice = ""

    def __init__(self, task: Task[Answer], accuracy: float, comm: Comm) -> None:
        self._task, self._accuracy, self._comm = task, accuracy, comm
        self.limits = [Limit(LEAST_ESTIMATE, ROUNDING)]
        self.best: Attempt[Answer] | None = None
        self._differences: list[float] = []
        self._sizes: list[int] = []
        self._stalls = 0
        self._rough: Limit | None = None  # the limit from data that has jumps or kinks

    @property
    def goal(self) -> float:
        return max(self._accuracy, LEAST_GOAL, max(self.limits).error)

    @abstractmethod
    def prepare(self, cells: Cells, refine: int) -> None:
        """Makes the first mesh from the user's, with so many uniform refinements."""

    @property
    @abstractmethod
    def _mesh(self) -> Any:
        """The mfem.Mesh of the next solve."""

    @abstractmethod
    def _examine(self, attempt: Attempt[Answer]) -> tuple[float, Floats]:
        """Returns the relative size of an answer's highest degrees, and where they are largest."""

    @abstractmethod
    def _improve_mesh(self, order: int) -> None:
        """Makes the mesh for the next order, from the answer that was last examined."""

    def _attempt(self, mesh: Any, order: int, previous: Attempt[Answer] | None) -> Attempt[Answer]:
        with held_warnings() as held:
            answer = self._task.solve(mesh, order, previous.answer if previous else None)
        dofs = self._task.functions(answer)[0].space.distribution.global_size
        return Attempt(answer, held, order, dofs)

    def run(self, order: int) -> str:
        """Leaves its result in `best`, and returns why it ended if that was short of the goal."""
        previous, failures = None, 0
        while True:
            try:
                attempt = self._attempt(self._mesh, order, previous)
            except NoSolutionYet:
                order = _next_order(order)
                if (
                    order > LAST_TRY
                    or self._mesh.GetNE() * order ** self._mesh.Dimension() > LARGEST_TRY
                ):
                    raise
                continue
            except memory.TooLarge as error:
                if previous is None:
                    raise
                return f"memory allows no more: {error}"
            if not self._task.converged(attempt.answer):
                if previous:
                    said = self._comm.allgather([str(w) for w in attempt.warnings])[0]
                    return f"at order {order}, {said[-1] if said else 'the solve failed'}"
                self.best, order, failures = attempt, _next_order(order), failures + 1
                if failures > MOST_FAILURES:
                    return ""
                continue

            roughness = self._examine(attempt)
            self._judge(attempt, previous)
            if attempt.estimate <= self.goal:
                return ""
            if cause := self._reason_to_stop(order, *roughness):
                return cause
            previous, order = attempt, _next_order(order)
            self._improve_mesh(order)

    def _judge(self, attempt: Attempt[Answer], previous: Attempt[Answer] | None) -> None:
        """Estimates an attempt's error, and keeps it if it is the best."""
        if previous:
            self._differences.append(self._task.difference(previous.answer, attempt.answer))
            self._sizes.append(attempt.dofs)
            attempt.estimate = max(_estimate(self._differences, self._rough), attempt.least_error)
        if previous and self.best:
            # A later, larger difference casts doubt on an earlier estimate.
            self.best.estimate = max(self.best.estimate, self._differences[-1] / 2)
        if not self.best or attempt.estimate <= max(self.best.estimate, self.goal):
            self.best = attempt

    def _reason_to_stop(self, order: int, tail: float, roughest: Floats) -> str:
        """Returns why another step would be in vain, or nothing if it would not."""
        if order == HIGHEST_ORDER:
            return f"{HIGHEST_ORDER} is the highest order"
        if len(self._differences) < 2:
            return ""
        before, last = self._differences[-2:]
        rough = self._rough
        if rough and rough.error > max(self.goal, before / 10, last / 10) and last > before / 10:
            return rough.cause
        if (limit := max(self.limits)).error > last > 1e-3:
            return limit.cause
        is_resolved = tail < last / 100 or last < 1e-12
        has_stalled = is_resolved and 0.6 * before < last and not self._rough
        self._stalls = self._stalls + 1 if has_stalled else 0
        if self._stalls > (last > 1e-12):
            if last < 1e-6:
                return ROUNDING
            return "the answers do not settle: the problem is nearly singular, or u is not in L2"
        # Until a solution is roughly right, the rate says little about the steps to come.
        if len(self._sizes) > (2 if last < 0.1 else 5) and self._sizes[-1] > MANY_DOFS:
            gain, growth = self._differences[-3] / last, self._sizes[-1] / self._sizes[-3]
            if last / self.goal > gain ** math.log(self.most_growth, growth):
                return (
                    self._rough.cause
                    if self._rough
                    else (
                        f"the error falls too slowly to go beyond {self._sizes[-1]:,} DOFs. The "
                        f"solution is roughest near {written(roughest)}{self.advice}"
                    )
                )
        return ""
