"""The command `duffy-mfem solve`."""

import argparse
import json
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..equations.elasticity import Elasticity
from ..errors import InputError
from ..io.plain import plain
from ..io.read_mesh import read_mesh
from ..io.reshape import grade
from ..mesh.cells import Cells
from ..mesh.locate import locate
from ..mesh.tags import Tag, point_tags
from ..problem.solution import Solution
from ..problem.solve import solve
from ..runtime.comm import Comm


def _shown(value: Any) -> str:
    return ", ".join(f"{entry:.12g}" for entry in np.ravel(value))


def _require_askable(path: str, tags: list[Tag], points: list[list[float]]) -> None:
    """Reports a wrong tag or point before the solve, unless the mesh can be read only once."""
    if not ((tags or points) and os.path.isfile(path)):
        return
    with warnings.catch_warnings(action="ignore"):  # the solve repeats them
        cells = Cells.of(read_mesh(path, orient=False))
    for tag in tags:
        if tag in cells.boundary_tags or tag not in point_tags(cells.mesh):
            cells.boundary_tags.lookup(tag)
    for point in points:
        if len(point) != cells.space_dimension:
            raise InputError(f"--at needs {cells.space_dimension} coordinates on this mesh")
        if np.isinf(locate(cells, np.array([point])).distances).any():
            raise InputError(f"the point ({_shown(point)}) of --at lies outside the mesh")


def _report(u: Solution, asked: Mapping[str, Any] = {}) -> str:
    seconds = u.seconds
    rows = {
        "area": u.area and f"{u.area:.10g}",
        "volume": u.volume and f"{u.volume:.10g}",
        "integral": u.integral is not None and f"{u.integral:.10g}",
        "L2 error": u.l2_error is not None and f"{u.l2_error:.3e}",
        **{name: _shown(value) for name, value in asked.items()},
        "seconds": f"{seconds['setup']:.3g} set-up, {seconds['solve']:.3g} solve",
        "peak memory": f"{u.peak_memory_bytes / 2**20:,.0f} MiB",
    }
    return "\n".join([repr(u), *(f"  {name:<12} {text}" for name, text in rows.items() if text)])


def problem_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Turns the command's arguments into those of `solve` or `eigenmodes`."""
    options = {
        key: value for key, value in vars(arguments).items() if key not in ("command", "json")
    }
    if material := {k: options.pop(k) for k in ("young", "poisson", "plane") if k in options}:
        options["equation"] = Elasticity(**material)
    if "grade" in options:
        options["mesh"] = grade(options["mesh"], options.pop("grade"))
    return options


def run(arguments: argparse.Namespace, comm: Comm) -> tuple[str, int]:
    """Solves, and returns the report and the exit status, which is 1 if it did not converge."""
    tags, points = vars(arguments).pop("flux", []), vars(arguments).pop("at", [])
    with comm.together():
        _require_askable(arguments.mesh, tags, points)
    u = solve(**problem_options(arguments))
    fluxes, values = {tag: u.flux(tag) for tag in tags}, [u(point) for point in points]
    status = 0 if u.converged else 1
    if arguments.json:
        return json.dumps(u.summary() | plain({"flux": fluxes, "at": values})), status
    asked = {f"flux {tag}": flux for tag, flux in fluxes.items()}
    asked |= {f"u({_shown(point)})": value for point, value in zip(points, values, strict=True)}
    return _report(u, asked), status
