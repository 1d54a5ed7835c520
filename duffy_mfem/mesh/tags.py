"""From the tags that users write to MFEM's attributes.

MFEM gives each cell and boundary element one positive attribute. Names, tag 0, and groups that
overlap are kept as the mesh's attribute sets, where a number is a name like any other.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError
from ..runtime.pymfem import mfem

Tag = int | str
# MFEM sizes its marker arrays by the largest attribute.
MAX_TAG = 10**9


@dataclass(frozen=True)
class Tags:
    kind: str  # "region" or "boundary"
    attributes: dict[str, list[int]]

    @staticmethod
    def of(kind: str, present: list[int], sets: Any) -> "Tags":
        named = {
            name: sorted(set(sets.GetAttributeSet(name).ToList()) & set(present))
            for name in sorted(sets.GetAttributeSetNames())
        }
        # An attribute that only stands for tag 0 or for an overlap is not a tag of the file.
        stand_ins = {a for name, set_ in named.items() if name.isdecimal() for a in set_}
        numbered = {str(a): [a] for a in present if a not in stand_ins}
        return Tags(kind, {name: set_ for name, set_ in (numbered | named).items() if set_})

    def lookup(self, tag: Tag) -> list[int]:
        if str(tag) not in self.attributes:
            known = ", ".join(self.attributes) or "none"
            raise InputError(f"unknown {self.kind} tag {tag!r}; the mesh has {known}")
        return self.attributes[str(tag)]


def assign_attributes(
    count: int, items: Ints, tags: Ints, names: dict[str, list[int]]
) -> tuple[Ints, dict[str, list[int]]]:
    """Attributes and attribute sets, given that items[k] has tags[k]. Untagged items get tag 0."""
    untagged = np.setdiff1d(np.arange(count), items[tags != 0])
    pairs = np.column_stack([items, tags])[tags != 0]
    pairs = np.unique(np.vstack([pairs, np.column_stack([untagged, 0 * untagged])]), axis=0)
    column = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    table = np.full((count, column.max(initial=0) + 1), -1)
    table[pairs[:, 0], column] = pairs[:, 1]
    combinations, which = np.unique(table, axis=0, return_inverse=True)

    spare = int(table.max(initial=0))
    attributes = []
    members: dict[int, list[int]] = {}
    for combination in combinations.tolist():
        own = [tag for tag in combination if tag >= 0]
        plain = len(own) == 1 and own[0] > 0
        spare += not plain
        attributes.append(own[0] if plain else spare)
        for tag in own:
            members.setdefault(tag, []).append(attributes[-1])
    sets = {str(tag): set_ for tag, set_ in members.items() if set_ != [tag]}
    for name, numbers in names.items():
        if set_ := sorted({a for number in numbers for a in members.get(number, [])}):
            sets[name] = set_
    return np.array(attributes, dtype=np.int32)[which], sets


def store_sets(target: Any, sets: dict[str, list[int]]) -> None:
    for name, attributes in sets.items():
        if attributes:
            target.SetAttributeSet(name, mfem.intArray(attributes))
