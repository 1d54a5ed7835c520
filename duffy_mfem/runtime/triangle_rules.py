"""Chooses the triangle rules that mfem.IntRules serves: MFEM's own, or the collapsed ones.

While a Duffy collection is alive the collapsed rules are the default, because they are right for
every element. The patches in pymfem/ bring MFEM's rules back for each call on stock spaces. So a
call that they miss is slower than it need be, but not wrong.
"""

import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from .pymfem import bindings

# A Python coefficient lets other threads run in the middle of an assembly.
_lock = threading.RLock()
_choices: list[bool] = []
_collections: WeakSet[Any] = WeakSet()
ever_collapsed = False


def _serve() -> None:
    bindings.UseCollapsedRules(_choices[-1] if _choices else bool(_collections))


def register(collection: Any) -> None:
    """Makes the collapsed rules the default for as long as the collection is alive."""
    global ever_collapsed
    with _lock:
        ever_collapsed = True
        _collections.add(collection)
        _serve()


def any_collection_is_alive() -> bool:
    return bool(_collections)


def call_with(
    collapsed: bool | None, function: Callable[..., Any], /, *args: Any, **kwargs: Any
) -> Any:
    """Calls a function with the collapsed rules, with MFEM's, or for None with the present ones.

    No other thread can switch the rules meanwhile.
    """
    global ever_collapsed
    with _lock:
        depth = len(_choices)
        try:
            if collapsed is not None:
                ever_collapsed |= collapsed  # a saved QuadratureFunction needs no collection
                _choices.append(collapsed)
            _serve()
            return function(*args, **kwargs)
        finally:
            del _choices[depth:]
            _serve()
