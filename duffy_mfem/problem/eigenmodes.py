"""Goes from a mesh to eigenvalues and modes in one call."""

from collections.abc import Mapping
from typing import Any

from ..equations.coefficient import CoefficientLike
from ..equations.elasticity import Elasticity
from ..equations.model import ONE, ZERO, Model, model_of
from ..errors import InputError
from ..runtime.collective import collective
from ..runtime.threads import using
from .accuracy import require_accuracy
from .accurate_modes import find_accurately
from .eigenproblem import Eigenproblem
from .method import Method
from .modes import Modes
from .problem import ranks_of


def _density_of(model: Model, density: CoefficientLike) -> CoefficientLike:
    own = model._data.get("density", ONE)
    if density is not None and own is not ONE:
        raise InputError("density is given twice, to eigenmodes and to its equation")
    return own if density is None else density


def eigenmodes(
    mesh: Any,
    order: int = 8,
    count: int = 6,
    *,
    near: float | None = None,
    density: CoefficientLike = None,
    accuracy: float | None = None,
    refine: int = 0,
    space: str = "h1",
    diffusion: CoefficientLike = ONE,
    reaction: CoefficientLike = ZERO,
    dirichlet: CoefficientLike = None,
    neumann: CoefficientLike = None,
    robin: CoefficientLike = None,
    advection: None = None,
    equation: Elasticity | None = None,
    preconditioner: str | None = None,
    orient: bool | None = None,
    rtol: float = 1e-10,
    max_iterations: int = 1000,
    threads: int | None = None,
) -> Modes:
    """Finds eigenvalues λ and modes u of -div(a grad u) + c u = λ ρ u, or of another equation.

    By default they are the six lowest of -Δu = λ u, with u = 0 on the boundary. Coefficients and
    conditions take the same forms as in `solve`, but must be real. Under mpirun, every rank must
    make this call with the same arguments.

    Args:
        mesh: An `mfem.Mesh` of triangles and quads, which is left unchanged, or a file that
            `read_mesh` reads. With a parallel PyMFEM it may be a `ParMesh`.
        order: The polynomial order N, from 1 to 128.
        count: The number of modes. A multiple eigenvalue counts once for each copy.
        near: Asks for the eigenvalues nearest to this value, not the lowest. It may be one itself.
        density: The coefficient ρ, which is positive and 1 by default. In "hcurl" and "hdiv" it
            may be a symmetric tensor.
        accuracy: The relative error to reach in each eigenvalue, such as 1e-10. The order is then
            raised, and the mesh graded and refined, until `estimated_error` is that small. `order`
            is the least order to use. The mesh must not be a `ParMesh`.
        refine: How many times to refine the mesh uniformly.
        space: "h1", or "lagrange" for MFEM's standard elements. "hcurl" solves
            curl(a curl u) + c u = λ ρ u, and "hdiv" solves -grad(a div u) + c u = λ ρ u. Those two
            leave out all fields that have no curl, or no divergence.
        diffusion: The coefficient a, which is positive. For a scalar u it may be a symmetric
            tensor.
        reaction: The coefficient c, of any sign. Unlike in `solve`, it is 0 by default. In "hcurl"
            and "hdiv" it must be a constant times the density.
        dirichlet: 0 where u is fixed, as in `{"wall": 0}`. With several components, None leaves
            one free. If no condition at all is given, u is 0 on the whole boundary. Otherwise the
            boundary that has no condition is free.
        neumann: 0 where the boundary is free. `neumann=0` frees all of it.
        robin: The coefficient r, of any sign, in flux + r u = 0.
        advection: It is refused, since the equation must be symmetric.
        equation: An `Elasticity`, for -div σ(u) = λ ρ u. Then λ is the square of the angular
            frequency. Give the density here or there, but not both.
        preconditioner: One of those of `solve`. The default is the faster of "direct" and
            "multigrid" for the size of the problem.
        orient: Whether to put each triangle's apex at its smallest angle, which is the default.
        rtol: The relative error that the iteration may leave in each mode. That in the eigenvalues
            is about its square.
        max_iterations: The most iterations that a solve may take, and the most restarts of ARPACK.
        threads: The most threads to use on each rank. It does not change the answer. The default
            is `OMP_NUM_THREADS`, or else the cores that this process may use, and 1 under mpirun.

    Returns:
        `Modes`, whose `values` are the eigenvalues in ascending order, and each of whose items is a
        `Solution`. The integral of ρ u² is 1 for each.

    Raises:
        InputError: The mesh, an option or a coefficient cannot be used, a boundary value is not 0,
            or the problem would not fit in memory.

    Warns:
        ConvergenceWarning: The modes did not converge, or the accuracy cannot be reached.
        MeshWarning: The mesh can be used, but may not be what was meant, or cannot resolve the
            coefficients or the highest mode.
        UserWarning: The mesh and the order have fewer modes than `count`. All are returned.

    Example:
        The unit square has the eigenvalues π² (m² + n²).

        >>> import numpy as np
        >>> import duffy_mfem as dm
        >>> modes = dm.eigenmodes(dm.rectangle(), 10, count=4)
        >>> fundamental = modes[0]
        >>> print((modes.values / np.pi**2).round(10), f"{fundamental((0.5, 0.5)):.8f}")
        [2. 5. 5. 8.] 2.00000000
    """
    comm = ranks_of(mesh)
    given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
    given = {name: dict(v) if isinstance(v, Mapping) else v for name, v in given.items()}
    with comm.together():
        model = model_of(equation, diffusion, reaction, advection)
        problem = Eigenproblem(model, _density_of(model, density), given, count, near)
    options: dict[str, Any] = {
        "order": order, "refine": refine, "space": space, "preconditioner": preconditioner,
        "orient": orient, "rtol": rtol, "max_iterations": max_iterations, "threads": threads,
    }  # fmt: skip
    asked = {"equation": type(model).__name__, "count": count, "near": near, "accuracy": accuracy}
    with collective(comm, "dm.eigenmodes", **asked, **options, **problem.data):
        method = Method(
            **options, preset=None, assembly="matrix-free", lor_quadrature=None, projection=None
        )
        with using(method.threads):
            if accuracy is None:
                return problem.solve(mesh, method, comm)
            return find_accurately(problem, mesh, method, require_accuracy(accuracy), comm)
