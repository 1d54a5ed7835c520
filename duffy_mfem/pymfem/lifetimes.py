"""Keeps alive the objects that MFEM holds raw pointers to, and the owners of getters' results.

The references that this leaves behind also tell survey.py which spaces a call involves.
"""

from itertools import takewhile
from typing import Any

from ..runtime.pymfem import mfem
from .wrapping import Stock

_SHARED = (mfem.Mesh, mfem.FiniteElementSpace)
_COPIED = (mfem.GridFunction, mfem.QuadratureFunction)


def kept_by(holder: Any) -> list[Any]:
    """Lists the arguments that an object is keeping alive."""
    return [item for items in getattr(holder, "_kept", {}).values() for item in items]


def keep_arguments(stock: Stock, holder: Any, *args: Any, **kwargs: Any) -> Any:
    """Keeps a method's arguments alive until it is called again for the same index or name."""
    result = stock(holder, *args, **kwargs)
    given = (*args, *kwargs.values())
    if len(given) == 1 and isinstance(holder, _COPIED) and isinstance(given[0], _COPIED):
        # For a copy to hold its original would keep every step of a time loop alive.
        given = tuple(kept_by(given[0])) or given
    key = (stock.__name__, *takewhile(lambda item: isinstance(item, int | str), args))
    vars(holder).setdefault("_kept", {})[key] = given
    return result


def collect_arguments(stock: Stock, holder: Any, *args: Any, **kwargs: Any) -> Any:
    """Keeps the arguments of every call of a method alive, as AddDomainIntegrator needs."""
    result = stock(holder, *args, **kwargs)
    vars(holder).setdefault("_kept", {}).setdefault("added", []).extend((*args, *kwargs.values()))
    return result


def hand_over(stock: Stock, holder: Any, w: Any) -> None:
    """Leaves an argument for MFEM to delete, where PyMFEM would delete it too."""
    stock(holder, w)
    if w is not None:
        w.thisown = False


def _true_owner(lent: Any, lender: Any) -> Any:
    """Returns the owner of a mesh or a space that a getter returned. That is often an object that
    the program made, and not the one whose getter it was.
    """
    for item in (*kept_by(lender), *kept_by(getattr(lender, "_owner", None))):
        if isinstance(item, _SHARED) and int(item.this) == int(lent.this):
            return item if item.thisown else getattr(item, "_owner", lender)
    return lender


def keep_owner(stock: Stock, lender: Any, *args: Any, **kwargs: Any) -> Any:
    """Makes the object that a getter returns keep its owner alive."""
    lent = stock(lender, *args, **kwargs)
    if lent is not lender and not getattr(lent, "thisown", True):
        lent._owner = _true_owner(lent, lender) if isinstance(lent, _SHARED) else lender
        # PyMFEM lists the matrices that a form has returned, which would now be a reference cycle.
        vars(lender).pop("_spmat", None)
    return lent
