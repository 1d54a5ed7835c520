"""Times MFEM, NGSolve and the machine's arithmetic and memory limits, for benchmark.py."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

from duffy_mfem.mesh.cells import Cells
from duffy_mfem.runtime.pymfem import mfem

# A process's first run also pays for fresh memory and for loading code, which can triple its time.
REPEATED_BELOW_SECONDS = 15


def needs_another_run(times: list[float], budget: float) -> bool:
    """Tells whether to repeat a solve that has taken these times. A budget of 0 means one run."""
    if len(times) == 1 and budget > 0 and times[0] < REPEATED_BELOW_SECONDS:
        return True
    return not times or sum(times) < budget


def best_seconds(work: Callable[[], object], budget: float) -> float:
    """Returns the shortest time of as many runs as fit in the budget, and at least three."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def dgemm_flops(budget: float) -> float:
    a = np.random.default_rng(0).random((1500, 1500))
    product = np.empty_like(a)
    return 2 * len(a) ** 3 / best_seconds(lambda: np.matmul(a, a, out=product), budget)


def triad_bytes_per_second(budget: float) -> float:
    """Measures memory bandwidth with y += a x on arrays far larger than any cache. It averages over
    the budget, so that the measurements of several ranks overlap in time.
    """
    x, y = np.ones((2, 1 << 25))
    start, count = time.perf_counter(), 0
    while time.perf_counter() - start < budget:
        daxpy(x, y, a=0.5)
        count += 1
    return 3 * x.nbytes * count / (time.perf_counter() - start)


def mfem_partial_assembly(
    order: int, cells: int, dimension: int = 2
) -> tuple[int, Callable[[], None]]:
    """Sets up MFEM's diffusion plus mass on about that many quads or hexahedra. Returns the number
    of DOFs, and a function that applies the operator once.
    """
    side = round(cells ** (1 / dimension))
    if dimension == 2:
        mesh = mfem.Mesh.MakeCartesian2D(side, side, mfem.Element.QUADRILATERAL)
    else:
        mesh = mfem.Mesh.MakeCartesian3D(side, side, side, mfem.Element.HEXAHEDRON)
    fespace = mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(order, dimension))
    form = mfem.BilinearForm(fespace)
    form.SetAssemblyLevel(mfem.AssemblyLevel_PARTIAL)
    form.AddDomainIntegrator(mfem.DiffusionIntegrator())
    form.AddDomainIntegrator(mfem.MassIntegrator())
    form.Assemble()
    form.fespace = fespace
    x, y = mfem.Vector(fespace.GetNDofs()), mfem.Vector(fespace.GetNDofs())
    x.Randomize(1)
    return fespace.GetNDofs(), lambda: form.Mult(x, y)


def ngsolve_mesh(mesh: Any) -> Any:
    """Converts a mesh's simplices to NGSolve's with straight sides, which is its fastest case."""
    import ngsolve
    from netgen import meshing

    cells = Cells.of(mesh)
    points = np.zeros((len(cells.vertex_ids), 3))
    top, [shape] = cells.dimension, cells.by_shape
    points[:, :top] = cells.vertex_positions
    result = meshing.Mesh(dim=top)
    result.AddPoints(points)
    simplices = cells.corners[:, shape.vertex_corners]
    if top == 3:  # Netgen's tetrahedra are left-handed
        simplices = simplices[:, [1, 0, 2, 3]]
    facets = cells.vertices_of(top - 1)[cells.exterior, :top]
    for dimension, items in [(top, simplices), (top - 1, facets)]:
        region = result.AddRegion("all", dim=dimension)
        result.AddElements(
            dim=dimension, index=region, data=items.astype(np.int32, order="C"), base=0
        )
    return ngsolve.Mesh(result)


def _ngsolve_problem(mesh: Any, order: int, problem: str) -> tuple[Any, Any, Any]:
    """Returns the space, the left-hand side and a test function for one of measure.PROBLEMS."""
    import ngsolve as ng

    if problem == "elasticity":
        space = ng.VectorH1(mesh, order=order, dirichlet="all")
        u, v = space.TnT()
        shear, first = 1 / 2.6, 0.3 / (1.3 * 0.4)
        strains = ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        return space, (2 * shear * strains + first * ng.div(u) * ng.div(v)) * ng.dx, -v[1]
    if problem == "helmholtz":
        space = ng.H1(mesh, order=order, complex=True)
        u, v = space.TnT()
        return space, (ng.grad(u) * ng.grad(v) - 64 * u * v) * ng.dx - 8j * u * v * ng.ds, v
    space = ng.H1(mesh, order=order, dirichlet="all")
    u, v = space.TnT()
    return space, (ng.grad(u) * ng.grad(v) + u * v) * ng.dx, v


def ngsolve_threads(count: int) -> Any:
    """Returns a context in which NGSolve uses so many threads."""
    import ngsolve

    ngsolve.SetNumThreads(count)
    return ngsolve.TaskManager() if count > 1 else nullcontext()


def ngsolve_solution(
    mesh: Any, order: int, method: str, source: Any, on_boundary: Any, problem: str = "poisson"
) -> Any:
    """Solves by static condensation, with "cholesky" or "bddc" on what remains."""
    import ngsolve as ng

    space, form, v = _ngsolve_problem(mesh, order, problem)
    a = ng.BilinearForm(form, condense=True, symmetric=True)
    bddc = ng.Preconditioner(a, "bddc", inverse="sparsecholesky") if method == "bddc" else None
    a.Assemble()
    rhs = ng.LinearForm(source * v * ng.dx).Assemble().vec
    solution = ng.GridFunction(space)
    rhs.data += a.harmonic_extension_trans * rhs
    if on_boundary is not None:
        solution.Set(on_boundary, ng.BND)
        rhs.data -= a.mat * solution.vec
    if bddc is None:
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    else:
        inverse = ng.CGSolver(a.mat, bddc.mat, tol=1e-10, printrates=False, maxiter=500)
    solution.vec.data += inverse * rhs
    solution.vec.data += a.harmonic_extension * solution.vec
    solution.vec.data += a.inner_solve * rhs
    return solution


def ngsolve_solve(
    mesh: Any, order: int, method: str, waves: list[float] | None, problem: str = "poisson"
) -> dict[str, float]:
    """Times `ngsolve_solution` on a plane mesh.

    With `waves` (k, l), the solution of u - Δu = f is sin(k x) cos(l y).
    """
    import ngsolve as ng

    exact: Any = waves and ng.sin(waves[0] * ng.x) * ng.cos(waves[1] * ng.y)
    source = (1 + waves[0] ** 2 + waves[1] ** 2) * exact if waves else 1
    ng.SetHeapSize(500_000_000)
    start = time.perf_counter()
    solution = ngsolve_solution(mesh, order, method, source, exact, problem)
    seconds = time.perf_counter() - start
    difference = solution - exact if waves else solution
    squared = ng.Integrate(ng.Norm(difference) ** 2, mesh, order=2 * order + 6 * bool(waves))
    return {"total": seconds, "l2_error" if waves else "norm": squared**0.5}
