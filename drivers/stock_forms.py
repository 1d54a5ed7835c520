"""Times each stock integrator at the PARTIAL level beside the same form fully assembled.

A time covers making the form, Assemble, Finalize and one product.
"""

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tables import markdown, say

import duffy_mfem as dm
from duffy_mfem.runtime import threads
from duffy_mfem.runtime.pymfem import mfem
from duffy_mfem.spaces.collections import collection_for

MESH = Path(__file__).parents[1] / "meshes/nozzle.msh"


def _integrators() -> list[tuple[str, int, Any]]:
    """Lists each integrator after the family and the vdim of its space."""
    two = mfem.ConstantCoefficient(2.0)
    wind = mfem.VectorConstantCoefficient(mfem.Vector([1.0, 0.5]))
    return [
        ("h1", 1, mfem.DiffusionIntegrator(two)),
        ("h1", 1, mfem.MassIntegrator(two)),
        ("h1", 1, mfem.ConvectionIntegrator(wind)),
        ("h1", 2, mfem.ElasticityIntegrator(two, two)),
        ("h1", 2, mfem.VectorDiffusionIntegrator(two)),
        ("h1", 2, mfem.VectorMassIntegrator(two)),
        ("hcurl", 1, mfem.CurlCurlIntegrator(two)),
        ("hdiv", 1, mfem.DivDivIntegrator(two)),
        ("hcurl", 1, mfem.VectorFEMassIntegrator(two)),
    ]


def _run(fespace: Any, integrator: Any, level: int) -> tuple[float, Any]:
    x, y = (mfem.Vector(fespace.GetVSize()) for _ in range(2))
    x.Randomize(1)
    start = time.process_time()
    form = mfem.BilinearForm(fespace)
    form.SetAssemblyLevel(level)
    form.AddDomainIntegrator(integrator)
    form.Assemble()
    form.Finalize()
    form.Mult(x, y)
    return time.process_time() - start, y


def _best(run: Callable[[], tuple[float, Any]], budget: float) -> tuple[float, Any]:
    runs = [run()]
    while sum(seconds for seconds, _ in runs) < budget:
        runs.append(run())
    return min(runs, key=lambda result: result[0])


@threads.using(1)
def table(order: int = 12, budget: float = 0.5, mesh_file: Path = MESH) -> str:
    """Returns a section of the benchmark. Each time is the best of `budget` seconds of runs."""
    mesh, rows = dm.read_mesh(mesh_file), []
    for family, vdim, integrator in _integrators():
        say(name := type(integrator).__name__)
        fespace = mfem.FiniteElementSpace(mesh, collection_for(family, order), vdim)
        (partial, ours), (assembled, theirs) = (
            _best(functools.partial(_run, fespace, integrator, level), budget)
            for level in (mfem.AssemblyLevel_PARTIAL, mfem.AssemblyLevel_LEGACY)
        )
        difference = f"{ours.DistanceTo(theirs) / theirs.Norml2():.0e}"
        rows.append([name, fespace.GetVSize(), partial, assembled, assembled / partial, difference])
    header = ["Integrator", "DOFs", "PARTIAL", "Assembled", "Ratio", "Products differ by"]
    return (
        f"## Stock forms\n\nSeconds to set up a `BilinearForm` and apply it once, at N = {order} "
        f"on meshes/{mesh_file.name}, with constant coefficients. The products are with noise. "
        "They differ where MFEM chooses [another quadrature rule](forms.md).\n\n"
        + markdown(header, rows)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="order 2, to check that it runs")
    print(table(2, 0) if parser.parse_args().quick else table())
