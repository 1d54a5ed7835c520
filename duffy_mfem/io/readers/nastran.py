"""Reads the mesh in Nastran's bulk data, in small, large or free fields.

meshio takes cylindrical coordinates for Cartesian ones, skips INCLUDE, and fails on Gmsh's decks.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from ...arrays import Floats
from ...errors import InputError
from ..contents import with_includes
from .file_mesh import FileMesh, plain_block
from .named_groups import NodeSet, add_groups
from .numbers import decode, integer, real
from .solids import EXODUS_MIDDLES, refuse_solids, solid_block

INCLUDE = re.compile(rb"(?im)^[ \t]*include[ \t]+(?P<file>'[^']*'|\S+).*")
# The numbers of corners, and of fields for nodes.
ELEMENTS = {
    **dict.fromkeys(["CBAR", "CBEAM", "CROD", "CTUBE"], (2, 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"], (3, 3)),
    **dict.fromkeys(["CTRIA6", "CTRIAX", "CTRAX6", "CPLSTN6", "CPLSTS6"], (3, 6)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR", "CQUADX4", "CPLSTN4", "CPLSTS4"], (4, 4)),
    **dict.fromkeys(["CQUAD8", "CQUADX8", "CPLSTN8", "CPLSTS8"], (4, 8)),
    **dict.fromkeys(["CQUAD", "CQUAD9", "CQUADX"], (4, 9)),
    "CTETRA": (4, 10),
    "CHEXA": (8, 20),
}
SOLIDS = ("CTETRA", "CHEXA")
OTHER_SOLIDS = {"CPENT": "prisms", "CPYRA": "pyramids"}
# The name of every element starts with C. Any other such card may be a cell that we would miss.
NO_CELLS = re.compile(
    r"C(?:ELAS|DAMP|MASS|ON|BUSH|GAP|VISC|HBDY|ORD[12]|AERO|WELD|FAST|BEND|BARAO|BEAM3|SET|LOAD"
    r"|REEP|SEAM|SUPER|SUPEXT|SSCHD|AABSF|YJOIN|YSYM|AMPBLL).*|(?!C|EGRID|GRIDG).*"
)


class Card(NamedTuple):
    name: str
    fields: list[str]

    def text(self, k: int) -> str:
        return self.fields[k] if k < len(self.fields) else ""

    def integer(self, k: int, default: int | None = None) -> int:
        if not self.text(k) and default is not None:
            return default
        return integer(self.text(k), f"{self.name} {self.text(0)}")

    def point(self, k: int) -> list[float]:
        return [real(self.text(k + i) or "0", f"{self.name} {self.text(0)}") for i in range(3)]


def _bulk_data(data: bytes, path: Path) -> str:
    """Returns the text of the cards, without comments. Gmsh leaves out BEGIN BULK."""
    bulk = re.split(rb"(?im)^[ \t]*BEGIN +BULK.*", data, maxsplit=1)[-1]
    text = re.sub(r"\$.*", "", decode(with_includes(bulk, path, INCLUDE))).upper()
    *cards, _ = re.split(r"(?m)^[ \t]*ENDDATA", re.sub(r"(?m)^(?:#|//).*", "", text))
    if not cards:
        raise InputError("the file has no ENDDATA, so it may be truncated; add that if it is whole")
    if re.search(r"(?m)^[ \t]*BEGIN\b", cards[0]):
        raise InputError("a deck with superelements or modules is not supported")
    return cards[0]


def _cards(text: str) -> list[Card]:
    """Splits the lines into fields, and joins each card's continuations to it."""
    cards: list[Card] = []
    for line in filter(str.strip, text.expandtabs(8).split("\n")):
        free = "," in line[:10] or bool(re.match(r" *[+*]?\w*\*? *,", line))
        head, *fields = line.split(",") if free else [line[:8]]
        count = 4 if "*" in head else 8
        if not free:
            fields = [line[at : at + 64 // count] for at in range(8, 72, 64 // count)]
        elif len(fields) == count + 1 and not fields[-1].strip().isdigit():
            fields.pop()  # the mark of a continuation
        fields = [field.strip() for field in fields] + [""] * (-len(fields) % count)
        if cards and (not head.strip() or head[0] in "+*"):
            cards[-1].fields.extend(fields)
        elif name := re.fullmatch(r"([A-Z][A-Z0-9]*) *\*? *", head.strip() if free else head):
            cards.append(Card(name[1], fields))
        else:
            raise InputError(
                f"{line[:24].rstrip()!r} is not the start of a card, whose fields must be 8 "
                "columns wide or have commas between them"
            )
    return cards


def _by_number(cards: list[Card], what: str) -> dict[int, Card]:
    table: dict[int, Card] = {}
    for card in cards:
        if table.setdefault(card.integer(0), card) != card:
            raise InputError(f"{what} {card.text(0)} is listed twice, with different fields")
    return table


class _Grids:
    """The grid points, each of which may be given in a coordinate system of its own."""

    def __init__(self, cards: list[Card]) -> None:
        self.cards = _by_number([card for card in cards if card.name == "GRID"], "GRID")
        self._default = next((card.integer(1, 0) for card in cards if card.name == "GRDSET"), 0)
        systems = [card for card in cards if re.fullmatch("CORD[12][RCS]", card.name)]
        # A CORD1 card may define a second system.
        systems += [Card(c.name, c.fields[4:]) for c in systems if c.name[4] == "1" and c.text(4)]
        self._systems = _by_number(systems, "coordinate system")
        self._frames: dict[int, tuple[Floats, Floats] | None] = {}

    def position(self, number: int) -> list[float]:
        if number not in self.cards:
            raise InputError(f"the file uses GRID {number}, which it lacks")
        card = self.cards[number]
        return self._basic(card.integer(1, self._default), card.point(2))

    def _basic(self, system: int, point: list[float]) -> list[float]:
        """Converts coordinates to the basic system. Angles are in degrees."""
        if not system:
            return point
        (origin, axes), (r, a, b) = self._frame(system), point
        if self._systems[system].name.endswith("C"):
            point = [r * cosdg(a), r * sindg(a), b]
        elif self._systems[system].name.endswith("S"):
            point = [r * sindg(a) * cosdg(b), r * sindg(a) * sindg(b), r * cosdg(a)]
        return list(origin + np.array(point) @ axes)

    def _frame(self, system: int) -> tuple[Floats, Floats]:
        """Returns the origin and the axes, from a point each at the origin, on the z axis and in
        the xz plane."""
        if system not in self._systems:
            raise InputError(f"the file uses coordinate system {system}, which it lacks")
        if system not in self._frames:
            self._frames[system], card = None, self._systems[system]
            if card.name[4] == "1":
                points = [self.position(card.integer(k)) for k in (1, 2, 3)]
            else:
                points = [self._basic(card.integer(1, 0), card.point(k)) for k in (2, 5, 8)]
            origin, on_z, in_xz = np.array(points)
            y = np.cross(z := on_z - origin, in_xz - origin)
            axes = np.array([np.cross(y, z), y, z])
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
            if not np.isfinite(axes).all() or (card.name[4] == "2" and len(card.fields) < 9):
                raise InputError(
                    f"{card.name} {system} does not have three points that span a plane"
                )
            self._frames[system] = origin, axes
        if (frame := self._frames[system]) is None:
            raise InputError(f"coordinate system {system} is defined in terms of itself")
        return frame


def _element_nodes(card: Card) -> list[int]:
    """Returns the numbers of an element's nodes. Those that are not corners may all be left out."""
    corner_count, width = ELEMENTS[card.name]
    nodes = [card.integer(2 + k, None if k < corner_count else 0) for k in range(width)]
    while len(nodes) > corner_count and not nodes[-1]:
        nodes.pop()
    if 0 in nodes[corner_count:] or corner_count < len(nodes) < 2 * corner_count:
        raise InputError(f"{card.name} {card.text(0)} has middle nodes on only some of its sides")
    return nodes


def _constrained(cards: list[Card], rows: dict[int, int]) -> Iterator[NodeSet]:
    """Yields the grid points of each set of single-point constraints."""
    sets: dict[int, list[int]] = {}
    for card in cards:
        if card.name == "SPC1" and card.text(3) == "THRU":
            first, last = card.integer(2), card.integer(4)
            numbers = [number for number in rows if first <= number <= last]
        elif card.name in ("SPC", "SPC1"):
            places = (1, 4) if card.name == "SPC" else range(2, len(card.fields))
            numbers = [card.integer(k, 0) for k in places]
        else:
            continue
        sets.setdefault(card.integer(0), []).extend(rows[n] for n in numbers if n in rows)
    for number, nodes in sets.items():
        yield NodeSet([f"spc_{number}"], np.array(nodes, dtype=int), number)


def read(data: bytes, path: Path) -> FileMesh:
    """Parses a deck. The tags are the elements' property numbers, and the sets of constraints."""
    cards = _cards(_bulk_data(data, path))
    for name in sorted({card.name for card in cards} - ELEMENTS.keys()):
        if name[:5] in OTHER_SOLIDS:
            refuse_solids(OTHER_SOLIDS[name[:5]])
        if not NO_CELLS.fullmatch(name):
            raise InputError(f"the card {name} is not supported; remove it unless it is a cell")
    grids = _Grids(cards)
    rows = {number: row for row, number in enumerate(grids.cards)}
    mesh = FileMesh(np.array([grids.position(number) for number in rows]).reshape(-1, 3), [])
    by_type: dict[tuple[int, int, bool], list[list[int]]] = {}
    for label, card in _by_number([c for c in cards if c.name in ELEMENTS], "element").items():
        nodes = [rows.get(number, -1) for number in _element_nodes(card)]
        kind = ELEMENTS[card.name][0], len(nodes), card.name in SOLIDS
        by_type.setdefault(kind, []).append([label, card.integer(1, label), *nodes])
    for (corner_count, _, is_solid), elements in by_type.items():
        table = np.array(elements)
        make = partial(solid_block, middles=EXODUS_MIDDLES) if is_solid else plain_block
        mesh.blocks.append(make(corner_count, table[:, 2:], table[:, 0], table[:, 1]))
    add_groups(mesh, [], _constrained(cards, rows))
    return mesh
