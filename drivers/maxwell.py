"""Times curl curl u + u = (1, 1) in H(curl) beside NGSolve, and beside our own solve in H1."""

import argparse
import importlib.util
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import peers
from study import MESHES
from tables import markdown, say

import duffy_mfem as dm

MESH = MESHES / "naca0012.msh"
SLOWEST_PEER_ORDER = 16  # beyond it NGSolve takes many minutes


def ngsolve_solve(mesh: Any, order: int, method: str) -> Any:
    """Solves by static condensation, with "cholesky" or "bddc" on what remains.

    The elements are Nédélec's of the first kind, which converge at the same rate as ours.
    """
    import ngsolve as ng

    ng.SetNumThreads(1)
    ng.SetHeapSize(500_000_000)
    space = ng.HCurl(mesh, order=order, type1=True, dirichlet="all")
    u, v = space.TnT()
    a = ng.BilinearForm((ng.curl(u) * ng.curl(v) + u * v) * ng.dx, condense=True, symmetric=True)
    bddc = ng.Preconditioner(a, "bddc", inverse="sparsecholesky") if method == "bddc" else None
    a.Assemble()
    rhs = ng.LinearForm(ng.CF((1, 1)) * v * ng.dx).Assemble().vec
    rhs.data += a.harmonic_extension_trans * rhs
    if bddc is None:
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    else:
        inverse = ng.CGSolver(a.mat, bddc.mat, tol=1e-10, printrates=False, maxiter=500)
    solution = ng.GridFunction(space)
    solution.vec.data = inverse * rhs
    solution.vec.data += a.harmonic_extension * solution.vec
    solution.vec.data += a.inner_solve * rhs
    return solution


def _best(work: Callable[[], Any], budget: float) -> tuple[float, Any]:
    """Returns the least processor time of as many runs as fill the budget, and the last result."""
    times: list[float] = []
    while peers.needs_another_run(times, budget):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def _peer(mesh: Any, order: int, budget: float) -> tuple[float | None, str | None]:
    if order > SLOWEST_PEER_ORDER or importlib.util.find_spec("ngsolve") is None:
        return None, None
    theirs = peers.ngsolve_mesh(mesh)
    ngsolve_solve(theirs, 2, "bddc")  # loads its libraries
    return min(
        (_best(partial(ngsolve_solve, theirs, order, method), budget / 2)[0], method)
        for method in ("cholesky", "bddc")
    )


def table(orders: Sequence[int] = (2, 4, 8, 16, 32), budget: float = 1.5) -> str:
    """Returns a section of the benchmark. Each time is the best of `budget` seconds of runs."""
    mesh, rows = dm.read_mesh(MESH), []
    dm.solve(mesh, 4, space="hcurl")  # loads the libraries
    for order in orders:
        say(f"H(curl) at order {order}")
        ours, u = _best(partial(dm.solve, mesh, order, space="hcurl", source=(1, 1)), budget)
        scalar, in_h1 = _best(partial(dm.solve, mesh, order), budget)
        dofs, (theirs, method) = u.summary()["dofs"], _peer(mesh, order, budget)
        beside_h1 = ours / dofs / (scalar / in_h1.summary()["dofs"])
        own = [order, dofs, u.preconditioner, u.iterations, ours, beside_h1]
        rows.append([*own, theirs, method, theirs and theirs / ours])
    header = ["N", "DOFs", "Solver", "Iterations", "Ours", "Per DOF, over H1's", "NGSolve"]
    return (
        "## H(curl)\n\nProcessor seconds for curl curl u + u = (1, 1), from the mesh in memory to "
        "the solution at 1e-10. NGSolve condenses Nédélec's elements of the first kind, which have "
        "about half as many DOFs.\n\n" + markdown([*header, "Its method", "NGSolve / ours"], rows)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="order 2, to check that it runs")
    print(table([2], 0) if parser.parse_args().quick else table())
