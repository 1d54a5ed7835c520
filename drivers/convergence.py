"""Computes the rows of the paper's convergence tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import published
from study import MESHES, Options, Study

import duffy_mfem as dm
from duffy_mfem.arrays import Floats
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.operators import sparse
from duffy_mfem.reference.cells import TRIANGLE
from duffy_mfem.reference.h1 import H1
from duffy_mfem.runtime import memory
from duffy_mfem.runtime.comm import world
from duffy_mfem.spaces.space import Space
from duffy_mfem.spaces.subspace import Subspace


def iterations(mesh: str, order: int, **options: Any) -> list[int]:
    """Counts the CG iterations for u - Δu = 1 with u = 0 on the boundary."""
    u = dm.solve(MESHES / f"{mesh}.msh", order, **options)
    if not u.converged:
        raise RuntimeError(f"{u} with {options}")
    return [u.iterations]


def high_order_nonzeros(space: Space) -> int:
    """Counts the matrix's nonzeros as those of dense cell blocks, less what neighbours share."""
    cells, n = space.cells, space.order + 1
    triangles = int(cells.are(TRIANGLE).sum())
    quads, inner_edges = len(cells) - triangles, int((~cells.exterior).sum())
    dense = triangles * (n * n - n + 1) ** 2 + quads * n**4
    return dense - inner_edges * (n * n - 2) - (3 * triangles + 4 * quads - len(cells.vertex_ids))


def _sizes(name: str, order: int, refine: int) -> list[object]:
    mesh = dm.read_mesh(MESHES / f"{name}.msh", orient=False)
    memory.require(100 * mesh.GetNE() * 4**refine * order**2, "the pattern of A0")
    for _ in range(refine):
        mesh.UniformRefinement()
    space = Space(Cells.of(mesh), H1(order))
    counts = (
        high_order_nonzeros(space),
        sparse.empty_matrix(Subspace(space), space.slots.sub_cells).nnz,
    )
    return [space.size, *(f"{count / space.size:.2f}" for count in counts)]


def sizes(name: str, order: int, refine: int) -> list[object]:
    with world().together():
        found = _sizes(name, order, refine) if world().rank == 0 else []
    return world().allgather(found)[0]


def add_row(
    study: Study, key: int, paper: Sequence[float], mesh: str, order: int, refine: int
) -> None:
    for name, value in zip(("direct", "AMG"), paper, strict=False):
        study.note(key, {f"{name}, paper's": value})
        choices = {"refine": refine, "preset": "paper", "preconditioner": f"lor-{name.lower()}"}
        study.measure(key, [f"{name}, ours"], iterations, mesh, order, **choices)
    study.measure(key, ["our default"], iterations, mesh, order, refine=refine)
    study.measure(key, ["DOFs", "nnz(A)/row", "nnz(A0)/row"], sizes, mesh, order, refine)
    study.note(key, {"the same in the paper": "{}, {:.2f}, {:.2f}".format(*paper[2:])})


def _noise(x: Floats, y: Floats) -> Floats:
    """A source that excites every mode, and does not depend on the partition among ranks."""
    return np.sin(1e7 * (x + np.pi * y))


def in_order(mesh: str, title: str, chosen: Options) -> str:
    study = Study(f"{mesh}_order", title, "N", chosen)
    for order, paper in list(published.ORDERS[mesh].items())[: 1 if chosen.quick else None]:
        add_row(study, order, paper, mesh, order, 0)
        choices = {"preset": "paper", "preconditioner": "lor-direct", "source": _noise}
        study.measure(order, ["direct, noise as f"], iterations, mesh, order, **choices)
    return study.finish("direct|AMG|default", "iterations")
