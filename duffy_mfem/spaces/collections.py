"""Checks the order and the lattice of a Duffy collection. The public classes are in pymfem/."""

from numbers import Integral
from typing import Any

from ..choices import LATTICES, require_one_of
from ..errors import InputError
from ..runtime.collection import FAMILIES, Collection
from ..runtime.collection import parse_name as parse_name

MAX_ORDER = 128


def checked_order(order: object, lowest: int = 1) -> int:
    highest = MAX_ORDER - 1 + lowest
    whole = isinstance(order, Integral) and not isinstance(order, bool)
    if not (whole and lowest <= (value := int(str(order))) <= highest):
        raise InputError(
            f"the order must be a whole number from {lowest} to {highest}, not {order!r}"
        )
    return value


def checked_arguments(family: str, p: object, lattice: str) -> tuple[str, int, str]:
    """Returns the family, N and lattice for an order p as MFEM's constructors mean it."""
    require_one_of("lattice", lattice, LATTICES)
    if lattice == "gauss-radau" and FAMILIES[family].is_conforming:
        raise InputError(
            "the gauss-radau lattice cannot be conforming, because its points on an edge do "
            "not match the neighbour's; only L2Duffy_FECollection takes it"
        )
    lowest = FAMILIES[family].lowest
    return family, checked_order(p, lowest) + 1 - lowest, lattice


def collection_for(family: str, order: int, lattice: str = "lobatto") -> Any:
    """Returns the family's collection at the complex's order N."""
    return Collection(*checked_arguments(family, order - 1 + FAMILIES[family].lowest, lattice))


def collection_named(name: str) -> Any:
    if not (parts := parse_name(name)):
        raise InputError(
            f"{name} is not a Duffy collection; mfem.GridFunction(mesh, file) reads it"
        )
    return collection_for(*parts)
