"""Meets an accuracy: in 2D by the order and the mesh together, and in 3D by the order alone."""

import os
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceWarning, InputError, held_warnings, warn
from ..io.read_mesh import read_mesh
from ..mesh.adaptive import AdaptiveMesh
from ..mesh.arguments import written
from ..mesh.build import whole_cells
from ..mesh.cells import Cells
from ..mesh.geometry import corner_points
from ..mesh.kinks import shape_error
from ..mesh.singular import singular_vertices
from ..mesh.subdivision import Subdivision
from ..runtime import memory
from ..runtime.comm import Comm
from ..runtime.pymfem import copy_of
from . import domain
from .resolve_data import Misfit, misfit_at, resolve
from .search import LEAST_GOAL, Answer, Attempt, Limit, Search, Task
from .steering import Survey, errors_by_cell

# Data with a misfit above this may have been missed by two solves alike.
BARELY_SEEN = 3e-3
# Below this, smooth but narrow data looks the same.
FIRST_ORDER_TO_TELL_A_JUMP = 12


def require_accuracy(accuracy: object) -> float:
    """Returns the argument `accuracy`, which must be between 0 and 1."""
    if not isinstance(accuracy, Real) or not 0 < float(accuracy) < 1:
        raise InputError(f"accuracy must be a relative error between 0 and 1, not {accuracy!r}")
    return float(accuracy)


def _limit_of(misfit: Misfit) -> Limit:
    cause = (
        f"the {misfit.name} is not smooth inside the cells, as near {written(misfit.where)}. "
        "Put its jumps and kinks on edges of the mesh"
    )
    return Limit(misfit.error, cause)


def _limit_of_shape(cells: Cells, comm: Comm) -> Limit:
    error, where = comm.allgather(shape_error(cells))[0]
    flat, cure = "a polyhedron", "Use a mesh of a higher order"
    if cells.dimension == 2:
        flat, cure = (
            "a polygon",
            (
                "Use dm.curve, or a mesh of a higher order. If those corners are meant, pass "
                "dm.grade(mesh, points=corners)"
            ),
        )
    kind = flat if cells.degree == 1 else f"only of degree {cells.degree}"
    return Limit(
        error,
        f"the mesh is {kind} where it seems to stand for a curved shape, as at "
        f"{written(where)}. {cure}",
    )


class _Adapting(Search[Answer]):
    """Adds layers at singular vertices, and divides cells that a higher order will not serve."""

    def prepare(self, cells: Cells, refine: int) -> None:
        mesh = AdaptiveMesh(Subdivision.of(cells), self._task.smallest_cell)
        for _ in range(refine):
            mesh = mesh.refined(np.ones(len(mesh), dtype=bool))
        with held_warnings():  # the solves give them again
            mesh, misfit = resolve(mesh, self._task.data, self.goal, self._comm)
            self._adaptive, inserted = mesh.with_vertices_at(self._task.singular_points(cells))
        if misfit.is_rough:
            self._rough = _limit_of(misfit)
        else:
            self.limits.append(_limit_of(misfit))
        self._suspects = np.append(singular_vertices(cells), inserted)
        self._exhausted: set[int] = set()

    @property
    def _mesh(self) -> Any:
        return self._adaptive.mesh

    def _examine(self, attempt: Attempt[Answer]) -> tuple[float, Floats]:
        self._survey = survey = Survey.of(self._adaptive, self._task.functions(attempt.answer))
        self._vertex_errors = survey.vertex_errors(self._suspects)
        self._measure_exhausted(survey, self._vertex_errors, attempt)
        return float(np.linalg.norm(survey.errors)), survey.mesh.centre(int(survey.errors.argmax()))

    def _improve_mesh(self, order: int) -> None:
        self._adaptive = self._survey.next_mesh(self._vertex_errors, self.goal, order)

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
            coarser = self._attempt(fewer.mesh, attempt.order, attempt).answer
            error = max(error, self._task.difference(coarser, attempt.answer))
        where = written(mesh.position(max(vertices, key=errors.item)))
        cause = f"the solution is singular at {where}, and rounding allows no smaller cells there"
        self.limits.append(Limit(float(error), cause))


class _RaisingTheOrder(Search[Answer]):
    """Keeps the mesh."""

    most_growth = 10
    advice = ". In 3D only the order is raised, so make the cells smaller there"

    def prepare(self, cells: Cells, refine: int) -> None:
        if len(self._task.singular_points(cells)):
            raise InputError(
                "accuracy cannot be used with a point source in 3D, where the order alone gains "
                "almost nothing on its 1/r; spread the source over a small region"
            )
        mesh = copy_of(cells.mesh) if refine else cells.mesh
        for _ in range(refine):
            mesh.UniformRefinement()
        self._cells = Cells.of(mesh)

    @property
    def _mesh(self) -> Any:
        return self._cells.mesh

    def _examine(self, attempt: Attempt[Answer]) -> tuple[float, Floats]:
        with held_warnings():
            misfit = misfit_at(attempt.order, self._cells, self._task.data, self.goal, self._comm)
        self._rough = None
        if misfit.is_rough and attempt.order >= FIRST_ORDER_TO_TELL_A_JUMP:
            cause = (
                f"the {misfit.name} is too narrow for the cells, or jumps inside them, as near "
                f"{written(misfit.where)}. Use smaller cells there, and put jumps on their faces"
            )
            self._rough = Limit(misfit.error, cause)
        attempt.least_error = misfit.error if misfit.error > BARELY_SEEN else 0.0
        errors = errors_by_cell(self._cells, self._task.functions(attempt.answer))
        roughest = corner_points(self._cells.nodes)[:, errors.argmax()].mean(axis=1)
        return float(np.linalg.norm(errors)), roughest

    def _improve_mesh(self, order: int) -> None:
        pass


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
    search = (_Adapting if cells.dimension == 2 else _RaisingTheOrder)(task, accuracy, comm)
    search.limits.append(_limit_of_shape(cells, comm))
    search.prepare(cells, refine)
    cause = search.run(max(1, order - max(2, order // 4)))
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
