"""Goes from a mesh to a solution in one call."""

from collections.abc import Sequence
from typing import Any

from ..equations.coefficient import CoefficientLike
from ..equations.elasticity import Elasticity
from ..equations.model import ONE
from ..equations.nonlinear import Equation
from ..io.writers.save import PathLike, require_savable
from ..runtime.collective import collective
from ..runtime.threads import using
from ..solvers.cg import Progress
from .accurate_solve import solve_accurately
from .problem import Problem, ranks_of
from .solution import Solution


def solve(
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
    accuracy: float | None = None,
    exact: CoefficientLike = None,
    output: PathLike | Sequence[PathLike] = (),
) -> Solution:
    """Solves a PDE on a mesh at high order. By default it is u - Δu = 1, with u = 0 on the
    boundary.

    A coefficient or boundary value is a number, an expression such as "sin(pi*x) * y", a function
    of NumPy arrays x and y, an MFEM coefficient or GridFunction, or an earlier solution. A vector
    or a tensor is a sequence of those. A dict gives values by the mesh's tags, with the key
    None for the rest. If any value is complex, so is the solution.

    Under mpirun, every rank must make this call with the same arguments. For many right-hand
    sides, use `Problem`.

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
        accuracy: The relative L2 error to reach, such as 1e-10. The order is then raised, and the
            mesh graded and refined, until the solution's `estimated_error` is that small. `order`
            is the least order to use. The mesh must not be a `ParMesh`.
        exact: A known solution. The L2 norm of the difference from it becomes `l2_error`.
        output: A file or a list of files, each ending in .vtu, .pvtu, .png, .npz or .gf. They are
            checked before the solve, and written after it if it converged or has an estimated
            error.

    Returns:
        A `Solution`, which can be evaluated at points, plotted, saved and used as a coefficient.

    Raises:
        InputError: The mesh, an option or a coefficient cannot be used, the problem has no
            solution or is at a resonance, Newton's method failed, or it would not fit in memory.

    Warns:
        ConvergenceWarning: The solve did not converge, or the accuracy cannot be reached.
        MeshWarning: The mesh can be used, but may not be what was meant, or cannot resolve the
            data, the advection or the waves.

    Example:
        Poisson's equation -Δu = 2π² sin(πx) sin(πy) on the unit square has u = 1 at the centre.

        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> u = dm.solve(mesh, 12, reaction=0, source="2 * pi^2 * sin(pi*x) * sin(pi*y)")
        >>> print(u.converged, f"{u((0.5, 0.5)):.8f}")
        True 1.00000000
    """
    paths: list[Any] = [] if output is None else [output]
    if isinstance(output, list | tuple | set):
        paths = sorted(output, key=str) if isinstance(output, set) else list(output)
    comm = ranks_of(mesh)
    with collective(comm, "dm.solve", accuracy=accuracy, exact=exact, output=paths):
        for path in paths:
            require_savable(path, comm)
    options: dict[str, Any] = {
        "refine": refine,
        "space": space,
        "diffusion": diffusion,
        "reaction": reaction,
        "source": source,
        "dirichlet": dirichlet,
        "neumann": neumann,
        "robin": robin,
        "advection": advection,
        "equation": equation,
        "initial": initial,
        "preconditioner": preconditioner,
        "preset": preset,
        "assembly": assembly,
        "lor_quadrature": lor_quadrature,
        "projection": projection,
        "orient": orient,
        "rtol": rtol,
        "max_iterations": max_iterations,
        "progress": progress,
        "threads": threads,
    }
    if accuracy is None:
        problem = Problem(mesh, order, **options)
        if exact is not None:
            problem._try_out("exact", exact)
        solution = problem.solve()
        del problem  # frees the solver before the files take their memory
    else:
        solution = solve_accurately(mesh, order, accuracy, options, exact, comm)
    with using(solution.threads):
        if exact is not None:
            solution.l2_error = solution.error(exact)
        for path in paths if solution.converged or solution.estimated_error is not None else []:
            solution.save(path)
    return solution
