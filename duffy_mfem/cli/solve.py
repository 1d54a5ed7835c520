"""The command `duffy-mfem solve`."""

import argparse
import json

from ..equations.elasticity import Elasticity
from ..io.reshape import grade
from ..problem.solution import Solution
from ..problem.solve import solve
from ..runtime.comm import Comm


def _report(u: Solution) -> str:
    seconds = u.seconds
    rows = {
        "area": f"{u.area:.10g}",
        "integral": u.integral is not None and f"{u.integral:.10g}",
        "L2 error": u.l2_error is not None and f"{u.l2_error:.3e}",
        "seconds": f"{seconds['setup']:.3g} set-up, {seconds['solve']:.3g} solve",
        "peak memory": f"{u.peak_memory_bytes / 2**20:,.0f} MiB",
    }
    return "\n".join([repr(u), *(f"  {name:<12} {text}" for name, text in rows.items() if text)])


def run(arguments: argparse.Namespace, comm: Comm) -> tuple[str, int]:
    """Solves, and returns the report and the exit status, which is 1 if it did not converge."""
    options = {
        key: value for key, value in vars(arguments).items() if key not in ("command", "json")
    }
    if material := {k: options.pop(k) for k in ("young", "poisson", "plane") if k in options}:
        options["equation"] = Elasticity(**material)
    if "grade" in options:
        options["mesh"] = grade(options["mesh"], options.pop("grade"))
    u = solve(**options)
    return json.dumps(u.summary()) if arguments.json else _report(u), 0 if u.converged else 1
