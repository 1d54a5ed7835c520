"""A boundary value problem that is set up once and solved for any number of right-hand sides."""

import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..arrays import real_array
from ..equations.coefficient import Coefficient, CoefficientLike
from ..equations.elasticity import Elasticity
from ..equations.linear import Condition, LinearEquation
from ..equations.model import ONE, model_of
from ..equations.nonlinear import Equation, PointFunction
from ..equations.sampling import Watch
from ..errors import InputError
from ..io.read_mesh import read_mesh
from ..mesh.points import inside_each
from ..operators.base import Solver
from ..operators.high_order import HighOrderOperator
from ..runtime.collective import collective
from ..runtime.comm import Comm, world
from ..runtime.pymfem import is_parallel
from ..runtime.threads import using
from ..solvers.cg import Progress
from ..spaces.space import Space
from . import conditions, domain
from .agreement import require_same_functions
from .balance import cannot_change, measurement
from .data import Data, essential_dofs
from .discrete import Discretisation, LinearDiscretisation
from .material import Material
from .method import Method
from .nonlinear import NonlinearDiscretisation
from .point_data import PointValue, split_point_sources
from .progress import TerminalProgress
from .solution import Solution
from .statement import state


def ranks_of(mesh: Any) -> Comm:
    """Returns the ranks that solve on a mesh together."""
    return Comm(mesh.GetComm()) if is_parallel(mesh) else world()


class Problem:
    """A PDE whose operator and preconditioner are set up once, for many right-hand sides.

    A coefficient or boundary value is a number, an expression such as "sin(pi*x) * y", a function
    of NumPy arrays x and y, an MFEM coefficient or GridFunction, or an earlier solution. A vector
    or a tensor is a sequence of those. A dict gives values by the mesh's tags, with the key
    None for the rest. If any value is complex, so is the solution.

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
        diffusion: The coefficient a, which is positive or complex. For a scalar u it may be a
            symmetric tensor.
        reaction: The coefficient c, of any sign. Note that it is 1 by default: pass 0 for Poisson's
            equation. For a vector u it may be a symmetric tensor, and must not vanish.
        source: The right-hand side f, which is 1 by default, or 0 with an `equation`. A point
            source is an `mfem.DeltaCoefficient`, or a strength for the tag of a point group.
        dirichlet: The value of u on the boundary; in "hcurl" and "hdiv", its tangential or normal
            part counts. With several components, None leaves one free. If no condition at all is
            given, u is 0 on the whole boundary. Otherwise the boundary that has no condition has
            zero flux.
        neumann: The outward flux a du/dn or the traction, or else the value of a curl u or a div u.
        robin: The coefficient r in flux + r u = g, where `neumann` gives g. In "hcurl" and "hdiv",
            u there is its counterclockwise or its outward part.
        advection: The velocity b of a further term b . grad u, for a scalar u.
        equation: An `Elasticity` or an `Equation`, in place of the diffusion, the reaction and the
            advection.
        initial: A first guess for u. Newton's method starts from it, or else from a smooth
            extension of the Dirichlet values.
        preconditioner: "multigrid", "direct", "lor-amg", "lor-direct", "mass", "full-amg" or
            "full-direct". The default is the fastest for the space and the coefficients, and
            "direct" takes over if that stalls.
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
        threads: The most threads to use on each rank. It does not change the answer. The default
            is `OMP_NUM_THREADS`, or else the cores that this process may use, and 1 under mpirun.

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
        diffusion: CoefficientLike = ONE,
        reaction: CoefficientLike = ONE,
        source: CoefficientLike = ONE,
        dirichlet: CoefficientLike = None,
        neumann: CoefficientLike = None,
        robin: CoefficientLike = None,
        advection: CoefficientLike = None,
        equation: Elasticity | Equation | None = None,
        initial: CoefficientLike = None,
        preconditioner: str | None = None,
        preset: str | None = None,
        assembly: str = "matrix-free",
        lor_quadrature: str | None = None,
        projection: str | None = None,
        orient: bool | None = None,
        rtol: float = 1e-10,
        max_iterations: int = 1000,
        progress: Progress | None = None,
        threads: int | None = None,
    ) -> None:
        self._comm = comm = ranks_of(mesh)
        given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
        self._given = {name: dict(v) if isinstance(v, Mapping) else v for name, v in given.items()}
        self._progress = progress
        self._lock = threading.RLock()
        with comm.together():
            self._model = model = model_of(equation, diffusion, reaction, advection)
        source = model._default_source if source is ONE else source
        data = model._data | self._given | {"source": source, "initial": initial}
        options: dict[str, Any] = {
            "order": order, "refine": refine, "space": space, "preconditioner": preconditioner,
            "preset": preset, "assembly": assembly, "lor_quadrature": lor_quadrature,
            "projection": projection, "orient": orient, "rtol": rtol,
            "max_iterations": max_iterations, "threads": threads,
        }  # fmt: skip
        with collective(comm, "Problem", equation=type(model).__name__, **options, **data):
            self._shared_name = comm.allgather(id(self))[0]
            self._method = method = Method(**options)
            if not (progress is None or callable(progress)):
                raise InputError("progress must be a function of the iteration and the residual")
            model._require_loads(source=source, neumann=neumann)
            method.load_libraries()
            if isinstance(mesh, str | os.PathLike):
                mesh = read_mesh(mesh, orient=bool(method.orient))
            comm.check()
            start = time.perf_counter()
            self._cells = cells = domain.prepare(mesh, method, comm, model)
            require_same_functions(cells, "Problem", **data)
            self._space = Space(cells, method.element, model._components(cells, method.element))
            self._conditions = conditions.resolve(self._space, **self._given)
            self._source, self._initial = self._load_of(source), self._guess(initial)
            self._watch = Watch(method.order, comm)
            with using(method.threads), self._watch.active():
                self._discrete = self._discretised()
            self._is_plain = cannot_change([model._data, robin])
            self._has_plain_data = cannot_change([source, dirichlet, neumann])
            self._material = Material.of(model, self._discrete.equation)
        self._setup_seconds = time.perf_counter() - start

    def _discretised(self) -> Discretisation:
        robin = None if self._conditions.robin.value.is_zero else self._conditions.robin
        equation = self._model._on(self._cells, self._method.element, robin)
        if isinstance(equation, PointFunction):
            return NonlinearDiscretisation(self._space, self._method, equation)
        assert isinstance(equation, LinearEquation)
        return LinearDiscretisation(self._space, self._method, equation, self._conditions)

    @property
    def _linear(self) -> LinearDiscretisation:
        if not isinstance(self._discrete, LinearDiscretisation):
            raise InputError("a problem with an Equation is not linear, so it has no one operator")
        return self._discrete

    @property
    def operator(self) -> HighOrderOperator:
        """The matrix of a linear problem, as an `mfem.Operator` on the true DOFs.

        The components of each DOF are adjacent. A complex one counts as two real ones.
        """
        return self._linear.solver.operator

    @property
    def preconditioner(self) -> Solver:
        """The preconditioner of `operator`, as an `mfem.Solver` on the true DOFs."""
        return self._linear.solver.preconditioner

    @contextmanager
    def _turn(self, call: str, **arguments: Any) -> Iterator[None]:
        """Runs one solve at a time, on all ranks and on this problem's threads."""
        together = collective(self._comm, call, problem=self._shared_name, **arguments)
        with self._lock, together, using(self._method.threads):
            yield

    def _like_u(self, name: str, value: CoefficientLike, default: float = 0.0) -> Coefficient:
        return Coefficient.for_values(name, value, self._cells, self._space.value_shape, default)

    def _guess(self, initial: CoefficientLike) -> Coefficient | None:
        return None if initial is None else self._like_u("initial", initial)

    def _load_of(self, source: CoefficientLike) -> tuple[Coefficient, list[PointValue], str]:
        """Returns a source's part in the cells, its point sources, and the equation as text."""
        rest, points = split_point_sources(self._cells, source, self._space.value_shape)
        coefficient = self._like_u("source", rest, self._model._default_source)
        return coefficient, points, state(self._model, self._space.element, rest, len(points))

    def _try_out(self, name: str, value: CoefficientLike) -> None:
        """Evaluates data that is needed later, so that a mistake in it is reported at once."""
        with self._comm.together():
            coefficient = self._like_u(name, value)
            for points in inside_each(self._cells):
                coefficient(points)

    def solve(
        self,
        source: CoefficientLike = None,
        *,
        dirichlet: CoefficientLike = None,
        neumann: CoefficientLike = None,
        initial: CoefficientLike = None,
    ) -> Solution:
        """Solves the problem. Any data given here replaces the problem's own, for this solve.

        Args:
            source: The right-hand side f.
            dirichlet: The values of u. They must be given on the same edges and points as before.
            neumann: The outward flux.
            initial: A first guess for u.

        Returns:
            The `Solution`.

        Raises:
            InputError: The data cannot be used, or the problem has no solution for it.

        Warns:
            ConvergenceWarning: The solve did not converge.
        """
        start, discrete = time.perf_counter(), self._discrete
        given = {"source": source, "dirichlet": dirichlet, "neumann": neumann, "initial": initial}
        with self._turn("solve", **given):
            require_same_functions(self._cells, "solve", **given)
            self._model._require_loads(source=source, neumann=neumann)
            load, points, statement = self._source if source is None else self._load_of(source)
            data = Data(load, points, self._with_new_data(dirichlet=dirichlet, neumann=neumann))
            guess, ready = self._guess(initial) or self._initial, time.perf_counter()
            with TerminalProgress(self._comm) as terminal, self._watch.active():
                function, outcome = discrete.solve(data, guess, self._progress or terminal)
            ready += discrete.loading_seconds
            seconds = self._seconds(ready - start, time.perf_counter() - ready)
            self._watch.warn_of_unresolved(function.local)
            outcome.warn_unless_converged(self._comm)
            solver = discrete.solver
            dofs = (
                solver.operator._global_size
                * function.space.components
                // solver.operator._system.space.components
            )
            method = replace(self._method, preconditioner=solver.name)
            is_plain = self._has_plain_data and cannot_change([source, dirichlet, neumann])
            patches = measurement(function, discrete.equation, data, self._is_plain, is_plain)
            reported = method, dofs, outcome, seconds, statement
            return Solution(function, *reported, patches, self._material)

    def _seconds(self, loading: float, solving: float) -> dict[str, float]:
        """Returns the times of the slowest rank."""
        own = [self._setup_seconds + loading, solving]
        own += [self._discrete.solver.operator._mean_seconds, self._discrete.assembly_seconds]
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
        cells, old = self._cells, self._conditions
        new = conditions.resolve(self._space, **(self._given | changes))

        def edges(found: list[Condition]) -> list[list[int]]:
            return [cells.numbers_of(condition.facets).tolist() for condition in found]

        if edges([old.robin]) != edges([new.robin]):
            raise InputError("the robin edges cannot change; make a new Problem")
        before, after = (
            edges([d.on_facets for d in c.dirichlet for _ in d.components]) for c in (old, new)
        )
        if before != after:
            raise InputError("the dirichlet edges cannot change; make a new Problem")
        if (essential_dofs(self._space, old).marks != essential_dofs(self._space, new).marks).any():
            raise InputError("the dirichlet points cannot change; make a new Problem")
        return new

    def aslinearoperator(self) -> Any:
        """Returns the inverse of `operator` as a SciPy LinearOperator. Each product is a solve."""

        def inverse(vector: Any) -> Any:
            if np.iscomplexobj(vector):
                return inverse(vector.real) + 1j * inverse(vector.imag)
            with self._turn("the inverse"):
                rhs = real_array(vector, "the vector").flatten()
                with TerminalProgress(self._comm) as terminal:
                    return self._linear.inverse(rhs, self._progress or terminal)

        transposed = inverse if self._linear.system.is_symmetric else None
        return LinearOperator((self.operator.size,) * 2, inverse, transposed, dtype=float)

    def __repr__(self) -> str:
        if not isinstance(self._discrete, LinearDiscretisation):
            return f"Problem\n  {self._source[2]}"
        return f"Problem\n  {self.operator}\n  {self.preconditioner}"
