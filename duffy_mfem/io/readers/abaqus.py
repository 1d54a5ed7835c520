"""Reads the mesh, sets and surfaces of an Abaqus or CalculiX input file.

meshio keeps only the last *NODE, ignores where instances are placed, and has no surfaces.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Floats
from ...errors import InputError
from .abaqus_deck import Keyword, instances, keywords
from .file_mesh import Block, FileMesh, doubt_unused_points, plain_block
from .named_groups import Group, NodeSet, add_groups
from .numbers import integer, real
from .solids import refuse_solids, solid_block, vertex_lists

# The digit is the number of nodes.
CELL = re.compile(
    r"(?:CPS|CPEG?|CG?AX|(?:DCC?|AC)(?:2D|AX)|(?:EMC|COH|WARP)2D|(?:M|SFM|R)3D|D?S|STRI)([34689])"
    r"(?:[A-Z]*5?)"
)
STRAIGHT_LINE = re.compile(r"(?:T[23]D2|(?:B|PIPE)[23][13]|DC1D2|RB?[23]D2|RAX2|SAX1)[A-Z]*")
CURVED_LINE = re.compile(r"(?:T[23]D3|(?:B|PIPE)[23]2|DC1D3|SAX2)[A-Z]*")
SOLID = re.compile(r"(?:D?CC?|AC|EMC|Q|COH)3D(\d+)[A-Z]*|SC([68])R[A-Z]*|CSS(8)")
OTHER_SOLIDS = {5: "pyramids", 6: "prisms", 15: "prisms"}
FACES = {4: "012 031 132 230", 8: "0123 4765 0451 1562 2673 3740"}
DISCRETE = re.compile(r"MASS|ROTARYI|HEATCAP|(?:SPRING|DASHPOT|CONN|D?GAP|DCOUP|JOINT).*")
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT")


class Element(NamedTuple):
    corner_count: int
    nodes: tuple[int, ...]
    label: int
    is_solid: bool = False

    def side(self, k: int) -> "Element | None":
        """Returns the side or the face that a surface calls Sk, if there is one."""
        count = self.corner_count
        sides = (
            vertex_lists(FACES[count])
            if self.is_solid
            else [(i, (i + 1) % count) for i in range(count)]
        )
        if not 1 <= k <= len(sides):
            return None
        return Element(len(sides[0]), tuple(self.nodes[i] for i in sides[k - 1]), self.label)


@dataclass
class _Set:
    scope: str
    name: str
    hidden: bool = False
    keys: list[str] = field(default_factory=list)


class _Model:
    """The nodes, elements and sets of all instances. The key of each is its number or its name
    in capitals, after that of its instance and a dot."""

    def __init__(self) -> None:
        self.points: list[list[float]] = []
        self.nodes: dict[str, int] = {}
        self.elements: dict[str, Element | None] = {}  # None for springs and the like
        self.edges: dict[str, Element] = {}  # the sides that surfaces name
        self.sets: dict[str, dict[str, _Set]] = {
            kind: {} for kind in ("ELSET", "SURFACE", "NSET", "MATERIAL")
        }

    def add(self, scope: str, placement: list[str], deck: list[Keyword]) -> None:
        """Adds one instance. The scope is its name and a dot."""
        first = len(self.points)
        for keyword in deck:
            if keyword.name in GENERATORS and (keyword.lines or keyword.name != "SYSTEM"):
                raise InputError(
                    f"*{keyword.name} is not supported; write out each node and element, as "
                    "Abaqus/CAE does"
                )
            if keyword.name == "NODE":
                self._add_nodes(scope, keyword)
        if placement and self.points[first:]:
            self.points[first:] = _placed(np.array(self.points[first:]), placement).tolist()
        for keyword in deck:
            if keyword.name == "ELEMENT":
                self._add_elements(scope, keyword)
        for keyword in deck:
            if keyword.name in ("NSET", "ELSET"):
                self._add_set(scope, keyword)
        for keyword in deck:
            if keyword.name == "SURFACE":
                self._add_surface(scope, keyword)
            elif keyword.name.endswith("SECTION") and keyword.options.get("MATERIAL"):
                keys = self._find("ELSET", scope, keyword.options.get("ELSET", ""))
                self._set("MATERIAL", "", keyword.options["MATERIAL"]).keys += keys

    def _set(self, kind: str, scope: str, name: str) -> _Set:
        return self.sets[kind].setdefault((scope + name).upper(), _Set(scope, name))

    def _find(self, kind: str, scope: str, word: str) -> list[str]:
        """Returns the keys of the nodes or elements that a number or a set's name stands for."""
        key = (scope + (word.lstrip("0") if word.isdigit() else word)).upper()
        if key in (self.nodes if kind == "NSET" else self.elements):
            return [key]
        if key in self.sets[kind]:
            return self.sets[kind][key].keys
        what = "node" if kind == "NSET" else "element"
        raise InputError(f"the file uses the {what} or set {(scope + word)[:80]!r}, which it lacks")

    def _add_nodes(self, scope: str, keyword: Keyword) -> None:
        if keyword.options.get("SYSTEM", "R").upper() != "R":
            raise InputError("*NODE with a SYSTEM is not supported; give Cartesian coordinates")
        keys = []
        for label, *values in keyword.rows():
            keys.append(f"{scope.upper()}{integer(label, '*NODE')}")
            if len(values) not in (2, 3, 6):  # the last three are a normal
                raise InputError(f"node {label} has {len(values)} coordinate(s)")
            point = [real(value or "0", f"node {label}") for value in [*values, ""][:3]]
            index = self.nodes.setdefault(keys[-1], len(self.points))
            if index == len(self.points):
                self.points.append(point)
            elif self.points[index] != point:
                raise InputError(f"node {label} is listed twice, in different places")
        if name := keyword.options.get("NSET"):
            self._set("NSET", scope, name).keys += keys

    def _add_elements(self, scope: str, keyword: Keyword) -> None:
        corner_count, width, is_solid = _element_type(keyword.option("TYPE").upper())
        keys, row = [], []
        for line, fields in zip(keyword.lines, keyword.rows(), strict=True):
            row += [integer(word, "*ELEMENT") for word in fields if corner_count or word.isdigit()]
            if not row or (len(row) <= width and line.endswith(",")):
                continue
            (label, *nodes), row = row, []
            keys.append(f"{scope.upper()}{label}")
            element = None
            if corner_count:
                # A beam may have one more node, which orients its section.
                if not width <= len(nodes) <= width + (corner_count == 2):
                    raise InputError(f"element {label} has {len(nodes)} nodes and needs {width}")
                nodes = [nodes[0], nodes[width - 1]] if corner_count == 2 else nodes
                rows = tuple(self.nodes.get(f"{scope.upper()}{node}", -1) for node in nodes)
                element = Element(corner_count, rows, label, is_solid)
            if self.elements.setdefault(keys[-1], element) != element:
                raise InputError(f"element {label} is listed twice, with different nodes")
        if row:
            raise InputError(f"the file is truncated or damaged at element {row[0]}")
        if name := keyword.options.get("ELSET"):
            self._set("ELSET", scope, name).keys += keys

    def _add_set(self, scope: str, keyword: Keyword) -> None:
        kind, options = keyword.name, keyword.options
        home = options["INSTANCE"] + "." if options.get("INSTANCE") else scope
        keys: list[str] = []
        for row in keyword.rows():
            if "GENERATE" in options:
                keys += self._generate(kind, home, row)
            else:
                keys += [key for word in row if word for key in self._find(kind, home, word)]
        if kind == "NSET" and options.get("ELSET"):
            elements = filter(
                None, map(self.elements.get, self._find("ELSET", home, options["ELSET"]))
            )
            rows = {node for element in elements for node in element[1]}
            keys += [key for key, row in self.nodes.items() if row in rows]
        own = self._set(kind, scope, keyword.option(kind))
        own.keys = list(dict.fromkeys(own.keys + keys))
        # Abaqus/CAE makes a set of elements for each side of each surface.
        own.hidden = kind == "ELSET" and "INTERNAL" in options

    def _generate(self, kind: str, scope: str, row: list[str]) -> list[str]:
        """Returns the keys that exist in a range of numbers: first, last and step."""
        first, last, step = [*(integer(word, f"*{kind}") for word in row), 1, 1][:3]
        if len(row) not in (2, 3) or step < 1 or last < first:
            raise InputError(f"*{kind} cannot generate {', '.join(row)[:40]!r}")
        known, numbers = (
            self.nodes if kind == "NSET" else self.elements,
            range(first, last + 1, step),
        )
        scope = scope.upper()
        if len(numbers) <= len(known):
            return [key for number in numbers if (key := f"{scope}{number}") in known]
        return [
            key
            for key in known
            if (n := key.removeprefix(scope)).isdigit() and key == scope + n and int(n) in numbers
        ]

    def _add_surface(self, scope: str, keyword: Keyword) -> None:
        """Adds a surface of nodes, or of sides of cells. Other kinds give no tag."""
        kind, rows = keyword.options.get("TYPE", "ELEMENT").upper(), keyword.rows()
        if kind == "NODE":
            keys = [key for row in rows for key in self._find("NSET", scope, row[0])]
            self._set("NSET", scope, keyword.option("NAME")).keys += keys
        elif kind == "ELEMENT" and all(re.fullmatch(r"(?i)[SE]\d", "".join(r[1:])) for r in rows):
            own = self._set("SURFACE", scope, keyword.option("NAME"))
            for word, side in rows:
                for key in self._find("ELSET", scope, word):
                    element, k = self.elements[key], int(side[1])
                    if not (found := element and element.side(k)):
                        raise InputError(f"element {key} has no side {side}")
                    own.keys.append(f"{key},{k}")
                    self.edges[own.keys[-1]] = found

    def named(self, kind: str) -> list[tuple[list[str], list[str]]]:
        """Returns the names and the keys of the sets. The name of its instance may be left out of
        a set's name if that leaves no doubt."""
        sets = [own for own in self.sets[kind].values() if not own.hidden]
        uses = Counter(own.name.upper() for own in sets)
        return [
            (
                [own.name] * bool(own.scope and uses[own.name.upper()] == 1)
                + [own.scope + own.name],
                own.keys,
            )
            for own in sets
        ]


def _element_type(name: str) -> tuple[int, int, bool]:
    """Returns the numbers of corners and of nodes, which are 0 for what is no part of a mesh, and
    whether the element is solid."""
    if solid := SOLID.fullmatch(name):
        if (width := int(next(filter(None, solid.groups()))[:3])) in OTHER_SOLIDS:
            refuse_solids(OTHER_SOLIDS[width])
        if width in (4, 10, 8, 20):
            return 4 if width in (4, 10) else 8, width, True
    if cell := CELL.fullmatch(name):
        return 3 if cell[1] in "36" else 4, int(cell[1]), False
    for pattern, counts in [(STRAIGHT_LINE, (2, 2)), (CURVED_LINE, (2, 3)), (DISCRETE, (0, 0))]:
        if pattern.fullmatch(name):
            return *counts, False
    raise InputError(f"Abaqus element type {name[:20]!r} is not supported")


def _placed(points: Floats, lines: list[str]) -> Floats:
    """Moves an instance by its first line, and then rotates it about the axis in its second."""
    rows = [[real(w or "0", "*INSTANCE") for w in row] for row in Keyword("", {}, lines).rows()]
    if len(rows[0]) > 3 or [len(row) for row in rows[1:]] not in ([], [7]):
        raise InputError("*INSTANCE has neither a translation nor a rotation below it")
    points = points + np.array([*rows[0], 0, 0][:3])
    if rows[1:] and rows[1][6]:
        start, end, angle = np.array(rows[1][:3]), np.array(rows[1][3:6]), rows[1][6]
        vector = angle * (end - start) / np.linalg.norm(end - start)
        if not np.isfinite(np.linalg.norm(vector)):
            raise InputError("the rotation of an *INSTANCE has no axis, or is not finite")
        points = start + scipy.spatial.transform.Rotation.from_rotvec(vector, degrees=True).apply(
            points - start
        )
    return points


def _blocks(elements: list[Element | None]) -> list[Block]:
    by_type: dict[tuple[int, int, bool], list[tuple[int, ...]]] = {}
    for corner_count, nodes, label, is_solid in filter(None, elements):
        by_type.setdefault((corner_count, len(nodes), is_solid), []).append((label, *nodes))
    return [
        (solid_block if is_solid else plain_block)(corner_count, rows[:, 1:], rows[:, 0])
        for (corner_count, _, is_solid), rows in zip(
            by_type, map(np.array, by_type.values()), strict=True
        )
    ]


def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file. The tags are its sets, its surfaces and the materials of its sections."""
    model = _Model()
    for name, placement, deck in instances(keywords(data, path)):
        model.add(name and name + ".", placement, deck)
    mesh = FileMesh(np.array(model.points).reshape(-1, 3), _blocks(list(model.elements.values())))
    doubt_unused_points(mesh, data)
    items = model.elements | model.edges
    sets = model.named("ELSET")
    taken = {name for names, _ in sets for name in names}
    sets += [(names, keys) for names, keys in model.named("MATERIAL") if names[0] not in taken]
    add_groups(
        mesh,
        [
            Group(names, _blocks([items[key] for key in keys]))
            for names, keys in sets + model.named("SURFACE")
        ],
        [
            NodeSet(names, np.array([model.nodes[key] for key in keys], dtype=int))
            for names, keys in model.named("NSET")
        ],
    )
    return mesh
