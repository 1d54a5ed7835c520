"""Translates between the tags that users write and MFEM's attributes.

A tag is the number or the name of a group of cells, edges or points. MFEM gives each cell and
boundary element one positive attribute, so names, tag 0 and groups that overlap are kept in the
mesh's attribute sets. The set of such a number is called by its digits. If the file also has
names that are digits, the set of each number N is called "number:N" as well.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError
from ..runtime.pymfem import mfem
from .tag_text import CommandLineTag

Tag = int | str
# MFEM sizes its marker arrays by the largest attribute.
MAX_TAG = 10**9
NUMBER, NAME = "number:", "name:"


def require_tag(tag: object) -> None:
    """Refuses anything but a name or a whole number."""
    if isinstance(tag, bool) or not isinstance(tag, str | int | np.integer):
        raise InputError(f"a tag is one name or whole number, not {tag!r:.60}")


def is_number(name: str) -> bool:
    """Tells whether a name is written exactly as a tag's number would be."""
    return bool(re.fullmatch(r"0|[1-9][0-9]{0,9}", name))


@dataclass(frozen=True)
class Tags:
    """The tags of one kind on a mesh. `tag in tags` tells whether `lookup` knows a tag."""

    kind: str  # "region", "boundary" or "point"
    # By name and by number. A number that is also another group's name is under "number:N".
    attributes: dict[str, list[int]]

    @staticmethod
    def of(kind: str, present: list[int], sets: Any) -> "Tags":
        """Collects the tags from the attributes in use and from an mfem.AttributeSets."""
        whole = {
            name: set(sets.GetAttributeSet(name).ToList())
            for name in sorted(sets.GetAttributeSetNames())
        }
        named = {name: sorted(members.intersection(present)) for name, members in whole.items()}
        numbered = {
            name.removeprefix(NUMBER): named.pop(name)
            for name in whole
            if name.startswith(NUMBER) and is_number(name.removeprefix(NUMBER))
        } or {name: named[name] for name in whole if _is_set_of_number(name, whole[name], present)}
        # An attribute that only stands for tag 0 or for an overlap is not a tag of the file.
        covered = {attribute for members in numbered.values() for attribute in members}
        plain = {str(attribute): [attribute] for attribute in present if attribute not in covered}
        return Tags(kind, _merge(plain | numbered, named))

    def __contains__(self, tag: Tag) -> bool:
        return self._key(tag) in self.attributes

    def _key(self, tag: Tag) -> str:
        if not isinstance(tag, str):
            tag = f"{NUMBER}{tag}"
        return tag if tag in self.attributes else re.sub(f"^({NUMBER}|{NAME})", "", tag)

    def lookup(self, tag: Tag) -> list[int]:
        """Returns a tag's attributes. An integer is a number first, and a string a name first."""
        if tag not in self:
            known = ", ".join(self.attributes) or "none"
            raise InputError(f"unknown {self.kind} tag {tag!r}; the mesh has {known}")
        if isinstance(tag, CommandLineTag) and NUMBER + tag in self.attributes:
            raise InputError(
                f"{self.kind} tag {tag} is the name of one group and the number of another; "
                f"write {NAME}{tag} or {NUMBER}{tag}"
            )
        return self.attributes[self._key(tag)]


def _is_set_of_number(name: str, members: set[int], present: list[int]) -> bool:
    """Tells whether `assign_attributes` could have made this set, whose spare attributes exceed
    every tag. Otherwise the digits are a name that somebody chose."""
    if not is_number(name):
        return False
    number = int(name)
    lacks_own = number > 0 and number in present and number not in members
    return not lacks_own and min(members, default=number) >= number


def _merge(numbered: dict[str, list[int]], named: dict[str, list[int]]) -> dict[str, list[int]]:
    """Puts numbers and names in one table, where a name displaces a number to "number:N"."""
    named = {name: members for name, members in named.items() if members}
    return {
        number if named.get(number, members) == members else NUMBER + number: members
        for number, members in numbered.items()
        if members
    } | named


def assign_attributes(
    count: int, items: Ints, tags: Ints, names: dict[str, list[int]], names_are_sets: bool = False
) -> tuple[Ints, dict[str, list[int]]]:
    """Returns an attribute for each of `count` items, and the attribute sets.

    Item items[k] has the tag tags[k], and an item with none gets tag 0. `names` gives the tags
    of each name. With `names_are_sets` they are MFEM's attribute sets already, and stay so.
    """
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
    sets = {
        str(tag): set_
        for tag, set_ in members.items()
        if set_ != [tag] and f"{NUMBER}{tag}" not in names
    }
    for name, numbers in names.items():
        if names_are_sets and name.removeprefix(NUMBER) == "0":
            numbers = [0, *numbers]
        if set_ := sorted({a for number in numbers for a in members.get(number, [])}):
            sets[name] = set_
    clash = any(n.startswith(NUMBER) or (is_number(n) and names[n] != [int(n)]) for n in names)
    if clash and not names_are_sets:
        sets = {f"{NUMBER}{tag}": set_ for tag, set_ in members.items()} | sets
    return np.array(attributes, dtype=np.int32)[which], sets


def store_sets(target: Any, sets: dict[str, list[int]]) -> None:
    """Copies the sets that are not empty into an mfem.AttributeSets."""
    for name, attributes in sets.items():
        if attributes:
            target.SetAttributeSet(name, mfem.intArray(attributes))


def store_point_groups(mesh: Any, vertices: Ints, tags: Ints, names: dict[str, list[int]]) -> None:
    """Records with the mesh that vertices[k] has the tag tags[k]. MFEM has no place for this."""

    def having(numbers: list[int]) -> list[int]:
        return sorted(set(vertices[np.isin(tags, numbers)].tolist()))

    numbered = {str(tag): having([tag]) for tag in np.unique(tags).tolist()}
    mesh._point_tags = Tags("point", _merge(numbered, {n: having(names[n]) for n in names}))


def point_tags(mesh: Any) -> Tags:
    """Returns the tags of a mesh's point groups, whose `lookup` gives vertex numbers."""
    return getattr(mesh, "_point_tags", Tags("point", {}))


def point_groups(mesh: Any) -> dict[str, Ints]:
    """Returns the vertices of each point group, by its name and by its number.

    The groups belong to the object that `read_mesh` returned. They survive refinement and
    `orient`, which keep the numbers of the vertices, but a copy of the mesh has none.
    """
    return {tag: np.array(vertices) for tag, vertices in point_tags(mesh).attributes.items()}
