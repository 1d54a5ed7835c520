"""From a mesh to a solution."""

import os
import time
from typing import Any

import numpy as np

from .elements.lagrange import Lagrange
from .elements.space import Space
from .errors import InputError
from .mesh.read import read_mesh
from .operators import load
from .operators.coefficient import Coefficient, CoefficientLike, Kind
from .operators.form import Form
from .operators.system import System
from .output.solution import Solution
from .problem import conditions, domain
from .problem.field import Field
from .problem.method import Method
from .runtime.comm import world
from .solvers.cg import Progress, conjugate_gradients


class Problem:
    """-div(diffusion grad u) + reaction u = source, set up once for any number of solves.

    `mesh` is an mfem.Mesh or a file. docs/solving.md describes the other arguments. The attributes
    `operator` and `preconditioner` are an mfem.Operator and an mfem.Solver on the true DOFs.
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
        self._comm = comm = world()
        with comm.together():
            self._method = method = Method(
                order, refine, space, preconditioner, preset, assembly, lor_quadrature, projection,
                orient, rtol, max_iterations,
            )  # fmt: skip
            method.load_libraries()
            if isinstance(mesh, str | os.PathLike):
                mesh = read_mesh(mesh, bool(method.orient))
            comm.check()
            start = time.perf_counter()
            self._cells = cells = domain.prepare(mesh, method, comm)
            self._given = {"dirichlet": dirichlet, "neumann": neumann}
            self._conditions = conditions.resolve(cells, method.is_vector, **self._given)
            self._source = self._as_source(source)
            form = Form.of(cells, method.family, diffusion, reaction, definite=True)
            comm.check()
            self._space = Space(cells, method.order, method.family)
            fixed = self._space.marks(self._conditions["dirichlet"].sides)
            lagrange = Lagrange(self._space) if method.space == "lagrange" else None
            self._system = system = System(self._space, form, fixed, lagrange)
            before = time.perf_counter()
            self.operator = method.make_operator(system)
            self._assembly_seconds = time.perf_counter() - before
            self.preconditioner = method.make_preconditioner(system)
        self._progress = progress
        self._setup_seconds = time.perf_counter() - start

    def _as_source(self, source: CoefficientLike) -> Coefficient:
        kind: Kind = "vector" if self._method.is_vector else "scalar"
        return Coefficient("source", source, self._cells.region_tags, 1.0, kind)

    def solve(
        self,
        source: CoefficientLike = None,
        dirichlet: CoefficientLike = None,
        neumann: CoefficientLike = None,
    ) -> Solution:
        """Any data given here replaces the problem's own, for this solve."""
        start = time.perf_counter()
        comm, space, method = self._comm, self._space, self._method
        with comm.together():
            data = self._with_new_data(dirichlet=dirichlet, neumann=neumann)
            local = load.cell_load(
                space, self._source if source is None else self._as_source(source)
            )
            load.add_boundary_load(space, data["neumann"].sides, data["neumann"].value, local)
            lift = load.boundary_values(space, data["dirichlet"].sides, data["dirichlet"].value)
        rhs = self._system.true_load(local)
        del local
        fixed = self._system.fixed_true_dofs
        values = lift[space.distribution.owned[fixed]]
        if not data["dirichlet"].value.is_zero:
            known = np.zeros(len(rhs))
            known[fixed] = values
            self.operator.EliminateRHS(known, rhs)
        rhs[fixed] = 0
        ready = time.perf_counter()

        outcome = conjugate_gradients(
            self.operator, self.preconditioner, rhs, comm, method.rtol, method.max_iterations,
            self._progress,
        )  # fmt: skip
        del rhs
        outcome.x[fixed] = values
        field = Field(space, self._system.local_values(outcome.x))
        setup, solving = self._setup_seconds + ready - start, time.perf_counter() - ready
        apply = self.operator._seconds / max(1, self.operator._applications)
        times = comm.allgather((setup, solving, apply, self._assembly_seconds))
        setup, solving, apply, assembly = np.max(times, axis=0).tolist()
        outcome.warn_unless_converged(comm)
        seconds = {"setup": setup, "solve": solving, "total": setup + solving}
        seconds |= {"apply": apply, "assembly": assembly}
        return Solution(field, method, self.operator._global_size, outcome, seconds)

    def _with_new_data(self, **data: CoefficientLike) -> dict[str, conditions.Condition]:
        changes = {name: value for name, value in data.items() if value is not None}
        if not changes:
            return self._conditions
        new = conditions.resolve(self._cells, self._method.is_vector, **(self._given | changes))
        before, after = (
            self._cells.edges_of(c["dirichlet"].sides) for c in (self._conditions, new)
        )
        if not np.array_equal(before, after):
            raise InputError("the Dirichlet edges cannot change between solves; make a new Problem")
        return new

    def __repr__(self) -> str:
        return f"Problem\n  {self.operator}\n  {self.preconditioner}"


def solve(mesh: Any, order: int = 8, *, exact: CoefficientLike = None, **options: Any) -> Solution:
    """Solves once. The options are those of Problem; `exact` sets the result's l2_error."""
    solution = Problem(mesh, order, **options).solve()
    if exact is not None:
        solution.l2_error = solution.error(exact)
    return solution
