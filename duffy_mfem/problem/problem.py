"""A boundary value problem that is set up once and solved for any number of right-hand sides."""

import os
import threading
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..arrays import real_array
from ..equations.coefficient import Coefficient, CoefficientLike
from ..errors import InputError
from ..io.read_mesh import read_mesh
from ..mesh.points import inside_each
from ..operators.base import Solver
from ..operators.high_order import HighOrderOperator
from ..runtime.collective import collective
from ..runtime.comm import Comm, world
from ..runtime.pymfem import is_parallel
from ..solvers.cg import Progress
from . import conditions, domain
from .agreement import require_same_functions
from .discrete import Discretisation, essential_dofs
from .method import Method
from .point_data import PointValue, split_point_sources
from .solution import Solution
from .statement import state


def ranks_of(mesh: Any) -> Comm:
    """Returns the ranks that solve on a mesh together."""
    return Comm(mesh.GetComm()) if is_parallel(mesh) else world()


class Problem:
    """A linear PDE whose operator and preconditioner are set up once, for many right-hand sides.

    A coefficient or boundary value is a number, an expression such as "sin(pi*x) * y", a function
    of NumPy arrays x and y, an MFEM coefficient or GridFunction, or an earlier solution. A vector
    or a tensor is a sequence of those. A dict gives values by the mesh's tags, with the key
    None for the rest.

    Threads may share a Problem, and their solves take turns. Under mpirun, every rank must make
    the same calls with the same arguments.

    Args:
        mesh: An `mfem.Mesh` of triangles and quads, which is left unchanged, or a file that
            `read_mesh` reads. With a parallel PyMFEM it may be a `ParMesh`.
        order: The polynomial order N, from 1 to 128.
        refine: How many times to refine the mesh uniformly.
        space: "h1" for -div(a grad u) + c u = f, or "lagrange" for the same with MFEM's standard
            elements. "hcurl" solves curl(a curl u) + c u = f, and "hdiv" solves
            -grad(a div u) + c u = f.
        diffusion: The positive coefficient a. For a scalar u it may be a symmetric tensor.
        reaction: The coefficient c. Note that it is 1 by default: pass 0 for Poisson's equation.
            It must not be negative, and for a vector u it must be positive.
        source: The right-hand side f. A point source is an `mfem.DeltaCoefficient`, or a strength
            for the tag of a point group.
        dirichlet: The value of u on the boundary; for a vector, its tangential or normal part
            counts. If no condition at all is given, u is 0 on the whole boundary. Otherwise the
            boundary that has no condition has zero flux.
        neumann: The outward flux a du/dn, or for a vector u the value of a curl u or a div u.
        robin: The coefficient r in a du/dn + r u = g, where `neumann` gives g. It needs a scalar u.
        preconditioner: "multigrid", "lor-amg", "lor-direct", "mass", "full-amg" or "full-direct".
            The default is the fastest for the space and the coefficients.
        preset: "paper" makes the defaults those of Pazner's paper.
        assembly: "matrix-free", or "full" to assemble the high-order matrix.
        lor_quadrature: "vertex" or "gauss", the rule in the low-order-refined matrix. The default
            is the better one for the space.
        projection: For the space "lagrange": "fixed", the default, or the paper's "local".
        orient: Whether to put each triangle's apex at its smallest angle, which makes the solve
            faster. That is the default except with the paper's preset.
        rtol: The factor by which the iteration reduces the residual.
        max_iterations: The most iterations that a solve may take.
        progress: A function that is called with the number of each iteration and its relative
            residual. By default a long solve shows one line on the terminal.

    Raises:
        InputError: The mesh, an option or a coefficient cannot be used, or the problem would not
            fit in memory.

    Example:
        >>> import duffy_mfem as dm
        >>> problem = dm.Problem("meshes/nozzle.msh", 6)
        >>> for exact in ("x", "x * y"):
        ...     u = problem.solve(source=exact, dirichlet=exact)
        ...     print(u.error(exact) < 1e-8)
        True
        True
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
        self._comm = comm = ranks_of(mesh)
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
            self._conditions = conditions.resolve(self._cells, method.element, **self._given)
            self._source = self._load_of(source)
            robin = None if self._conditions.robin.value.is_zero else self._conditions.robin
            equation = method.equation.of(self._cells, diffusion, reaction, robin, definite=True)
            self._discrete = Discretisation(self._cells, method, equation, self._conditions)
        self._setup_seconds = time.perf_counter() - start

    @property
    def operator(self) -> HighOrderOperator:
        """The matrix of the problem, as an `mfem.Operator` on the true DOFs."""
        return self._discrete.operator

    @property
    def preconditioner(self) -> Solver:
        """The preconditioner of `operator`, as an `mfem.Solver` on the true DOFs."""
        return self._discrete.solver.preconditioner

    def _load_of(self, source: CoefficientLike) -> tuple[Coefficient, list[PointValue], str]:
        """Returns a source's part in the cells, its point sources, and the equation as text."""
        kind = self._method.value_kind
        rest, points = split_point_sources(self._cells, source, kind)
        coefficient = Coefficient("source", rest, self._cells, 1.0, kind)
        statement = self._method.equation.statement
        return coefficient, points, state(statement, self._coefficients, rest, len(points))

    def _try_out(self, name: str, value: CoefficientLike) -> None:
        """Evaluates data that is needed later, so that a mistake in it is reported at once."""
        with self._comm.together():
            coefficient = Coefficient(name, value, self._cells, kind=self._method.value_kind)
            for points in inside_each(self._cells):
                coefficient(points)

    def solve(
        self,
        source: CoefficientLike = None,
        *,
        dirichlet: CoefficientLike = None,
        neumann: CoefficientLike = None,
    ) -> Solution:
        """Solves the problem. Any data given here replaces the problem's own, for this solve.

        Args:
            source: The right-hand side f.
            dirichlet: The values of u. They must be given on the same edges and points as before.
            neumann: The outward flux.

        Returns:
            The `Solution`.

        Raises:
            InputError: The data cannot be used, or the problem has no solution for it.

        Warns:
            ConvergenceWarning: The solve did not converge.
        """
        start, discrete = time.perf_counter(), self._discrete
        given = {"source": source, "dirichlet": dirichlet, "neumann": neumann}
        with self._lock, collective(self._comm, "solve", problem=self._shared_name, **given):
            require_same_functions(self._cells, "solve", **given)
            load, points, equation = self._source if source is None else self._load_of(source)
            data = self._with_new_data(dirichlet=dirichlet, neumann=neumann)
            rhs = discrete.right_hand_side(load, points, data)
            ready = time.perf_counter()
            outcome = discrete.solve(*rhs, self._progress)
            function = discrete.system.function(outcome.x)
            seconds = self._seconds(ready - start, time.perf_counter() - ready)
            outcome.warn_unless_converged(self._comm)
            dofs = self.operator._global_size
            return Solution(function, self._method, dofs, outcome, seconds, equation)

    def _seconds(self, loading: float, solving: float) -> dict[str, float]:
        """Returns the times of the slowest rank."""
        own = [self._setup_seconds + loading, solving]
        own += [self.operator._mean_seconds, self._discrete.assembly_seconds]
        setup, solve, apply, assembly = np.max(self._comm.allgather(own), axis=0).tolist()
        return {
            "setup": setup,
            "solve": solve,
            "total": setup + solve,
            "apply": apply,
            "assembly": assembly,
        }

    def _with_new_data(self, **data: CoefficientLike) -> conditions.Conditions:
        changes = {name: value for name, value in data.items() if value is not None}
        if not changes:
            return self._conditions
        cells, system = self._cells, self._discrete.system
        new = conditions.resolve(cells, self._method.element, **(self._given | changes))
        for name in ("dirichlet", "robin"):
            before, after = (
                cells.numbers_of(getattr(c, name).facets) for c in (self._conditions, new)
            )
            if not np.array_equal(before, after):
                raise InputError(f"the {name} edges cannot change; make a new Problem")
        if not np.array_equal(essential_dofs(system.space, new).marks, system.essential.marks):
            raise InputError("the dirichlet points cannot change; make a new Problem")
        return new

    def aslinearoperator(self) -> Any:
        """Returns the inverse of `operator` as a SciPy LinearOperator. Each product is a solve."""

        def inverse(vector: Any) -> Any:
            if np.iscomplexobj(vector):
                return inverse(vector.real) + 1j * inverse(vector.imag)
            with self._lock, collective(self._comm, "the inverse", problem=self._shared_name):
                rhs = real_array(vector, "the vector").flatten()
                return self._discrete.inverse(rhs, self._progress)

        return LinearOperator((self.operator.size,) * 2, inverse, inverse, dtype=float)

    def __repr__(self) -> str:
        return f"Problem\n  {self.operator}\n  {self.preconditioner}"
