"""The compiled Duffy collection, and the names under which MFEM saves its fields."""

import re
from typing import NamedTuple

from ..choices import LATTICES
from . import triangle_rules
from .pymfem import bindings, mfem


class Family(NamedTuple):
    label: str  # in the collection's name
    continuity: int
    lowest: int  # MFEM's order p when the complex's order N is 1

    @property
    def is_conforming(self) -> bool:
        return bool(self.continuity != mfem.FiniteElementCollection.DISCONTINUOUS)


FAMILIES = {
    "h1": Family("H1", mfem.FiniteElementCollection.CONTINUOUS, 1),
    "hcurl": Family("ND", mfem.FiniteElementCollection.TANGENTIAL, 1),
    "hdiv": Family("RT", mfem.FiniteElementCollection.NORMAL, 0),
    "l2": Family("L2", mfem.FiniteElementCollection.DISCONTINUOUS, 0),
}
_LATTICE_MARKS = dict(zip(LATTICES, ("", "@11", "@GR"), strict=True))


class Name(NamedTuple):
    """What a collection's name says. The order is the complex's N."""

    family: str
    order: int
    lattice: str
    dimension: int


class Collection(bindings.Collection):  # type: ignore[misc]
    """A family's elements at the complex's order N. The arguments are not checked."""

    def __init__(self, family: str, order: int, lattice: str, dimension: int) -> None:
        label, continuity, lowest = FAMILIES[family]
        prefix = f"Duffy{label}{_LATTICE_MARKS[lattice]}"
        super().__init__(continuity, order - 1 + lowest, dimension, LATTICES.index(lattice), prefix)
        # MFEM keeps bare pointers to a collection, so its few bytes are never freed.
        self.thisown = False
        triangle_rules.register(self)


def parse_name(name: str) -> Name | None:
    """Returns what a Duffy collection's Name() stands for."""
    for family, (label, _, lowest) in FAMILIES.items():
        for lattice, mark in _LATTICE_MARKS.items():
            if found := re.fullmatch(rf"Duffy{label}{mark}_([23])D_P(\d{{1,3}})", name):
                return Name(family, int(found[2]) + 1 - lowest, lattice, int(found[1]))
    return None
