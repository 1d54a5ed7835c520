"""Defines and parses the arguments of the command line."""

import argparse
import math
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from .. import __version__, choices
from ..errors import InputError
from ..mesh.tag_text import CommandLineTag

COEFFICIENTS = {
    "diffusion": "a (default 1)",
    "reaction": "c (default 1)",
    "advection": "the velocity b of a further term b . grad u",
    "young": "solves elasticity, with this Young's modulus (default 1)",
    "poisson": "solves elasticity, with this Poisson's ratio (default 0.3)",
    "source": "f (default 1, or 0 in elasticity)",
    "dirichlet": "u on the boundary (default 0 on all of it, unless another condition is given); "
    "None leaves a component free, as in None,0",
    "neumann": "the outward flux a du/dn, or the traction; for vectors, a curl u or a div u",
    "robin": "r in a du/dn + r u = g, where --neumann gives g",
    "exact": "a known solution, to report the L2 error",
}

# Those of `modes`, whose other options mean what they do for `solve`.
MODE_COEFFICIENTS = {
    "diffusion": "a (default 1)",
    "reaction": "c (default 0)",
    "density": "rho (default 1)",
    "young": "finds vibrations of an elastic body, with this Young's modulus (default 1)",
    "poisson": "the same, with this Poisson's ratio (default 0.3)",
    "dirichlet": "0 where u is fixed (default: everywhere, unless another condition is given); "
    "None leaves a component free, as in None,0",
    "neumann": "0 where the boundary is free",
    "robin": "r in a du/dn + r u = 0",
}

MESH_HELP = (
    "a Gmsh, MFEM, VTK, VTU, SU2, Medit, Abaqus or Nastran file; with the extra 'formats', also "
    "XDMF, MED, Exodus, DOLFIN XML, Netgen, STL, OBJ, PLY or OFF"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _point(text: str) -> list[float]:
    with suppress(ValueError):
        point = [float(word) for word in text.strip().strip("()[]").split(",")]
        if len(point) in (2, 3) and all(map(math.isfinite, point)):
            return point
    raise argparse.ArgumentTypeError(f"expected a point X,Y or X,Y,Z, not {text!r}")


def _add_problem(
    command: argparse.ArgumentParser, coefficients: dict[str, str], error: str
) -> None:
    """Adds the arguments that `solve` and `modes` share."""
    command.add_argument("mesh", metavar="MESH", help=MESH_HELP)
    command.add_argument("--order", type=int, metavar="N", help="polynomial order (default 8)")
    command.add_argument("--refine", type=int, metavar="R", help="uniform refinements (default 0)")
    command.add_argument(
        "--grade",
        type=int,
        nargs="?",
        const=8,
        metavar="L",
        help="put L layers of ever smaller cells around each corner (8 if L is left out)",
    )
    command.add_argument(
        "--accuracy",
        type=float,
        metavar="E",
        help=f"raise the order, grade and refine until the estimated relative {error} is E",
    )
    command.add_argument("--space", choices=choices.SPACES, help="default h1")
    for name, meaning in coefficients.items():
        command.add_argument(f"--{name}", action="append", metavar="[TAG=]EXPR", help=meaning)
    command.add_argument(
        "--plane", choices=choices.PLANES, help="solves elasticity (default strain)"
    )
    command.add_argument(
        "--preconditioner", choices=choices.PRECONDITIONERS, help="default: fastest"
    )
    command.add_argument(
        "--orient",
        action=argparse.BooleanOptionalAction,
        help="put each triangle's apex at its smallest angle (default), or keep the file's",
    )
    command.add_argument("--rtol", type=float, help="relative tolerance (default 1e-10)")
    command.add_argument("--max-iterations", type=int, metavar="K", help="default 1000")
    command.add_argument("--threads", type=int, metavar="K", help="default: all cores; 1 in mpirun")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="duffy-mfem", description="Very high order finite elements on triangles.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    solve = commands.add_parser(
        "solve",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
        help="solve a problem on a mesh",
        description="Solves -div(a grad u) + c u = f; in hcurl, curl(a curl u) + c u = f; in "
        "hdiv, -grad(a div u) + c u = f; with --young, --poisson or --plane, -div stress(u) = f.",
        epilog="EXPR is arithmetic in x, y, z, pi and 1j, and EXPR,EXPR a vector. TAG is a number "
        "or a name from the mesh; repeat an option for each tag. "
        "Exit status: 0 solved, 1 not converged, 2 bad input.",
    )
    _add_problem(solve, COEFFICIENTS, "L2 error")
    solve.add_argument("--projection", choices=choices.PROJECTIONS, help="for --space lagrange")
    solve.add_argument("--preset", choices=choices.PRESETS, help="the paper's configuration")
    solve.add_argument("--assembly", choices=choices.ASSEMBLIES, help="default matrix-free")
    solve.add_argument("--lor-quadrature", choices=choices.LOR_QUADRATURES, help="default: best")
    solve.add_argument(
        "--output",
        action="append",
        metavar="FILE",
        help=".vtu, .pvtu, .png, .npz or .gf; repeatable",
    )

    solve.add_argument(
        "--flux",
        action="append",
        type=CommandLineTag,
        metavar="TAG",
        help="report the outward flux a du/dn, or the force, through a boundary; repeatable",
    )
    solve.add_argument(
        "--at", action="append", type=_point, metavar="X,Y[,Z]", help="report u there; repeatable"
    )

    modes = commands.add_parser(
        "modes",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
        help="find eigenvalues and modes on a mesh",
        description="Finds the lowest eigenvalues of -div(a grad u) + c u = lambda rho u, or of "
        "its twin in hcurl, hdiv or elasticity.",
        epilog=solve.epilog,
    )
    modes.add_argument("--count", type=int, metavar="K", help="number of modes (default 6)")
    modes.add_argument("--near", type=float, metavar="X", help="find those nearest to this value")
    _add_problem(modes, MODE_COEFFICIENTS, "error of each eigenvalue")
    modes.add_argument(
        "--output",
        action="append",
        metavar="FILE",
        help=".vtu, .png, .npz or .gf; u.vtu gives u_0.vtu, u_1.vtu and so on; repeatable",
    )

    info = commands.add_parser("info", allow_abbrev=False, help="describe this build, and a mesh")
    info.add_argument("mesh", metavar="MESH", nargs="?", help=MESH_HELP)
    for command in (solve, modes, info):
        command.add_argument(
            "--json", action="store_true", default=False, help="print one JSON object"
        )
    return parser


def _by_tag(entries: list[str]) -> dict[str | None, str]:
    """Splits each TAG=VALUE at its last = that is not part of a comparison. No tag gives None."""
    matches = (re.fullmatch(r"(?s)(?:(.*[^<>=])=(?!=))?(.*)", entry) for entry in entries)
    return {match[1] and CommandLineTag(match[1].strip()): match[2] for match in matches if match}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parses the given arguments, or else sys.argv. Each coefficient becomes a dict by tag."""
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        # argparse would take an expression such as -x for an option.
        if (
            words
            and words[-1] in {f"--{name}" for name in (*COEFFICIENTS, "density", "at", "near")}
            and word[:2] != "--"
        ):
            words[-1] += f"={word}"
        else:
            words.append(word)
    arguments = _parser().parse_args(words)
    for name in (COEFFICIENTS | MODE_COEFFICIENTS).keys() & vars(arguments).keys():
        setattr(arguments, name, _by_tag(getattr(arguments, name)))
    return arguments
