"""Times matrix-based and matrix-free solves on the NACA0012 mesh, with their growth in N."""

import math
from typing import Any

import published
from peers import best_seconds
from study import MESHES, Options, Study, options

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import mfem

STAGES = {"assembly": "assembly", "product": "apply", "total": "total"}


def seconds(order: int, stages: list[str], **choices: Any) -> list[str]:
    runs = [
        dm.solve(MESHES / "naca0012.msh", order, threads=1, **choices)
        for _ in range(1 + 2 * (order < 16))
    ]
    return [f"{min(u.seconds[stage] for u in runs):.3g}" for stage in stages]


def stock_assembly(order: int) -> list[str]:
    """Estimates the time of MFEM's own O(N⁶) assembly, as one cell's times the number of cells."""
    mesh = dm.read_mesh(MESHES / "naca0012.msh")
    fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(order, 2))
    form = mfem.BilinearForm(fespace)
    form.AddDomainIntegrator(mfem.DiffusionIntegrator())
    form.AddDomainIntegrator(mfem.MassIntegrator())
    block = mfem.DenseMatrix()
    return [f"{mesh.GetNE() * best_seconds(lambda: form.ComputeElementMatrix(0, block), 0.1):.3g}"]


def rate(before: float | None, after: float | None) -> str | None:
    return f"{math.log2(after / before):.2f}" if before and after else None


def table(assembly: str, chosen: Options, baseline: Study | None) -> tuple[Study, str]:
    title = "Matrix-based seconds" if assembly == "full" else "Matrix-free seconds"
    study, paper = Study(f"timings_{assembly}", title, "N", chosen), published.TIMINGS[assembly]
    for order in list(paper)[: 2 if chosen.quick else None]:
        choices = {"assembly": assembly, "preset": "paper"}
        study.measure(order, list(STAGES), seconds, order, list(STAGES.values()), **choices)
        for k, stage in enumerate(STAGES):
            ours = study.number(order, stage)
            theirs = rate(paper[order // 2][k], paper[order][k]) if order > 2 else None
            study.note(order, {f"{stage}, paper's": f"{paper[order][k]:.3g}"})
            growth = rate(study.number(order // 2, stage), ours)
            study.note(order, {f"{stage} rate (paper)": theirs and f"{growth or '-'} ({theirs})"})
            if baseline:
                slow, gain = (
                    baseline.number(order, stage),
                    published.TIMINGS["full"][order][k] / paper[order][k],
                )
                shown = f"{slow / ours:.3g}" if slow and ours else "-"
                study.note(order, {f"{stage} speedup (paper)": f"{shown} ({gain:.3g})"})
        if not baseline:
            study.measure(order, ["stock assembly"], stock_assembly, order)
            growth = rate(*(study.number(n, "stock assembly") for n in (order // 2, order)))
            study.note(order, {"stock assembly rate": growth})
    # The benchmark gives the seconds of a whole matrix-free solve.
    hidden = ["total"] if baseline else []
    plotted = "^(?!total|.*(rate|speedup))" if baseline else "^(?!.*rate)"
    return study, study.finish(plotted, "seconds", logarithmic=True, hidden=hidden)


def run(chosen: Options) -> str:
    matrix_based, first = table("full", chosen, None)
    return f"{first}\n\n{table('matrix-free', chosen, matrix_based)[1]}"


if __name__ == "__main__":
    run(options(__doc__))
