"""Measures solves on tetrahedra beside NGSolve, and the operator beside MFEM's on hexahedra."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import peers
from matplotlib.figure import Figure
from study import MESHES
from tables import markdown

import duffy_mfem as dm
from duffy_mfem.runtime import memory
from duffy_mfem.runtime.pymfem import mfem

Result = dict[str, Any]
MESH = MESHES / "cube_tets.msh"
WAVES = 9, 7, 5
SLOWEST_PEER_ORDER = 12  # it takes minutes there


def solid_solve(order: int, budget: float, waves: bool = False) -> Result:
    """Solves u - Δu = 1, or with `waves` for a known solution."""
    mesh, options = dm.read_mesh(MESH), dict[str, Any]()
    if waves:
        exact = " * ".join(f"sin({k} * {x} + 1)" for k, x in zip(WAVES, "xyz", strict=True))
        options = {"source": f"{1 + np.dot(WAVES, WAVES)} * {exact}", "dirichlet": exact}
    dm.solve(dm.box(), 2)  # loads the libraries
    before = memory.resident_bytes()
    u = dm.solve(mesh, order, **options)
    added, times = u.peak_memory_bytes - before, [u.seconds["total"]]
    while peers.needs_another_run(times, budget):
        times.append(dm.solve(mesh, order, **options).seconds["total"])
    error = u.error(exact) if waves else None
    return u.summary() | {"total": min(times), "solve_bytes": added, "l2_error": error}


def solid_ngsolve(order: int, budget: float, waves: bool = False) -> Result:
    """Does the same by static condensation and BDDC."""
    import ngsolve as ng

    ng.SetNumThreads(1)
    ng.SetHeapSize(1_000_000_000)
    mesh = peers.ngsolve_mesh(dm.read_mesh(MESH))
    exact = ng.sin(WAVES[0] * ng.x + 1) * ng.sin(WAVES[1] * ng.y + 1) * ng.sin(WAVES[2] * ng.z + 1)
    source = float(1 + np.dot(WAVES, WAVES)) * exact if waves else 1
    times: list[float] = []
    peers.ngsolve_solution(mesh, 1, "bddc", 1, None)
    while peers.needs_another_run(times, budget):
        start = time.perf_counter()
        u = peers.ngsolve_solution(mesh, order, "bddc", source, exact if waves else None)
        times.append(time.perf_counter() - start)
    error = ng.Integrate((u - exact) ** 2, mesh, order=2 * order + 4) ** 0.5 if waves else None
    return {"total": min(times), "dofs": u.space.ndof, "l2_error": error}


def solid_apply(order: int, budget: float) -> Result:
    """Measures DOFs per second. MFEM gets about as many hexahedra as we have tetrahedra."""
    mesh = dm.read_mesh(MESH)
    operator = dm.MatrixFreeOperator(
        mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(order, 3))
    )
    x, y = np.random.default_rng(0).random((2, operator.size))
    rivals = {"ours": (operator.size, lambda: operator.Mult(x, y))}
    rivals["mfem"] = peers.mfem_partial_assembly(order, mesh.GetNE(), 3)
    rates = dict.fromkeys(rivals, 0.0)
    for name, (size, work) in [*rivals.items()] * 2:
        rates[name] = max(rates[name], size / peers.best_seconds(work, budget / 8))
    return rates


def _totals(measure: Callable[..., Result], orders: list[int], has_peer: bool) -> str:
    rows = []
    for order in orders:
        ours = measure("solid_solve", order=order)
        row = [order, *(ours[key] for key in ("dofs", "iterations", "total"))]
        row.append(round(ours["solve_bytes"] / ours["dofs"]))
        if has_peer and order <= SLOWEST_PEER_ORDER:
            theirs = measure("solid_ngsolve", order=order)
            row += [theirs["dofs"], theirs["total"], theirs["total"] / ours["total"]]
        else:
            row += [None] * 3
        rates = measure("solid_apply", order=order) if order <= 12 else {}
        row += [rates["ours"] / 1e6, rates["ours"] / rates["mfem"]] if rates else [None] * 2
        rows.append(row)
    header = ["N", "DOFs", "Iterations", "Seconds", "Bytes per DOF", "NGSolve's DOFs", "NGSolve"]
    return markdown([*header, "NGSolve / ours", "Apply, million DOFs/s", "Apply / MFEM's"], rows)


def _errors(measure: Callable[..., Result], orders: dict[str, list[int]], picture: Path) -> str:
    figure, rows = Figure(figsize=(6, 4), layout="constrained"), []
    axes = figure.subplots()
    for code, own in orders.items():
        name = "solid_ngsolve" if code == "NGSolve" else "solid_solve"
        runs = [measure(name, order=order, waves=True) for order in own]
        points = [(run["total"], run["l2_error"]) for run in runs]
        axes.loglog(*zip(*points, strict=True), "o-", label=code)
        for order, point in zip(own, points, strict=True):
            axes.annotate(str(order), point, xytext=(4, 4), textcoords="offset points")
            rows.append([code, order, *point])
    axes.set(xlabel="seconds", ylabel="L2 error", title="Tetrahedra, labelled by order")
    axes.legend()
    figure.savefig(picture, dpi=110)
    return markdown(["Code", "N", "Seconds", "L2 error"], rows)


def section(measure: Callable[..., Result], quick: bool, has_peer: bool, picture: Path) -> str:
    """Returns a section of the benchmark. `measure` runs one of this file's in its own process."""
    orders = {"duffy_mfem": [2] if quick else [2, 4, 6, 8, 10]}
    if has_peer:
        orders["NGSolve"] = orders["duffy_mfem"]
    totals = _totals(measure, [2] if quick else [4, 8, 12, 16], has_peer)
    refined = [dm.solve(MESH, 4, refine=k).iterations for k in range(0 if quick else 3)]
    return (
        "## Tetrahedra\n\nThe mesh is meshes/cube_tets.msh, with 1,822 cells. NGSolve uses static "
        "condensation and BDDC. At equal order its space has a quarter of our DOFs, and a sixth "
        "as N grows. The memory is what the solve adds. MFEM's apply is its partial assembly on "
        f"as many hexahedra.\n\n{totals}\n\nAt N = 4, the mesh refined 0, 1 and 2 times takes "
        f"{', '.join(map(str, refined))} iterations.\n\nFor time against error, the solution is "
        f"{' '.join(f'sin({k}{x} + 1)' for k, x in zip(WAVES, 'xyz', strict=True))}.\n\n"
        f"![Time against error]({picture.name})\n\n{_errors(measure, orders, picture)}"
    )
