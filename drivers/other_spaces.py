"""Counts iterations of the H(curl), H(div) and mass solvers on the case meshes."""

import numpy as np
from convergence import iterations
from study import MESHES, Options, Study, options

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import mfem
from duffy_mfem.spaces.collections import collection_for

CASES = ("naca0012", "nozzle", "sphere")


def mass_iterations(name: str, order: int, family: str) -> list[int]:
    mesh = dm.read_mesh(MESHES / f"{name}.msh")
    solver = dm.MassSolver(mfem.FiniteElementSpace(mesh, collection_for(family, order)), rtol=1e-10)
    solver @ (solver.operator @ np.random.default_rng(0).normal(size=solver.size))
    return [solver.iterations]


def run(chosen: Options) -> str:
    vectors = Study("vector_spaces", "H(curl) and H(div)", "N", chosen)
    masses = Study("mass_solvers", "Mass solvers", "N", chosen)
    for order in [2] if chosen.quick else [2, 4, 8, 16, 32]:
        for mesh in CASES:
            for space, preconditioner in [
                ("hcurl", "multigrid"),
                ("hcurl", "lor-direct"),
                ("hcurl", "lor-amg"),
            ]:
                name, choices = (
                    f"{mesh} {space} {preconditioner}",
                    {"space": space, "preconditioner": preconditioner},
                )
                if order <= 16 or preconditioner != "lor-amg":  # AMS would take minutes
                    vectors.measure(order, [name], iterations, mesh, order, **choices)
            for family in ("h1", "hcurl", "l2"):
                masses.measure(order, [f"{mesh} {family}"], mass_iterations, mesh, order, family)
    return "\n\n".join(study.finish("", "iterations") for study in (vectors, masses))


if __name__ == "__main__":
    run(options(__doc__))
