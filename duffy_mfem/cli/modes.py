"""The command `duffy-mfem modes`."""

import argparse
import json
from pathlib import Path

from ..io.writers.save import require_savable
from ..problem.eigenmodes import eigenmodes
from ..problem.modes import Modes
from ..runtime.comm import Comm
from .solve import problem_options


def _numbered(path: str, number: int) -> Path:
    given = Path(path)
    return given.parent / f"{given.stem}_{number}{given.suffix}"


def _report(modes: Modes) -> str:
    lines = repr(modes).splitlines()[:2]
    lines += [f"  {number:>4}  {value:.15g}" for number, value in enumerate(modes.values)]
    if modes.estimated_error is not None:
        lines.append(f"  estimated relative error {modes.estimated_error:.1e}")
    return "\n".join(lines)


def run(arguments: argparse.Namespace, comm: Comm) -> tuple[str, int]:
    """Finds the modes, and returns the report and the exit status, which is 1 if they did not
    converge."""
    paths = vars(arguments).pop("output", [])
    for path in paths:
        require_savable(_numbered(path, 0), comm)
    modes = eigenmodes(**problem_options(arguments))
    for path in paths if modes.converged or modes.estimated_error is not None else []:
        for number, mode in enumerate(modes):
            mode.save(_numbered(path, number))
    return json.dumps(modes.summary()) if arguments.json else _report(modes), int(
        not modes.converged
    )
