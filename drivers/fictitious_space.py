"""Counts iterations for standard Lagrange elements with the fictitious-space preconditioner."""

import published
from convergence import iterations
from study import MESHES, Options, Study, options

import duffy_mfem as dm
from duffy_mfem.reference.lagrange_triangle import lagrange_triangle

INNER = {
    "B direct": "full-direct",
    "B AMG": "full-amg",
    "B0 direct": "lor-direct",
    "B0 AMG": "lor-amg",
}


def with_defaults(mesh: str, order: int) -> list[int]:
    u = dm.solve(MESHES / f"{mesh}.msh", order, space="lagrange")
    return [u.iterations, u.dofs, lagrange_triangle(order).mode_count]


def table(mesh: str, chosen: Options) -> str:
    study = Study(f"{mesh}_fictitious", f"Fictitious space, {mesh}", "N", chosen)
    for order, paper in list(published.FICTITIOUS[mesh].items())[: 1 if chosen.quick else None]:
        for (name, inner), value in zip(INNER.items(), paper, strict=False):
            study.note(order, {f"{name}, paper's": value})
            choices = {"space": "lagrange", "preset": "paper", "preconditioner": inner}
            study.measure(order, [f"{name}, ours"], iterations, mesh, order, **choices)
        study.measure(order, ["our default", "DOFs", "block size"], with_defaults, mesh, order)
        study.note(order, {"the same in the paper": "{}, {}".format(*paper[4:])})
    return study.finish("direct|AMG|default", "iterations")


def run(chosen: Options) -> str:
    return "\n\n".join(table(mesh, chosen) for mesh in published.FICTITIOUS)


if __name__ == "__main__":
    run(options(__doc__))
