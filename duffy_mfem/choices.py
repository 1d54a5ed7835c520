"""The values that options can take. This module loads nothing, so `--help` is quick."""

from collections.abc import Collection

from .errors import InputError

SPACES = ("h1", "hcurl", "hdiv", "lagrange")
PRECONDITIONERS = (
    "multigrid",
    "direct",
    "lor-amg",
    "lor-direct",
    "mass",
    "full-amg",
    "full-direct",
)
PROJECTIONS = ("fixed", "local")
PRESETS = ("paper",)
ASSEMBLIES = ("matrix-free", "full")
LOR_QUADRATURES = ("vertex", "gauss")
PLANES = ("strain", "stress")
LATTICES = ("lobatto", "lobatto-11", "gauss-radau")


def require_one_of(name: str, value: object, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def require_if_given(name: str, value: object, allowed: Collection[str]) -> None:
    if value is not None:
        require_one_of(name, value, allowed)
