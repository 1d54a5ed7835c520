"""Writes a problem's equation as one line of text, so that the user sees its defaults."""

from collections.abc import Mapping
from numbers import Complex

from ..equations.coefficient import CoefficientLike
from ..equations.model import Model
from ..reference.element import Element

LONGEST = 60


def _shown(value: CoefficientLike, default: float | None = None) -> str:
    if isinstance(value, Mapping):
        rest = _shown(value.get(None, default))
        named = [f"{_shown(piece)} in {tag}" for tag, piece in value.items() if tag is not None]
        has_rest = None in value or default is not None
        text = f"({', '.join(named + [f'else {rest}'] * has_rest)})" if named else rest
    elif isinstance(value, Complex):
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


def state(model: Model, element: Element, source: CoefficientLike, point_sources: int) -> str:
    """Returns text such as "-div(a grad u) + c u = f with a = 1, c = 1, f = x * y"."""
    statement, symbols = model._statement(element)
    defaults = {"a": 1.0, "b": 0.0, "c": 1.0, "f": model._default_source}
    values = [
        f"{k} = {_shown(value, defaults.get(k))}" for k, value in (symbols | {"f": source}).items()
    ]
    points = f" plus {point_sources} point source(s)" * bool(point_sources)
    return f"{statement} with {', '.join(values)}{points}"


def state_eigenproblem(model: Model, element: Element, density: CoefficientLike) -> str:
    """Returns text such as "-div(a grad u) + c u = λ ρ u with a = 1, c = 0, ρ = 1"."""
    statement, symbols = model._statement(element)
    defaults = {"a": 1.0, "c": 0.0} | ({} if "density" in model._data else {"ρ": 1.0})
    values = [f"{k} = {_shown(v, defaults.get(k))}" for k, v in (symbols | {"ρ": density}).items()]
    return f"{statement.replace('= f', '= λ ρ u')} with {', '.join(values)}"
