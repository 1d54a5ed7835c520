"""`solve` with an accuracy: a boundary value problem as a task for the search in search.py."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, Scalars
from ..equations.coefficient import Coefficient, CoefficientLike
from ..equations.model import ONE, model_of
from ..equations.nonlinear import Equation, PointFunction
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.integration import integrate
from ..mesh.points import GridPoints
from ..runtime.collective import collective
from ..runtime.comm import Comm
from ..runtime.threads import using
from ..spaces.function import Function
from ..spaces.space import Space
from ..spaces.transfer import OnCells
from . import conditions
from .accuracy import reach, require_accuracy
from .method import Method
from .point_data import split_point_sources
from .problem import Problem
from .resolve_data import Datum, data_of
from .search import Task
from .solution import Solution

# In H(curl) and H(div), the derivative's term so outweighs the other in smaller cells that
# rounding spoils the solution.
SMALLEST_CELL_FOR_VECTORS = 1e-9


@dataclass(frozen=True)
class _AtRest:
    """Shows how the flux or the source of an `Equation` varies with the position alone."""

    function: PointFunction
    name: str
    degrees = 0

    def is_constant(self, attributes: Ints) -> Bools:
        return np.zeros(len(attributes), dtype=bool)

    def __call__(self, points: GridPoints) -> Scalars:
        x, is_flux = points.x.reshape(len(points.x), -1), self.name.endswith("flux")
        u = np.zeros((self.function.components, x.shape[1]))
        with suppress(InputError):  # the function need not be defined for this u
            flux, source = self.function.at(x, u, np.full((len(u), *x.shape), float(is_flux)))
            values = (flux if is_flux else source).reshape(-1, *points.shape)
            return np.where(np.abs(values) < 1e100, values, 0)
        return np.zeros((1, 1))


class _BoundaryValueProblem(Task[Solution]):
    """Holds the arguments of `Problem`, other than the mesh and the order."""

    def __init__(
        self, options: dict[str, Any], method: Method, accuracy: float, exact: CoefficientLike
    ) -> None:
        self._model = model_of(
            *(options[name] for name in ("equation", "diffusion", "reaction", "advection"))
        )
        rtol = min(method.rtol, max(accuracy / 1000, 1e-15))
        self._options: dict[str, Any] = options | {"refine": 0, "rtol": rtol}
        self._element, self._exact = type(method.element)(1), exact
        self.smallest_cell = SMALLEST_CELL_FOR_VECTORS * self._element.is_vector

    def solve(self, mesh: Any, order: int, previous: Solution | None) -> Solution:
        problem = Problem(mesh, order, **self._options)
        if previous is None and self._exact is not None:
            problem._try_out("exact", self._exact)
        return problem.solve(initial=previous if isinstance(self._model, Equation) else None)

    def converged(self, answer: Solution) -> bool:
        return answer.converged

    def functions(self, answer: Solution) -> list[Function]:
        return [answer._function]

    def difference(self, coarse: Solution, fine: Solution) -> float:
        function, space = fine._function, fine._function.space
        other = OnCells(coarse._function, space.cells, "the last solution")
        scale = max(space.comm.allgather(np.abs(function.local).max(initial=0))) or 1.0

        def squares(points: GridPoints) -> Floats:
            values = function.values(points)
            both = np.abs(np.stack([values - other(points), values]) / scale) ** 2
            return np.asarray(both.reshape(2, -1, *points.shape).sum(axis=1))

        change, size = integrate(space.cells, 2 * space.order, squares)
        return math.sqrt(change / max(size, change)) if change else 0.0

    def _space(self, cells: Cells) -> Space:
        return Space(cells, self._element, self._model._components(cells, self._element))

    def _source(self, space: Space) -> tuple[Coefficient, Floats]:
        """Returns the source in the cells, and the places of the point sources."""
        cells, default = space.cells, self._model._default_source
        source = default if self._options["source"] is ONE else self._options["source"]
        rest, given = split_point_sources(cells, source, space.value_shape)
        x = np.reshape([point.in_each_cell[0].x for point in given], (-1, cells.space_dimension))
        return Coefficient.for_values("source", rest, cells, space.value_shape, default), x

    def data(self, cells: Cells) -> list[Datum]:
        space, equation = self._space(cells), self._model._on(cells, self._element, None)
        given = conditions.resolve(
            space, *(self._options[name] for name in ("dirichlet", "neumann", "robin"))
        )
        data = [Datum(self._source(space)[0]), *data_of(equation, given)]
        if isinstance(equation, PointFunction):
            equation.dtype = complex
            data += [Datum(_AtRest(equation, f"equation's {part}")) for part in ("flux", "source")]
        return data

    def singular_points(self, cells: Cells) -> Floats:
        points = self._source(self._space(cells))[1]
        if len(points) and self._element.is_vector:
            raise InputError(
                "accuracy cannot be used with a point source in H(curl) or H(div), because that "
                "field has no finite L2 norm; spread the source over a small region"
            )
        return points


def solve_accurately(
    mesh: Any,
    order: int,
    accuracy: float,
    options: dict[str, Any],
    exact: CoefficientLike,
    comm: Comm,
) -> Solution:
    """Returns the best solution, which counts as converged only if it meets the accuracy.

    `options` are the other arguments of `Problem`.
    """
    start = time.perf_counter()
    with collective(comm, "dm.solve", order=order, **options):
        method = Method(order, *(options[field.name] for field in fields(Method)[1:]))
        task = _BoundaryValueProblem(options, method, require_accuracy(accuracy), exact)
        with using(method.threads):
            best = reach(float(accuracy), task, mesh, method.order, method.refine, comm)
    solution, total = best.answer, max(comm.allgather(time.perf_counter() - start))
    solution.estimated_error = best.estimate if math.isfinite(best.estimate) else None
    solution.converged = bool(best.estimate <= accuracy)
    solution.seconds |= {"total": total, "setup": total - solution.seconds["solve"]}
    return solution
