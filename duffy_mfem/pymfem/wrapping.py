"""Finds the stock methods that a patch names, and wraps them."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any

from ..runtime.pymfem import FLAVOUR, mfem

Stock = Callable[..., Any]
FUNCTIONS = "functions"  # stands for a class in the patches of PyMFEM's free functions


@dataclass(frozen=True)
class Patch:
    """One row of the table in patches.py. It also covers stock subclasses and Par versions."""

    classes: str  # names, separated by spaces
    methods: str  # a regular expression for whole names
    replacement: Callable[..., Any]  # gets the stock method, and then the call's own arguments
    reason: str
    signature: str = ""  # a regular expression to find in the C++ signatures that SWIG documents
    inherited: bool = False  # whether to patch methods that come from a base class too

    def targets(self) -> Iterator[tuple[Any, str]]:
        """Yields each class or module with the name of a method that this row patches."""
        methods, signature = re.compile(self.methods), re.compile(self.signature, re.MULTILINE)
        for owner in _modules() if self.classes == FUNCTIONS else _family(self.classes):
            for name in list(
                filter(methods.fullmatch, dir(owner) if self.inherited else vars(owner))
            ):
                method = getattr(owner, name)
                if callable(method) and signature.search(method.__doc__ or ""):
                    yield owner, name


@cache
def _modules() -> list[Any]:
    prefix = f"mfem._{FLAVOUR}."
    names = [name for name in sys.modules if name.startswith(prefix) and name[len(prefix)] != "_"]
    return [mfem, *(sys.modules[name] for name in names)]


@cache
def stock_classes(names: str) -> tuple[type, ...]:
    """Returns those of the named classes and their Par versions that this PyMFEM has."""
    found = (getattr(mfem, prefix + name, None) for name in names.split() for prefix in ("", "Par"))
    return tuple(kind for kind in found if kind)


def _family(names: str) -> list[type]:
    found, pending = [], list(stock_classes(names))
    while pending:
        if (kind := pending.pop()).__module__.startswith("mfem.") and kind not in found:
            found.append(kind)
            pending += type.__subclasses__(kind)
    return found


def name_of(stock: Stock) -> str:
    """Returns the method's name, or its class's for a constructor."""
    if stock.__name__ == "__init__":
        return stock.__qualname__.partition(".")[0]
    return stock.__name__.rpartition("_")[2]  # SWIG's are called Class_Method


def _wrapped(stock: Stock, replacement: Callable[..., Any]) -> Stock:
    @wraps(stock)
    def patched(*args: Any, **kwargs: Any) -> Any:
        return replacement(stock, *args, **kwargs)

    return patched


def apply(patches: Iterable[Patch]) -> None:
    """Installs the patches. Where two share a method, the later one wraps the earlier."""
    for patch in patches:
        for owner, name in list(patch.targets()):
            patched = _wrapped(getattr(owner, name), patch.replacement)
            static = isinstance(vars(owner).get(name), staticmethod)
            setattr(owner, name, staticmethod(patched) if static else patched)
