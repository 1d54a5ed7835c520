"""Tabulates κ(A0⁻¹A) on the reference triangle for the Laplacian, curl-curl and the L2 mass."""

import numpy as np
from pencil import condition_number
from scipy.sparse.linalg import splu
from study import Options, Study, options

import duffy_mfem as dm
from duffy_mfem.arrays import Floats
from duffy_mfem.equations.defaults import DEFAULT_EQUATIONS
from duffy_mfem.mesh.build import build_mesh
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.operators.essential import Essential
from duffy_mfem.operators.system import System
from duffy_mfem.reference.families import FAMILIES
from duffy_mfem.spaces.space import Space
from duffy_mfem.spaces.subspace import Subspace

COLUMNS = {
    "H1": ("h1", "gauss"),
    "H(curl)": ("hcurl", "gauss"),
    "L2": ("l2", "gauss"),
    "H1, our default rule": ("h1", "vertex"),
}


def kappa(order: int, family: str, quadrature: str) -> list[str]:
    nodes, none = np.array([[[[0.0, 1], [0, 0]]], [[[0, 0], [1, 1]]]]), np.empty((0, 2), dtype=int)
    cells = Cells.of(build_mesh(np.array([[0, 1, 2, 2]]), nodes, np.ones(1, int), none, none[:, 0]))
    space, mass = Space(cells, FAMILIES[family](order)), float(family == "l2")
    equation = DEFAULT_EQUATIONS[FAMILIES[family]].of(cells, 1 - mass, mass)
    system = System(Subspace(space), equation, Essential.listed(space, None))
    # Dropping one node, or the tree of all edges along t, leaves no null space.
    edges_along_s = space.dofs(np.zeros(1, int))[0, : order**2]
    kept = edges_along_s if family == "hcurl" else np.arange(family == "h1", space.size)
    operator, low_order = (
        dm.MatrixFreeOperator(system),
        dm.LORDiscretization(system, quadrature=quadrature),
    )

    def product(x: Floats) -> Floats:
        whole = np.zeros(space.size)
        whole[kept] = x
        return (operator @ whole)[kept]

    factor = splu(low_order.tocsr()[kept][:, kept].tocsc())
    return [f"{condition_number(product, factor.solve, len(kept)):.3f}"]


def run(chosen: Options) -> str:
    study = Study("condition_numbers", "Condition numbers on the triangle", "N", chosen)
    for order in [2, 4, 8] if chosen.quick else [2, 4, 8, 16, 32, 64, 128]:
        for name, choice in COLUMNS.items():
            study.measure(order, [name], kappa, order, *choice)
    return study.finish("", "condition number")


if __name__ == "__main__":
    run(options(__doc__))
