"""Takes one measurement for benchmark.py in its own process: measure.py NAME JSON_ARGUMENTS."""

import json
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import peers
from solids import solid_apply, solid_ngsolve, solid_solve

import duffy_mfem as dm
from duffy_mfem.runtime import memory
from duffy_mfem.runtime.comm import world
from duffy_mfem.runtime.pymfem import mfem
from duffy_mfem.spaces.collections import collection_for

MESHES = Path(__file__).parents[1] / "meshes"
Result = dict[str, Any]
PROBLEMS: dict[str, dict[str, Any]] = {
    "poisson": {},
    "elasticity": {"equation": dm.Elasticity(young=1, poisson=0.3), "source": (0, -1)},
    "helmholtz": {"reaction": -64, "robin": -8j},
}


def _fastest(run: Callable[[], Result], budget: float) -> Result:
    results = [run()]
    while peers.needs_another_run([result["total"] for result in results], budget):
        results.append(run())
    return min(results, key=lambda result: float(result["total"]))


def apply(order: int, budget: float) -> Result:
    """Measures each operator's DOFs per second. They alternate, so a busy machine slows all."""
    mesh = dm.read_mesh(MESHES / "naca0012.msh")
    rivals: dict[str, tuple[int, Callable[[], None]]] = {}

    def enter(name: str, family: str, **coefficients: Any) -> None:
        fespace = mfem.FiniteElementSpace(mesh, collection_for(family, order))
        operator = dm.MatrixFreeOperator(fespace, **coefficients)
        x, y = np.random.default_rng(0).random((2, operator.size))
        rivals[name] = operator.size, lambda: operator.Mult(x, y)

    for family in ("h1", "hcurl", "hdiv", "l2"):
        enter(family, family)
    enter("variable", "h1", diffusion="2 + sin(x)")
    if order <= 16:
        rivals["mfem"] = peers.mfem_partial_assembly(order, mesh.GetNE())
    rates = dict.fromkeys([*rivals, "dgemm"], 0.0)
    for _ in range(4):
        for name, (size, work) in rivals.items():
            rates[name] = max(rates[name], size / peers.best_seconds(work, budget / 20))
        rates["dgemm"] = max(rates["dgemm"], peers.dgemm_flops(0) if order > 16 else 0)
    return rates | {"cells_per_dof": mesh.GetNE() / rivals["h1"][0]}


def solve(
    order: int,
    budget: float,
    mesh: str = "naca0012",
    refine: int = 0,
    waves: list[float] | None = None,
    problem: str = "poisson",
    threads: int = 1,
    **options: Any,
) -> Result:
    options |= PROBLEMS[problem] | {"threads": threads}
    cells = dm.read_mesh(MESHES / f"{mesh}.msh", orient="preset" not in options)
    for _ in range(refine):
        cells.UniformRefinement()
    if waves:
        exact = f"sin({waves[0]} * x) * cos({waves[1]} * y)"
        source = f"{1 + waves[0] ** 2 + waves[1] ** 2} * {exact}"
        options |= {"exact": exact, "dirichlet": exact, "source": source}
    with warnings.catch_warnings(action="ignore"):
        dm.solve(MESHES / "nozzle.msh", 2, **options)  # loads the libraries
    before = memory.resident_bytes()
    peaks = []

    def once() -> Result:
        u = dm.solve(cells, order, **options)
        peaks.append(u.peak_memory_bytes)
        return u.summary() | u.seconds | {"norm": u.error(0)}

    return _fastest(once, budget) | {"process_bytes": peaks[0], "solve_bytes": peaks[0] - before}


def ngsolve(
    order: int,
    budget: float,
    waves: list[float] | None = None,
    problem: str = "poisson",
    threads: int = 1,
) -> Result:
    mesh = peers.ngsolve_mesh(dm.read_mesh(MESHES / "naca0012.msh"))

    def with_method(method: str) -> Result:
        peers.ngsolve_solve(mesh, 2, method, waves, problem)
        return _fastest(
            lambda: peers.ngsolve_solve(mesh, order, method, waves, problem), budget / 2
        ) | {"method": method}

    with peers.ngsolve_threads(threads):
        results = [with_method(method) for method in ("cholesky", "bddc")]
    return min(results, key=lambda result: float(result["total"]))


def triad(budget: float) -> Result:
    world().check()
    return {"rate": world().sum(peers.triad_bytes_per_second(budget))}


if __name__ == "__main__":
    measurements: list[Callable[..., Result]] = [apply, solve, ngsolve, triad]
    measurements += [solid_apply, solid_ngsolve, solid_solve]
    chosen = next(function for function in measurements if function.__name__ == sys.argv[1])
    measured = chosen(**json.loads(sys.argv[2]))
    if world().rank == 0:
        print(json.dumps(measured))
