"""The Duffy finite element collections, for use wherever PyMFEM takes a collection.

Orders mean what they do in MFEM: the complex is H1(N), ND(N), RT(N - 1), L2(N - 1). Making a
collection replaces the triangle rules of mfem.IntRules for the whole process; see docs/pymfem.md.
"""

import re
from numbers import Integral
from typing import Any, Self

from ..choices import LATTICES, require_one_of
from ..errors import InputError
from ..runtime.pymfem import bindings, mfem
from .guards import guard_stock_classes

MAX_ORDER = 128
# Saved fields carry these in their collection's name.
_LATTICE_MARKS = dict(zip(LATTICES, ("", "@11", "@GR"), strict=True))


def checked_order(order: object, lowest: int = 1) -> int:
    highest = MAX_ORDER - 1 + lowest
    whole = isinstance(order, Integral) and not isinstance(order, bool)
    if not (whole and lowest <= (value := int(str(order))) <= highest):
        raise InputError(
            f"the order must be a whole number from {lowest} to {highest}, not {order!r}"
        )
    return value


class DuffyCollection(bindings.Collection):  # type: ignore[misc]
    _family: str
    _label: str
    _continuity: int
    _lowest: int  # the order p at which the lattice has one cell

    def __init__(self, p: int, dim: int = 2, lattice: str = "lobatto") -> None:
        if dim != 2:
            raise InputError(f"Duffy elements are two-dimensional, but dim is {dim}")
        require_one_of("lattice", lattice, LATTICES)
        if lattice == "gauss-radau" and self._family != "l2":
            raise InputError(
                "the gauss-radau lattice cannot be conforming, because its points on an edge do "
                "not match the neighbour's; only L2Duffy_FECollection takes it"
            )
        self._lattice = lattice
        prefix = f"Duffy{self._label}{_LATTICE_MARKS[lattice]}"
        super().__init__(
            self._continuity, checked_order(p, self._lowest), LATTICES.index(lattice), prefix
        )
        # MFEM keeps bare pointers to a collection, so its few bytes are never freed.
        self.thisown = False
        guard_stock_classes()

    def Clone(self, p: int) -> Self:
        return type(self)(p, 2, self._lattice)


class H1Duffy_FECollection(DuffyCollection):
    """Continuous functions, with values at the lattice's nodes as DOFs. Q_p on quads."""

    _family, _label, _lowest = "h1", "H1", 1
    _continuity = mfem.FiniteElementCollection.CONTINUOUS


class NDDuffy_FECollection(DuffyCollection):
    """H(curl), with tangential integrals over the lattice's edges as DOFs."""

    _family, _label, _lowest = "hcurl", "ND", 1
    _continuity = mfem.FiniteElementCollection.TANGENTIAL


class RTDuffy_FECollection(DuffyCollection):
    """H(div), with fluxes through the lattice's edges as DOFs."""

    _family, _label, _lowest = "hdiv", "RT", 0
    _continuity = mfem.FiniteElementCollection.NORMAL


class L2Duffy_FECollection(DuffyCollection):
    """Discontinuous functions, with integrals over the lattice's cells as DOFs.

    With lattice="gauss-radau" it is instead the broken H1 Duffy space of order p, with values as
    DOFs and a mass matrix that is diagonal on affine cells.
    """

    _family, _label, _lowest = "l2", "L2", 0
    _continuity = mfem.FiniteElementCollection.DISCONTINUOUS


_CLASSES = {kind._family: kind for kind in DuffyCollection.__subclasses__()}


def collection_for(family: str, order: int, lattice: str = "lobatto") -> Any:
    """`order` is the complex's N."""
    return _CLASSES[family](order - 1 + _CLASSES[family]._lowest, 2, lattice)


def parse_name(name: str) -> tuple[str, int, str] | None:
    """The family, N and lattice of a Duffy collection's Name()."""
    for family, kind in _CLASSES.items():
        for lattice, mark in _LATTICE_MARKS.items():
            if found := re.fullmatch(rf"Duffy{kind._label}{mark}_2D_P(\d{{1,3}})", name):
                return family, int(found[1]) + 1 - kind._lowest, lattice
    return None


def collection_named(name: str) -> Any:
    if not (parts := parse_name(name)):
        raise InputError(
            f"{name} is not a Duffy collection; mfem.GridFunction(mesh, file) reads it"
        )
    return collection_for(*parts)
