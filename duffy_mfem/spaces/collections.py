"""Checks the order and the lattice of a Duffy collection. The public classes are in pymfem/."""

from numbers import Integral
from typing import Any

from ..choices import LATTICES, require_one_of
from ..errors import InputError
from ..reference import families
from ..runtime.collection import FAMILIES, Collection, Name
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


def checked_arguments(family: str, p: object, lattice: str, dim: object) -> Name:
    """Returns the parts of a collection's name, for an order p as MFEM's constructors mean it."""
    require_one_of("lattice", lattice, LATTICES)
    if dim not in (2, 3):
        raise InputError(f"Duffy elements are two-dimensional, or in H1 three, but dim is {dim}")
    if dim not in families.FAMILIES[family].dimensions:
        raise InputError(
            f"{FAMILIES[family].label}Duffy_FECollection is two-dimensional; only H1 is in 3D"
        )
    if dim == 3 and lattice != "lobatto":
        raise InputError(f"in 3D the lattice must be lobatto, not {lattice}")
    if lattice == "gauss-radau" and FAMILIES[family].is_conforming:
        raise InputError(
            "the gauss-radau lattice cannot be conforming, because its points on an edge do "
            "not match the neighbour's; only L2Duffy_FECollection takes it"
        )
    lowest = FAMILIES[family].lowest
    return Name(family, checked_order(p, lowest) + 1 - lowest, lattice, 2 + (dim == 3))


def collection_for(family: str, order: int, lattice: str = "lobatto", dim: int = 2) -> Any:
    """Returns the family's collection at the complex's order N."""
    return Collection(*checked_arguments(family, order - 1 + FAMILIES[family].lowest, lattice, dim))


def collection_named(name: str) -> Any:
    if not (parts := parse_name(name)):
        raise InputError(
            f"{name} is not a Duffy collection; mfem.GridFunction(mesh, file) reads it"
        )
    return collection_for(*parts)
