"""Draws each case mesh beside its low-order-refined mesh, whole and close up."""

from matplotlib.figure import Figure
from study import MESHES, Options, options
from tables import say

import duffy_mfem as dm
from duffy_mfem.io.writers.patches import view_axes
from duffy_mfem.io.writers.picture import draw_mesh
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.runtime.comm import world
from duffy_mfem.runtime.pymfem import mfem

# The centre and half-width of each close-up.
DETAILS = {"naca0012": (0.05, 0.0, 0.12), "nozzle": (0.0, 0.6, 0.4), "sphere": (0.5, 0.2, 0.25)}


def run(chosen: Options) -> str:
    order = 2 if chosen.quick else 4
    if world().rank == 0:
        figure = Figure(figsize=(14, 10), layout="constrained")
        for row, (name, (x, y, half)) in zip(figure.subplots(3, 4), DETAILS.items(), strict=True):
            say(f"pictures: {name}")
            mesh = dm.read_mesh(MESHES / f"{name}.msh")
            lor = dm.LORDiscretization(
                mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(order))
            )
            coarse, fine = Cells.of(mesh), Cells.of(lor.GetMesh())
            for k, axes in enumerate(row):
                if k % 2:
                    draw_mesh(axes, fine, view_axes(coarse), color="C0", linewidth=0.1 * k + 0.1)
                draw_mesh(
                    axes, coarse, view_axes(coarse), color="black", linewidth=0.2 * (k // 2) + 0.3
                )
                axes.set(xticks=[], yticks=[], title=f"refined, N = {order}" if k % 2 else name)
                if k > 1:
                    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
        figure.savefig(chosen.output / "meshes.png", dpi=100)
    return "### Meshes\n\n![Each mesh beside its low-order-refined mesh](meshes.png)"


if __name__ == "__main__":
    run(options(__doc__))
