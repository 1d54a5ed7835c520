"""Writes a problem's equation as one line of text, so that its defaults are seen."""

from collections.abc import Mapping
from numbers import Real

from ..operators.coefficient import CoefficientLike

LEADING_TERMS = {"hcurl": "curl(a curl u)", "hdiv": "-grad(a div u)"}
LONGEST = 60


def _shown(value: CoefficientLike, default: float | None = None) -> str:
    if isinstance(value, Mapping):
        rest = _shown(value.get(None, default))
        named = [f"{_shown(piece)} in {tag}" for tag, piece in value.items() if tag is not None]
        text = f"({', '.join(named)}, else {rest})" if named else rest
    elif isinstance(value, Real):
        text = f"{value:g}"
    elif isinstance(value, str):
        text = value
    elif isinstance(value, list | tuple):
        text = f"[{', '.join(map(_shown, value))}]"
    elif hasattr(value, "tolist"):
        text = _shown(value.tolist())
    else:
        text = "a function" if hasattr(value, "__name__") else f"a {type(value).__name__}"
    text = " ".join(text.split())
    return text if len(text) <= LONGEST else text[: LONGEST - 3] + "..."


def state(
    space: str,
    diffusion: CoefficientLike,
    reaction: CoefficientLike,
    source: CoefficientLike,
    point_sources: int,
) -> str:
    """Returns text such as "-div(a grad u) + c u = f with a = 1, c = 1, f = x * y"."""
    a, c, f = (_shown(1 if v is None else v, 1.0) for v in (diffusion, reaction, source))
    leading = LEADING_TERMS.get(space, "-div(a grad u)")
    points = f" plus {point_sources} point source(s)" * bool(point_sources)
    return f"{leading} + c u = f with a = {a}, c = {c}, f = {f}{points}"
