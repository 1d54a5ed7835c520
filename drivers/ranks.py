"""Reports what a rank needs as the cells and the ranks grow together: memory, messages and bytes.

None of those depends on the number of cores, so one machine with 8 GB can run 32 ranks. It takes
no times. From the counts it extrapolates to a billion DOFs on a thousand ranks.
"""

import argparse
import ctypes
import gc
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from tables import markdown, say

MESHES = Path(__file__).parents[1] / "meshes"
# Each case's order, and its refinements on the fewest ranks.
CASES = {"diffusion": (16, 0), "low order": (4, 2), "elasticity": (8, 0)}
QUICK_CASES = {"diffusion": (4, 1)}
MODEL_DOFS, MODEL_RANKS = 1e9, 1000
MB = 1e6
COUNTS = "messages", "kB sent", "collectives", "kB of collectives"  # as traffic.cpp has them

Record = dict[str, Any]  # one rank's figures
Run = list[Record]


def _forget_peak() -> None:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")


def _measure_rank(mesh_name: str, cases: dict[str, tuple[int, int]], more: int) -> None:
    """Runs on every rank, with so many more refinements. Rank 0 prints all ranks' records."""
    import duffy_mfem as dm
    from duffy_mfem.runtime import memory
    from duffy_mfem.runtime.comm import world

    comm, mesh = world(), dm.read_mesh(MESHES / mesh_name)
    counters = (ctypes.c_int64 * (4 + comm.size)).in_dll(ctypes.CDLL(None), "traffic")
    so_far = np.ctypeslib.as_array(counters).copy
    dm.solve(dm.rectangle(cells=(8, 8)), 2)  # loads the libraries

    def measure(name: str, order: int, refine: int) -> Record:
        options: dict[str, Any] = {"preconditioner": "multigrid"}
        if name == "elasticity":
            options |= {"equation": dm.Elasticity(young=1, poisson=0.3), "source": (0, -1)}
        _forget_peak()
        before, start = memory.resident_bytes(), so_far()
        counts: list[Any] = []
        problem = dm.Problem(
            mesh, order, refine=refine, progress=lambda *_: counts.append(so_far()), **options
        )
        u = problem.solve()
        each, end = counts[2] - counts[1], so_far()
        level = problem.preconditioner._cycle._finest
        level._skeleton_solver.solve_in_place(np.zeros_like(level.r_skeleton))
        smoothing = so_far() - end
        return {
            "dofs": u.dofs,
            "iterations": u.iterations if u.converged else math.inf,
            "process": memory.peak_bytes(),
            "memory": memory.peak_bytes() - before,
            "set-up": (end - start - u.iterations * each)[:4].tolist(),
            "iteration": each[:4].tolist(),
            "smoothing step": smoothing[:4].tolist(),
            "partners": int(np.count_nonzero(smoothing[4:])),
        }

    runs = {name: comm.gather(measure(name, n, times + more)) for name, (n, times) in cases.items()}
    if comm.rank == 0:
        print(json.dumps(runs))


def launch(ranks: int, more: int, quick: bool) -> dict[str, Run]:
    """Runs all cases on so many ranks, with so many more refinements."""
    say(f"{ranks} ranks")
    with tempfile.TemporaryDirectory() as folder:
        source, counter = Path(__file__).with_name("traffic.cpp"), f"{folder}/traffic.so"
        compiler = ["mpicxx", "-shared", "-fPIC", "-DOMPI_SKIP_MPICXX"]
        subprocess.run([*compiler, source, "-o", counter, "-ldl"], check=True)
        command = ["mpirun", "--oversubscribe", "-n", str(ranks), "env", f"LD_PRELOAD={counter}"]
        command += [sys.executable, __file__, "--as-rank", str(more), *["--quick"] * quick]
        return dict(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def _figures(record: Record) -> dict[str, float]:
    figures = {
        "Iterations": record["iterations"],
        "Memory of the solve, MB": record["memory"] / MB,
        "Memory of the process, MB": record["process"] / MB,
        "Smoothing step: ranks sent to": record["partners"],
    }
    for stage in ("smoothing step", "iteration", "set-up"):
        for name, count in zip(COUNTS, record[stage], strict=True):
            figures[f"{stage.capitalize()}: {name}"] = count / 1e3 if "kB" in name else count
    return figures


def worst(run: Run) -> dict[str, float]:
    """Returns the largest value that any rank has of each figure."""
    rows = list(map(_figures, run))
    return {name: max(row[name] for row in rows) for name in rows[0]}


def summary(runs: dict[str, list[Run]]) -> str:
    """Returns a table with a column for each case and each number of ranks."""
    columns = {f"{name}, {len(run)} ranks": run for name, both in runs.items() for run in both}
    figures = [{"DOFs": run[0]["dofs"]} | worst(run) for run in columns.values()]
    return markdown(["", *columns], [[name, *(f[name] for f in figures)] for name in figures[0]])


def model(few: Run, many: Run) -> str:
    """Extrapolates two runs with equally many DOFs on each rank, by the rules in parallel.md."""
    small, large = worst(few), worst(many)
    share = MODEL_DOFS / MODEL_RANKS / (many[0]["dofs"] / len(many))
    by_logarithm = math.log(MODEL_RANKS / len(many)) / math.log(len(many) / len(few))

    def grown(name: str) -> float:
        return large[name] + max(large[name] - small[name], 0) * by_logarithm

    solve = grown("Memory of the solve, MB") * share
    libraries = large["Memory of the process, MB"] - large["Memory of the solve, MB"]
    rows = {
        "Iterations": grown("Iterations"),
        "Memory of the process, MB": solve + libraries,
    }
    for stage in ("Iteration", "Set-up"):
        messages, sent, collectives, results = (f"{stage}: {name}" for name in COUNTS)
        rows[messages], rows[sent] = grown(messages), grown(sent) * math.sqrt(share)
        rows[collectives] = grown(collectives)
        rows[results] = large[results] * MODEL_RANKS / len(many)
    return markdown(["", "Model"], [[name, float(f"{v:.2g}")] for name, v in rows.items()])


def report(runs: dict[str, list[Run]]) -> str:
    """Returns the page: the busiest rank's figures, the model, and then those of every rank."""
    sections = {
        "The busiest rank": summary(runs),
        "A model of a billion DOFs on a thousand ranks": model(*runs["diffusion"]),
    }
    for name, both in runs.items():
        rows = [[rank, *_figures(record).values()] for rank, record in enumerate(both[-1])]
        sections[f"Each rank: {name}"] = markdown(["Rank", *_figures(both[-1][0])], rows)
    return "\n\n".join(f"## {title}\n\n{table}" for title, table in sections.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small problem on 2 and 4 ranks")
    parser.add_argument("--json", type=Path, help="a file for every rank's figures")
    parser.add_argument("--as-rank", type=int, help=argparse.SUPPRESS)
    chosen = parser.parse_args()
    mesh, cases = ("nozzle.msh", QUICK_CASES) if chosen.quick else ("naca0012.msh", CASES)
    if chosen.as_rank is not None:
        _measure_rank(mesh, cases, chosen.as_rank)
        return
    few = launch(2, 0, chosen.quick)
    many = launch(4, 1, True) if chosen.quick else launch(32, 2, False)
    runs = {name: [few[name], many[name]] for name in cases}
    if chosen.json:
        chosen.json.write_text(json.dumps(runs))
    print(report(runs))


if __name__ == "__main__":
    main()
