"""Times duffy_mfem beside its peers and the machine's limits; writes benchmark.md and .png.

Run it alone, on an idle machine: it starts mpirun itself. NGSolve is used if it is installed.
"""

import argparse
import importlib.metadata
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import maxwell
import peers
import solids
import stock_forms
from matplotlib.figure import Figure
from tables import markdown, processor, say

from duffy_mfem.runtime import flavour, hypre, native

Result = dict[str, Any]
WAVES = [4, 3]
THREADS = {1: "one thread", 2: "two threads"}
HAS_NGSOLVE = importlib.util.find_spec("ngsolve") is not None


class Benchmark:
    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self.budget = 0.01 if quick else 1.5
        self.orders = [2] if quick else [4, 8, 16, 32]
        self.solves: dict[int, dict[str, Result]] = {}

    def measure(self, name: str, ranks: int = 1, **arguments: Any) -> Result:
        say(f"{name} {arguments}" + f" on {ranks} ranks" * (ranks > 1))
        launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] * (ranks > 1)
        script = str(Path(__file__).with_name("measure.py"))
        command = [sys.executable, script, name, json.dumps({"budget": self.budget} | arguments)]
        switches = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
        switches += ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"]
        # A forced OpenBLAS kernel would understate the machine's limit.
        inherited = {key: value for key, value in os.environ.items() if "OPENBLAS" not in key}
        inherited["DUFFY_MFEM_FLAVOUR"] = "ser" if "ser" in flavour.installed() else "par"
        environment = inherited | dict.fromkeys(switches, "1")
        output = subprocess.check_output(launcher + command, env=environment, text=True)
        result: Result = json.loads(output.splitlines()[-1])
        return result

    def race(self, *entries: dict[str, Any], rounds: int = 3) -> list[Result]:
        """Returns each entry's best run. They alternate, so a busy machine slows them alike."""
        rounds = 1 if self.quick else rounds
        runs = [[self.measure(**entry) for entry in entries] for _ in range(rounds)]
        return [min(own, key=lambda run: float(run["total"])) for own in zip(*runs, strict=True)]

    def apply(self) -> str:
        rows, limit = [], ""
        for order in self.orders:
            rates = self.measure("apply", order=order)
            stock = rates.get("mfem")
            millions = [rates[key] / 1e6 for key in ("h1", "variable", "hcurl", "hdiv", "l2")]
            rows.append([order, *millions, stock and stock / 1e6, stock and rates["h1"] / stock])
            if rates["dgemm"]:
                flops = 16 * (order + 1) ** 3 * rates["cells_per_dof"] / rates["dgemm"]
                limit = (
                    f"\n\nNumPy's DGEMM runs at {rates['dgemm'] / 1e9:.0f} GFLOP/s. Counted as "
                    f"16(N+1)³ flops per cell, the apply at N = {order} runs at "
                    f"{rates['h1'] * flops:.0%} of that, and {rates['variable'] * flops:.0%} with "
                    "a variable coefficient. This can exceed 100% because the kernels use "
                    "symmetry to do fewer flops than that standard count."
                )
        header = ["N", "H1", "H1, variable coefficient", "H(curl)", "H(div)", "L2"]
        header += ["Stock MFEM on quads", "H1 / MFEM"]
        return (
            "## Operator apply\n\nMillion DOFs per second. MFEM's partial assembly runs on as many "
            f"quads as the mesh has triangles.\n\n{markdown(header, rows)}{limit}"
        )

    def totals(self) -> str:
        rows = []
        for order in sorted({2, *self.orders}):
            entries = {"multigrid": {"name": "solve", "order": order}}
            if hypre.is_available():
                entries["lor-amg"] = entries["multigrid"] | {"preconditioner": "lor-amg"}
                entries["paper"] = entries["multigrid"] | {"preset": "paper"}
            if HAS_NGSOLVE:
                entries["ngsolve"] = {"name": "ngsolve", "order": order}
            results = self.race(*entries.values(), rounds=3 if order <= 16 else 1)
            self.solves[order] = runs = dict(zip(entries, results, strict=True))
            peer = runs.pop("ngsolve", {})
            ours, amg, paper = (
                runs.get(k, {}).get("total") for k in ("multigrid", "lor-amg", "paper")
            )
            theirs = peer.get("total")
            own = [order, runs["multigrid"]["dofs"], ours, amg, paper, paper and paper / ours]
            rows.append([*own, theirs, peer.get("method"), theirs and theirs / ours])
        header = ["N", "DOFs", "Ours", "lor-amg", "Paper preset", "Preset / ours", "NGSolve"]
        return (
            "## Total time\n\nSeconds from the mesh in memory to the solution at 1e-10. NGSolve "
            "uses static condensation with the faster of sparse Cholesky and BDDC, on "
            "straight-sided triangles. Its P_N space has about half as many DOFs.\n\n"
            + markdown([*header, "Its method", "NGSolve / ours"], rows)
        )

    def equations(self) -> str:
        rows = []
        for problem, order in product(("elasticity", "helmholtz"), self.orders[-3:]):
            entries = [{"name": "solve", "order": order, "problem": problem}]
            entries += [entries[0] | {"name": "ngsolve"}] * (HAS_NGSOLVE and order <= 16)
            ours, *peer = self.race(*entries, rounds=2 if order < 16 else 1)
            row = [problem.capitalize(), order, *(ours[k] for k in ("dofs", "iterations", "total"))]
            row.append(round(ours["solve_bytes"] / ours["dofs"]))
            for theirs in peer:
                row += [theirs["total"], theirs["method"], theirs["total"] / ours["total"]]
                row.append(f"{abs(theirs['norm'] / ours['norm'] - 1):.0e}")
            rows.append(row + [None] * 4 * (not peer))
        header = ["Equation", "N", "DOFs", "Iterations", "Seconds", "Bytes per DOF", "NGSolve"]
        header += ["Its method", "NGSolve / ours", "Norms differ by"]
        return (
            "## Other equations\n\nElasticity is plane strain with ν = 0.3, clamped and under its "
            "own weight. Helmholtz has k = 8, f = 1 and an impedance condition on the whole "
            "boundary; its DOFs are complex. The memory is what the solve adds. The two solutions "
            "differ because NGSolve's triangles are straight.\n\n" + markdown(header, rows)
        )

    def lagrange(self) -> str:
        rows = []
        for order in sorted({2, *self.orders}):
            entry = {"name": "solve", "order": order}
            duffy, standard = self.race(entry, entry | {"space": "lagrange"})
            times = duffy["total"], standard["total"]
            rows.append(
                [order, standard["dofs"], standard["iterations"], *times, times[1] / times[0]]
            )
        header = ["N", "DOFs", "Iterations", "Duffy seconds", "Lagrange seconds", "Ratio"]
        table = markdown(header, rows)
        return f"## Standard elements\n\n`--space lagrange` beside the default.\n\n{table}"

    def memory(self) -> str:
        rows = []
        for order in self.orders[-2:]:
            curl = self.measure("solve", order=order, space="hcurl", budget=0)
            for name, run in (self.solves[order] | {"default in H(curl)": curl}).items():
                sizes = (round(run[key] / run["dofs"]) for key in ("solve_bytes", "process_bytes"))
                rows.append([order, name, *sizes])
        header = ["N", "Solver", "Added by the solve", "Whole process"]
        return f"## Memory\n\nPeak resident bytes per DOF.\n\n{markdown(header, rows)}"

    def iterations(self) -> str:
        def count(**arguments: Any) -> int:
            return int(self.measure("solve", budget=0, **arguments)["iterations"])

        orders, refinements = ([2], []) if self.quick else ([2, 4, 8, 16, 32, 64], [1, 2, 3])
        rows = [
            [mesh, *(count(mesh=mesh, order=order) for order in orders)]
            + [count(mesh=mesh, order=8, refine=refine) for refine in refinements]
            for mesh in ("naca0012", "nozzle", "sphere")
        ]
        header = ["Mesh", *(f"N = {n}" for n in orders), *(f"8, refined {r}×" for r in refinements)]
        return f"## Iterations\n\nCG iterations to 1e-10.\n\n{markdown(header, rows)}"

    def scaling(self) -> str:
        steps = [((1, 0), (3, 0))] if self.quick else [((10, 0), (32, 0)), ((16, 0), (16, 2))]
        rows = []
        for step in steps:
            # A first run also pays for fresh memory, so the large problem needs time for more.
            entry = {"name": "solve", "budget": 8 * self.budget}
            small, large = self.race(*(entry | {"order": n, "refine": r} for n, r in step))
            growth = [
                large[key] / max(small[key], 1e-9) for key in ("dofs", "total", "solve_bytes")
            ]
            names = [f"N = {n}" + f", refined {r}×" * (r > 0) for n, r in step]
            rows.append([*names, *growth, *(10 * g / growth[0] for g in growth[1:])])
        header = [
            "From",
            "To",
            "DOFs ×",
            "Time ×",
            "Memory ×",
            "Time per 10× DOFs",
            "Memory per 10×",
        ]
        return (
            "## Growth\n\nThe factors by which time and memory grow with the problem. In the last "
            f"two columns, 10 means in proportion to the DOFs.\n\n{markdown(header, rows)}"
        )

    def threads(self) -> str:
        cases: list[tuple[str, int, dict[str, Any]]] = [
            *(("u − Δu = 1", order, {}) for order in (4, 8, 16, 24, 32)),
            ("Variable diffusion", 24, {"diffusion": "2 + sin(x)"}),
            ("Elasticity", 16, {"problem": "elasticity"}),
            ("Helmholtz", 16, {"problem": "helmholtz"}),
            ("H(curl)", 16, {"space": "hcurl"}),
            ("The direct solver", 16, {"preconditioner": "direct"}),
        ]
        rows = []
        for name, order, options in [("u − Δu = 1", 2, {})] if self.quick else cases:
            entry = {"name": "solve", "order": order, **options}
            entries = (entry | {"threads": count} for count in THREADS)
            one, two = self.race(*entries, rounds=1 if options else 3)
            gains = [one[stage] / two[stage] for stage in ("total", "setup", "solve")]
            rows.append([name, order, one["total"], two["total"], *gains])
        header = ["Problem", "N", "One", "Two", "Gain", "Gain in set-up", "Gain in iterations"]
        return (
            f"## Two threads\n\nTotal seconds on one thread and on two.\n\n{markdown(header, rows)}"
        )

    def ranks(self) -> str:
        if not (hypre.is_available() and shutil.which("mpirun")):
            return ""
        order = 2 if self.quick else 16
        one, two = (
            run["total"]
            for run in self.race(
                *({"name": "solve", "order": order, "ranks": r} for r in (1, 2)), rounds=5
            )
        )
        alone, both = (self.measure("triad", ranks)["rate"] / 1e9 for ranks in (1, 2))
        rows = [
            [f"Total seconds, N = {order}", one, two, one / two],
            ["Triad, GB/s", alone, both, both / alone],
        ]
        return (
            "## Two ranks\n\nThe triad, y = y + a x on large arrays, measures the memory bandwidth "
            f"that the ranks share.\n\n{markdown(['', 'One', 'Two', 'Gain'], rows)}"
        )

    def accuracy(self, picture: Path) -> str:
        orders = [2, 3] if self.quick else [2, 3, 4, 6, 8, 10, 12, 14, 16]
        codes = {"duffy_mfem": "solve"} | ({"NGSolve": "ngsolve"} if HAS_NGSOLVE else {})
        runs = {
            (code, count): [self.measure(name, order=n, waves=WAVES, threads=count) for n in orders]
            for (code, name), count in product(codes.items(), THREADS)
        }
        figure = Figure(figsize=(6, 4), layout="constrained")
        axes = figure.subplots()
        for (code, count), results in runs.items():
            points = [(result["total"], result["l2_error"]) for result in results]
            style = f"C{list(codes).index(code)}" + ("o-" if count == 1 else ".--")
            axes.loglog(*zip(*points, strict=True), style, label=f"{code}, {THREADS[count]}")
            for order, point in zip(orders, points, strict=True) if count == 1 else ():
                axes.annotate(str(order), point, xytext=(4, 4), textcoords="offset points")
        axes.set(xlabel="seconds", ylabel="L2 error", title="Time against error, labelled by order")
        axes.legend()
        figure.savefig(picture, dpi=110)
        columns: dict[str, list[Any]] = {"N": orders}
        for code in codes:
            for count, words in THREADS.items():
                columns[f"{code}, seconds on {words}"] = [run["total"] for run in runs[code, count]]
            columns[f"{code}, error"] = [run["l2_error"] for run in runs[code, 1]]
        verdicts = "".join(
            f" On {words}, {peers_wins(orders, runs['duffy_mfem', count], runs['NGSolve', count])}"
            for count, words in THREADS.items()
            if HAS_NGSOLVE
        )
        table = markdown(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
        return (
            f"## Time against error\n\nThe solution is sin({WAVES[0]}x) cos({WAVES[1]}y). An "
            "iterative solver's tolerance of 1e-10 sets a floor to the error, which NGSolve's "
            f"Cholesky solver does not have.{verdicts}"
            f"\n\n![Time against error]({picture.name})\n\n{table}"
        )


def peers_wins(orders: list[int], ours: list[Result], theirs: list[Result]) -> str:
    """Says where NGSolve is faster at equal order, and where it is faster for its error."""

    def is_matched(peer: Result) -> bool:
        return any(all(run[key] <= peer[key] for key in ("total", "l2_error")) for run in ours)

    def listed(wins: list[int]) -> str:
        return f"at N = {', '.join(map(str, wins))}" if wins else "nowhere"

    rows = list(zip(orders, ours, theirs, strict=True))
    faster = [order for order, own, peer in rows if peer["total"] < own["total"]]
    unmatched = [order for order, _, peer in rows if not is_matched(peer)]
    return (
        f"NGSolve wins at equal order {listed(faster)}. It reaches its error sooner than any of "
        f"our orders does {listed(unmatched)}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    parser.add_argument("--output", type=Path, default=Path("results"), help="default: results")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = "1"  # for every row that does not ask for two
    benchmark = Benchmark(arguments.quick)
    packages = ["mfem", "numpy"] + ["ngsolve"] * HAS_NGSOLVE
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    sections = [
        "# Benchmark\n\nWritten by `python drivers/benchmark.py --output docs`, on "
        f"{processor()} ({native.instruction_set()}), with {versions}. Unless a table says "
        "otherwise, the problem is u − Δu = 1 on meshes/naca0012.msh with the default solver and "
        "one thread. "
        f"Each time is the best of as many runs as fill at least {benchmark.budget:g} seconds. "
        f"A solve that takes less than {peers.REPEATED_BELOW_SECONDS} seconds runs at least twice.",
        benchmark.apply(),
        benchmark.totals(),
        benchmark.equations(),
        maxwell.table(benchmark.orders, benchmark.budget),
        stock_forms.table(2, 0) if arguments.quick else stock_forms.table(12, 0.5),
        benchmark.lagrange(),
        benchmark.memory(),
        benchmark.iterations(),
        benchmark.scaling(),
        benchmark.threads(),
        benchmark.ranks(),
        benchmark.accuracy(arguments.output / "benchmark.png"),
        solids.section(
            benchmark.measure, arguments.quick, HAS_NGSOLVE, arguments.output / "benchmark_3d.png"
        ),
    ]
    page = "\n\n".join(filter(None, sections)) + "\n"
    (arguments.output / "benchmark.md").write_text(page)
    print(page)


if __name__ == "__main__":
    main()
