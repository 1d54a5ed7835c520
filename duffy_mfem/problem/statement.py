"""Writes a problem's equation as one line of text, so that the user sees its defaults."""

from collections.abc import Mapping
from numbers import Real

from ..equations.coefficient import CoefficientLike

SYMBOLS = {"diffusion": "a", "reaction": "c", "source": "f"}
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
        text = "<function>" if hasattr(value, "__name__") else f"<{type(value).__name__}>"
    text = " ".join(text.split())
    return text if len(text) <= LONGEST else text[: LONGEST - 3] + "..."


def state(
    statement: str,
    coefficients: dict[str, CoefficientLike],
    source: CoefficientLike,
    point_sources: int,
) -> str:
    """Returns text such as "-div(a grad u) + c u = f with a = 1, c = 1, f = x * y"."""
    values = [
        f"{SYMBOLS[name]} = {_shown(1 if value is None else value, 1.0)}"
        for name, value in (coefficients | {"source": source}).items()
    ]
    points = f" plus {point_sources} point source(s)" * bool(point_sources)
    return f"{statement} = f with {', '.join(values)}{points}"
