"""From a mesh to a solution."""

import os
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .arrays import real_array
from .errors import InputError
from .mesh.points import Points
from .mesh.read import read_mesh
from .operators.base import Solver
from .operators.coefficient import Coefficient, CoefficientLike, Kind
from .operators.high_order import HighOrderOperator
from .output.save import PathLike, require_savable
from .output.solution import Solution
from .problem import conditions, domain
from .problem.agreement import require_same_functions
from .problem.discrete import Discretisation, fixed_dofs
from .problem.method import Method
from .problem.point_data import PointValue, split_point_sources
from .problem.statement import state
from .runtime.collective import collective
from .runtime.comm import Comm, world
from .runtime.pymfem import is_parallel
from .solvers.cg import Progress


def _ranks_of(mesh: Any) -> Comm:
    return Comm(mesh.GetComm()) if is_parallel(mesh) else world()


class Problem:
    """-div(diffusion grad u) + reaction u = source, set up once for any number of solves.

    `mesh` is an mfem.Mesh or a file. docs/solving.md describes the other arguments.
    """

    def __init__(
        self,
        mesh: Any,
        order: int = 8,
        *,
        refine: int = 0,
        space: str = "h1",
        diffusion: CoefficientLike = 1.0,
        reaction: CoefficientLike = 1.0,
        source: CoefficientLike = 1.0,
        dirichlet: CoefficientLike = None,
        neumann: CoefficientLike = None,
        robin: CoefficientLike = None,
        preconditioner: str | None = None,
        preset: str | None = None,
        assembly: str = "matrix-free",
        lor_quadrature: str | None = None,
        projection: str | None = None,
        orient: bool | None = None,
        rtol: float = 1e-10,
        max_iterations: int = 1000,
        progress: Progress | None = None,
    ) -> None:
        self._comm = comm = _ranks_of(mesh)
        given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
        self._given = {name: dict(v) if isinstance(v, Mapping) else v for name, v in given.items()}
        self._progress = progress
        self._lock = threading.RLock()
        self._coefficients = {"diffusion": diffusion, "reaction": reaction}
        data = self._coefficients | self._given | {"source": source}
        options: dict[str, Any] = {
            "order": order, "refine": refine, "space": space, "preconditioner": preconditioner,
            "preset": preset, "assembly": assembly, "lor_quadrature": lor_quadrature,
            "projection": projection, "orient": orient, "rtol": rtol,
            "max_iterations": max_iterations,
        }  # fmt: skip
        with collective(comm, "Problem", **options, **data):
            self._shared_name = comm.allgather(id(self))[0]
            self._method = method = Method(**options)
            if not (progress is None or callable(progress)):
                raise InputError("progress must be a function of the iteration and the residual")
            method.load_libraries()
            if isinstance(mesh, str | os.PathLike):
                mesh = read_mesh(mesh, orient=bool(method.orient))
            comm.check()
            start = time.perf_counter()
            self._cells = domain.prepare(mesh, method, comm)
            require_same_functions(self._cells, "Problem", **data)
            self._conditions = conditions.resolve(self._cells, method.is_vector, **self._given)
            self._source = self._load_of(source)
            self._discrete = Discretisation(
                self._cells, method, diffusion, reaction, self._conditions
            )
        self._setup_seconds = time.perf_counter() - start

    @property
    def operator(self) -> HighOrderOperator:
        """An mfem.Operator on the true DOFs."""
        return self._discrete.operator

    @property
    def preconditioner(self) -> Solver:
        """An mfem.Solver on the true DOFs."""
        return self._discrete.preconditioner

    def _on_cells(self, name: str, value: CoefficientLike, default: float = 0.0) -> Coefficient:
        kind: Kind = "vector" if self._method.is_vector else "scalar"
        return Coefficient(name, value, self._cells.region_tags, default, kind)

    def _load_of(self, source: CoefficientLike) -> tuple[Coefficient, list[PointValue], str]:
        """Returns a source's part in the cells, its point sources, and the equation as text."""
        kind: Kind = "vector" if self._method.is_vector else "scalar"
        rest, points = split_point_sources(self._cells, source, kind)
        coefficient = self._on_cells("source", rest, 1.0)
        text = state(
            self._method.space, source=rest, point_sources=len(points), **self._coefficients
        )
        return coefficient, points, text

    def _try_out(self, name: str, value: CoefficientLike) -> None:
        with self._comm.together():
            coefficient, inside = self._on_cells(name, value), np.array([0.3])
            for ids in self._cells.by_shape(1):
                coefficient(Points(self._cells, ids, inside, inside))

    def solve(
        self,
        source: CoefficientLike = None,
        *,
        dirichlet: CoefficientLike = None,
        neumann: CoefficientLike = None,
    ) -> Solution:
        """Any data given here replaces the problem's own, for this solve."""
        start = time.perf_counter()
        given = {"source": source, "dirichlet": dirichlet, "neumann": neumann}
        with self._lock, collective(self._comm, "solve", problem=self._shared_name, **given):
            require_same_functions(self._cells, "solve", **given)
            load, points, equation = self._source if source is None else self._load_of(source)
            data = self._with_new_data(dirichlet=dirichlet, neumann=neumann)
            rhs = self._discrete.right_hand_side(load, points, data)
            ready = time.perf_counter()
            field, outcome = self._discrete.solve(rhs, self._progress)
            setup, solving = self._setup_seconds + ready - start, time.perf_counter() - ready
            times = setup, solving, self.operator._mean_seconds, self._discrete.assembly_seconds
            setup, solving, apply, assembly = np.max(self._comm.allgather(times), axis=0).tolist()
            seconds = {"setup": setup, "solve": solving, "total": setup + solving}
            seconds |= {"apply": apply, "assembly": assembly}
            outcome.warn_unless_converged(self._comm)
            return Solution(
                field, self._method, self.operator._global_size, outcome, seconds, equation
            )

    def _with_new_data(self, **data: CoefficientLike) -> conditions.Conditions:
        changes = {name: value for name, value in data.items() if value is not None}
        if not changes:
            return self._conditions
        new = conditions.resolve(self._cells, self._method.is_vector, **(self._given | changes))
        for name in ("dirichlet", "robin"):
            before, after = (
                self._cells.edges_of(getattr(c, name).sides) for c in (self._conditions, new)
            )
            if not np.array_equal(before, after):
                raise InputError(f"the {name} edges cannot change; make a new Problem")
        if not np.array_equal(
            fixed_dofs(self._discrete.system.space, new), self._discrete.system.fixed
        ):
            raise InputError("the dirichlet points cannot change; make a new Problem")
        return new

    def aslinearoperator(self) -> Any:
        """The inverse of `operator` as a SciPy LinearOperator: each product is a solve."""

        def inverse(vector: Any) -> Any:
            if np.iscomplexobj(vector):
                return inverse(vector.real) + 1j * inverse(vector.imag)
            with self._lock, collective(self._comm, "the inverse", problem=self._shared_name):
                rhs = real_array(vector, "the vector").flatten()
                return self._discrete.inverse(rhs, self._progress)

        return LinearOperator((self.operator.size,) * 2, inverse, inverse, dtype=float)

    def __repr__(self) -> str:
        return f"Problem\n  {self.operator}\n  {self.preconditioner}"


def solve(
    mesh: Any,
    order: int = 8,
    *,
    exact: CoefficientLike = None,
    output: PathLike | Sequence[PathLike] = (),
    **options: Any,
) -> Solution:
    """Solves once. The options are those of Problem.

    `exact` sets the result's l2_error. `output` is one file or several, checked before the solve
    and written after it if it converged.
    """
    paths: list[Any] = [] if output is None else [output]
    if isinstance(output, list | tuple | set):
        paths = sorted(output, key=str) if isinstance(output, set) else list(output)
    comm = _ranks_of(mesh)
    with collective(comm, "dm.solve", exact=exact, output=sorted(map(str, paths))):
        for path in paths:
            require_savable(path, comm)
    problem = Problem(mesh, order, **options)
    if exact is not None:
        problem._try_out("exact", exact)  # a mistake should not wait for the solve
    solution = problem.solve()
    del problem  # frees the solver before the files take their memory
    for path in paths if solution.converged else []:
        solution.save(path)
    if exact is not None:
        solution.l2_error = solution.error(exact)
    return solution
