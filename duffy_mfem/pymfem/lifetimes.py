"""Keeps alive whatever MFEM holds a bare pointer to, and the owner of whatever a getter lends.

The references that this leaves behind also tell survey.py which spaces a call involves.
"""

from itertools import takewhile
from typing import Any

from ..runtime.pymfem import mfem
from .wrapping import Stock

_SHARED = (mfem.Mesh, mfem.FiniteElementSpace)
_COPIED = (mfem.GridFunction, mfem.QuadratureFunction)


def kept_by(holder: Any) -> list[Any]:
    return [item for items in getattr(holder, "_kept", {}).values() for item in items]


def keep_arguments(stock: Stock, holder: Any, *args: Any, **kwargs: Any) -> Any:
    """A later call of the same method, for the same index or name, releases these arguments."""
    result = stock(holder, *args, **kwargs)
    given = (*args, *kwargs.values())
    if len(given) == 1 and isinstance(holder, _COPIED) and isinstance(given[0], _COPIED):
        # For a copy to hold its original would keep every step of a time loop alive.
        given = tuple(kept_by(given[0])) or given
    key = (stock.__name__, *takewhile(lambda item: isinstance(item, int | str), args))
    vars(holder).setdefault("_kept", {})[key] = given
    return result


def collect_arguments(stock: Stock, holder: Any, *args: Any, **kwargs: Any) -> Any:
    result = stock(holder, *args, **kwargs)
    vars(holder).setdefault("_kept", {}).setdefault("added", []).extend((*args, *kwargs.values()))
    return result


def _true_owner(lent: Any, lender: Any) -> Any:
    """A field does not own its space: it holds one that the program made."""
    for item in (*kept_by(lender), *kept_by(getattr(lender, "_owner", None))):
        if isinstance(item, _SHARED) and int(item.this) == int(lent.this):
            return item if item.thisown else getattr(item, "_owner", lender)
    return lender


def keep_owner(stock: Stock, lender: Any, *args: Any, **kwargs: Any) -> Any:
    lent = stock(lender, *args, **kwargs)
    if lent is not lender and not getattr(lent, "thisown", True):
        lent._owner = _true_owner(lent, lender) if isinstance(lent, _SHARED) else lender
        # PyMFEM lists the matrices that a form has lent, which would now close a cycle.
        vars(lender).pop("_spmat", None)
    return lent
