"""Solves again and again, at higher orders and on better meshes, until an accuracy is met.

Each step raises the order everywhere, and adds layers or cells where the last answer was rough.
The answer before it is then the worse in every part, and the difference between the two bounds the
error of the later one. What no step can change is estimated apart, as a `Limit`.
"""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Ints
from ..errors import ConvergenceWarning, InputError, NoSolutionYet, held_warnings, warn
from ..io.read_mesh import read_mesh
from ..mesh.adaptive import AdaptiveMesh
from ..mesh.arguments import written
from ..mesh.build import whole_cells
from ..mesh.cells import Cells
from ..mesh.kinks import shape_error
from ..mesh.singular import singular_vertices
from ..mesh.subdivision import Subdivision
from ..runtime import memory
from ..runtime.comm import Comm
from ..spaces.function import Function
from . import domain
from .resolve_data import Datum, resolve
from .steering import Survey

Answer = TypeVar("Answer")

HIGHEST_ORDER = 128
# Two answers share some of their rounding, so no estimate is below the first number. The search
# aims no lower than the second.
LEAST_ESTIMATE, LEAST_GOAL = 2e-15, 2e-14
# From this many DOFs on, the search ends if it would have to grow a hundredfold.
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


def require_accuracy(accuracy: object) -> float:
    """Returns the argument `accuracy`, which must be between 0 and 1."""
    if not isinstance(accuracy, Real) or not 0 < float(accuracy) < 1:
        raise InputError(f"accuracy must be a relative error between 0 and 1, not {accuracy!r}")
    return float(accuracy)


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


class _Search(Generic[Answer]):
    """The state of one search. Every rank has the same, and takes the same steps."""

    def __init__(self, task: Task[Answer], accuracy: float, comm: Comm) -> None:
        self._task, self._accuracy, self._comm = task, accuracy, comm
        self.limits = [Limit(LEAST_ESTIMATE, ROUNDING)]
        self.best: Attempt[Answer] | None = None
        self._differences: list[float] = []
        self._sizes: list[int] = []
        self._stalls = 0
        self._rough: Limit | None = None  # the limit from data that has jumps or kinks
        self._exhausted: set[int] = set()

    @property
    def goal(self) -> float:
        return max(self._accuracy, LEAST_GOAL, max(self.limits).error)

    def prepare(self, cells: Cells, refine: int) -> tuple[AdaptiveMesh, Ints]:
        """Returns the first mesh and the vertices that may be singular, and finds two limits."""
        error, where = self._comm.allgather(shape_error(cells))[0]
        kind = "a polygon" if cells.degree == 1 else f"only of degree {cells.degree}"
        cause = (
            f"the mesh is {kind} where it seems to stand for a curved shape, as at "
            f"{written(where)}. Use dm.curve, or a mesh of a higher order. If those corners are "
            "meant, pass dm.grade(mesh, points=corners)"
        )
        self.limits.append(Limit(error, cause))
        mesh = AdaptiveMesh(Subdivision.of(cells), self._task.smallest_cell)
        for _ in range(refine):
            mesh = mesh.refined(np.ones(len(mesh), dtype=bool))
        with held_warnings():  # the solves give them again
            mesh, misfit = resolve(mesh, self._task.data, self.goal, self._comm)
            mesh, inserted = mesh.with_vertices_at(self._task.singular_points(cells))
        cause = (
            f"the {misfit.name} is not smooth inside the cells, as near {written(misfit.where)}. "
            "Put its jumps and kinks on edges of the mesh"
        )
        if misfit.is_rough:
            self._rough = Limit(misfit.error, cause)
        else:
            self.limits.append(Limit(misfit.error, cause))
        return mesh, np.append(singular_vertices(cells), inserted)

    def _attempt(
        self, mesh: AdaptiveMesh, order: int, previous: Attempt[Answer] | None
    ) -> Attempt[Answer]:
        with held_warnings() as held:
            answer = self._task.solve(mesh.mesh, order, previous.answer if previous else None)
        dofs = self._task.functions(answer)[0].space.distribution.global_size
        return Attempt(answer, held, order, dofs)

    def run(self, mesh: AdaptiveMesh, suspects: Ints, order: int) -> str:
        """Leaves its result in `best`, and returns why it ended if that was short of the goal."""
        previous, failures = None, 0
        while True:
            try:
                attempt = self._attempt(mesh, order, previous)
            except NoSolutionYet:
                order = _next_order(order)
                if order > LAST_TRY or len(mesh) * order**2 > LARGEST_TRY:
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

            survey = Survey.of(mesh, self._task.functions(attempt.answer))
            errors = survey.vertex_errors(suspects)
            self._measure_exhausted(survey, errors, attempt)
            self._judge(attempt, previous)
            if attempt.estimate <= self.goal:
                return ""
            if cause := self._reason_to_stop(survey):
                return cause
            previous, order = attempt, _next_order(order)
            mesh = survey.next_mesh(errors, self.goal, order)

    def _measure_exhausted(self, survey: Survey, errors: Floats, attempt: Attempt[Answer]) -> None:
        """Estimates the error at vertices that want layers and have no room, by taking two away."""
        mesh = survey.mesh
        vertices = np.flatnonzero((errors > self.goal / 10) & (mesh.room_at_vertices == 0)).tolist()
        if self._exhausted.issuperset(vertices):
            return
        self._exhausted.update(vertices)
        error = errors[[v for v in vertices if not mesh.layers.get(v)]].max(initial=0)
        if any(map(mesh.layers.get, vertices)):
            fewer = mesh.without_layers(dict.fromkeys(vertices, 2))
            coarser = self._attempt(fewer, attempt.order, attempt).answer
            error = max(error, self._task.difference(coarser, attempt.answer))
        where = written(mesh.position(max(vertices, key=errors.item)))
        cause = f"the solution is singular at {where}, and rounding allows no smaller cells there"
        self.limits.append(Limit(float(error), cause))

    def _judge(self, attempt: Attempt[Answer], previous: Attempt[Answer] | None) -> None:
        """Estimates an attempt's error, and keeps it if it is the best."""
        if previous:
            self._differences.append(self._task.difference(previous.answer, attempt.answer))
            self._sizes.append(attempt.dofs)
            attempt.estimate = _estimate(self._differences, self._rough)
        if previous and self.best:
            # A later, larger difference casts doubt on an earlier estimate.
            self.best.estimate = max(self.best.estimate, self._differences[-1] / 2)
        if not self.best or attempt.estimate <= max(self.best.estimate, self.goal):
            self.best = attempt

    def _reason_to_stop(self, survey: Survey) -> str:
        """Returns why another step would be in vain, or nothing if it would not."""
        if survey.order == HIGHEST_ORDER:
            return f"{HIGHEST_ORDER} is the highest order"
        if len(self._differences) < 2:
            return ""
        before, last = self._differences[-2:]
        rough = self._rough
        if rough and rough.error > max(self.goal, before / 10, last / 10) and last > before / 10:
            return rough.cause
        if (limit := max(self.limits)).error > last > 1e-3:
            return limit.cause
        is_resolved = np.linalg.norm(survey.errors) < last / 100 or last < 1e-12
        has_stalled = is_resolved and 0.6 * before < last and not self._rough
        self._stalls = self._stalls + 1 if has_stalled else 0
        if self._stalls > (last > 1e-12):
            if last < 1e-6:
                return ROUNDING
            return "the answers do not settle: the problem is nearly singular, or u is not in L2"
        # Until a solution is roughly right, the rate says little about the steps to come.
        if len(self._sizes) > (2 if last < 0.1 else 5) and self._sizes[-1] > MANY_DOFS:
            gain, growth = self._differences[-3] / last, self._sizes[-1] / self._sizes[-3]
            if last / self.goal > gain ** math.log(100, growth):
                where = written(survey.mesh.centre(int(survey.errors.argmax())))
                return (
                    self._rough.cause
                    if self._rough
                    else (
                        f"the error falls too slowly to go beyond {self._sizes[-1]:,} DOFs. The "
                        f"solution is roughest near {where}"
                    )
                )
        return ""


def reach(
    accuracy: float, task: Task[Answer], mesh: Any, order: int, refine: int, comm: Comm
) -> Attempt[Answer]:
    """Returns an answer whose estimate meets the accuracy, or else the best, with a warning.

    `mesh` is the user's mesh or file, `order` the least order of the answer, and `refine` the
    number of uniform refinements to begin with. The estimate is infinite unless two solves
    converged. Every rank must call, inside `collective`.
    """
    mesh = read_mesh(mesh) if isinstance(mesh, str | os.PathLike) else mesh
    cells = whole_cells(mesh, "accuracy")
    domain.require_same_mesh(cells, comm)
    count = len(cells) * 2.0 ** (cells.dimension * min(refine, 100))
    memory.require(2000 * count, f"a mesh of {count:,.0f} cells")
    search = _Search(task, accuracy, comm)
    cause = search.run(*search.prepare(cells, refine), max(1, order - max(2, order // 4)))
    best, limit = search.best, max(search.limits)
    assert best is not None
    best.estimate = max(best.estimate, limit.error)
    with comm.together():  # a filter may turn a warning into an error
        for warning in best.warnings:
            warn(str(warning), type(warning))
        if best.estimate > accuracy and task.converged(best.answer) and comm.rank == 0:
            cause = cause or (limit if limit.error > LEAST_GOAL else search.limits[0]).cause
            warn(
                f"the estimated error is {best.estimate:.1e}, not the accuracy of {accuracy:g}, "
                f"because {cause}",
                ConvergenceWarning,
            )
    return best
