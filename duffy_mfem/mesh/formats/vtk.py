"""VTK's legacy format, text and binary, and the cell types that it shares with VTU."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...errors import InputError
from .file_mesh import Block, FileMesh, recursive_layout, refuse_solid_cells
from .numbers import Numbers, decode, whole
from .weld import weld

# The cell data that other programs keep their tags in, best first.
TAG_ARRAYS = (
    "material",
    "attribute",
    "gmsh:physical",
    "CellEntityIds",
    "medit:ref",
    "su2:tag",
    "mat_id",
    "MaterialIDs",
)

EMPTY, VERTICES, POLY_LINE, STRIP, PIXEL, LAGRANGE_QUAD = 0, (1, 2), 4, 6, 8, 70
LINES, TRIANGLES, QUADS, POLYGON = (3, 21, 35, 68), (5, 22, 34, 69), (8, 9, 23, 28, 70), 7
SOLIDS = (
    *range(10, 17),
    *range(24, 28),
    29,
    31,
    32,
    33,
    37,
    41,
    42,
    *range(71, 75),
    *range(78, 82),
)
# The legacy format writes vtkIdType in four bytes.
INTEGER_SIZES = {"char": 1, "short": 2, "int": 4, "vtkidtype": 4, "long": 8, "long_long": 8}


def type_code(name: str) -> str:
    """NumPy's code for a data type of either format."""
    key = name.lower()
    if sized := re.fullmatch(r"(?:vtktype)?(?:(u?int)(8|16|32|64)|(float)(32|64))", key):
        return f"{(sized[1] or sized[3])[0]}{int(sized[2] or sized[4]) // 8}"
    if key in ("float", "double"):
        return "f4" if key == "float" else "f8"
    if size := INTEGER_SIZES.get(re.sub("^(un)?signed_", "", key)):
        return f"{'u' if key.startswith('unsigned') else 'i'}{size}"
    raise InputError(f"the data type {name[:20]!r} is not supported")


def _layout(kind: int, count: int) -> Ints:
    if kind == PIXEL and count == 4:
        return recursive_layout(4, 1)
    if kind in TRIANGLES or (kind, count) == (POLYGON, 3):
        layout = recursive_layout(3, (math.isqrt(8 * count + 1) - 3) // 2)
        fits = len(layout) == count - (count == 7)  # the seventh node is a bubble
    elif kind in QUADS or (kind, count) == (POLYGON, 4):
        layout = recursive_layout(4, math.isqrt(count + (count == 8)) - 1)[:count]
        fits = len(layout) == count and (kind, count) != (LAGRANGE_QUAD, 8)
        if kind == LAGRANGE_QUAD and fits:
            # Edges run with the axes, and the interior row by row.
            degree = layout.max()
            side = np.minimum((np.arange(count - 4)) // max(degree - 1, 1), 4)
            layout[4:] = layout[4:][np.lexsort((*layout[4:].T, side))]
    else:
        raise InputError(f"VTK cell type {kind} with {count} points is not supported")
    if not fits or not 1 <= layout.max(initial=0) <= 10:
        raise InputError(f"a VTK cell of type {kind} cannot have {count} points")
    return layout


def from_arrays(
    points: Floats, offsets: Ints, nodes: Ints, kinds: Ints, tags: Ints | None
) -> FileMesh:
    """offsets[k] and offsets[k + 1] bound cell k's nodes."""
    counts = np.diff(offsets)
    tags = np.zeros(len(kinds), dtype=int) if tags is None else tags.clip(0)
    if (
        not len(counts) == len(kinds) == len(tags)
        or (counts < 0).any()
        or not 0 <= offsets[0] <= offsets[-1] <= len(nodes)
    ):
        raise InputError("the cell arrays are truncated or do not match each other")
    if np.isin(kinds, SOLIDS).any():
        raise refuse_solid_cells()
    blocks = []
    for kind, count in np.unique(np.column_stack([kinds, counts]), axis=0).tolist():
        cells = np.flatnonzero((kinds == kind) & (counts == count))
        own = nodes[offsets[cells, None] + np.arange(count)]
        if kind in (*LINES, POLY_LINE):
            pieces = range(count - 1 if kind == POLY_LINE else min(count - 1, 1))
            blocks += [Block(2, own[:, k : k + 2], tags[cells], cells) for k in pieces]
        elif kind == STRIP:
            for k in range(count - 2):
                # A strip changes direction by repeating a point.
                real = np.diff(np.sort(own[:, k : k + 3]), axis=1).all(axis=1)
                blocks.append(Block(3, own[real, k : k + 3], tags[cells[real]], cells[real]))
        elif kind in VERTICES:
            tagged = cells[tags[cells] > 0].repeat(count)
            blocks.append(Block(1, own[tags[cells] > 0].reshape(-1, 1), tags[tagged], tagged))
        elif kind != EMPTY:
            layout = _layout(kind, count)
            corner_count = 3 if kind in TRIANGLES or count == 3 else 4
            own = own[:, [0, 1, 3, 2]] if kind == PIXEL else own
            blocks.append(Block(corner_count, own, tags[cells], cells, layout))
    return FileMesh(points, blocks)


class _Legacy:
    def __init__(self, data: bytes) -> None:
        self._data = data.split(b"\n", 2)[-1]  # the second line is a free title
        self._binary = self._data.lstrip().upper().startswith(b"BINARY")
        self.at = 0

    def seek(self, pattern: str) -> list[str] | None:
        """Moves past the next line that starts with the pattern, and returns its groups."""
        line = re.compile(rf"(?im)^[ \t]*{pattern}[^\n]*\n".encode()).search(self._data, self.at)
        if line:
            self.at = line.end()
        return [decode(group) for group in line.groups()] if line else None

    def seek_from(self, start: int, pattern: str) -> list[str] | None:
        """For sections that may come in any order."""
        self.at = start
        return self.seek(pattern)

    def need(self, name: str, pattern: str) -> list[str]:
        found = self.seek(rf"{name}[ \t]+{pattern}")
        if found is None:
            raise InputError(f"the file is truncated or incomplete: it has no {name}")
        return found

    def array(self, name: str, count: int, kind: str = "int") -> NDArray[Any]:
        code = type_code(kind)
        if self._binary:
            end = self.at + count * int(code[1])
        else:
            word = re.compile(rb"(?m)^[ \t]*[A-Za-z]").search(self._data, self.at)
            end = word.start() if word else len(self._data)
        numbers = Numbers(self._data[self.at : end], name, ">" if self._binary else None)
        self.at = min(end, len(self._data))
        return numbers.records(count, (code, 1))[0].ravel()

    def cells(self, name: str, count: int, size: int) -> tuple[Ints, Ints]:
        if self._data[self.at : self.at + 40].lstrip().startswith(b"OFFSETS"):
            offsets = self.array(name, count, *self.need("OFFSETS", r"(\w+)"))
            nodes = self.array(name, size, *self.need("CONNECTIVITY", r"(\w+)"))
            return np.append(0, whole(offsets[1:], name)), whole(nodes, name)
        values, starts = self.array(name, size), [0]
        lengths = values.tolist()
        while len(starts) <= count and starts[-1] < size and lengths[starts[-1]] >= 0:
            starts.append(starts[-1] + 1 + lengths[starts[-1]])
        if len(starts) <= count or starts[-1] != size:
            raise InputError(f"{name} is truncated or does not match its header")
        return np.array(starts) - np.arange(count + 1), np.delete(values, starts[:-1])

    def tags(self, count: int) -> Ints | None:
        if self.seek("CELL_DATA") is None:
            return None
        start = self.at
        if self.seek("POINT_DATA") is not None:  # its arrays may have the same names
            self._data = self._data[: self.at]
        for name in TAG_ARRAYS:
            scalars = self.seek_from(start, rf"SCALARS\s+{name}\s+(\w+)[^\n]*\s+LOOKUP_TABLE")
            if kind := scalars or self.seek(rf"{name}\s+1\s+{count}\s+(\w+)"):
                return whole(self.array(name, count, *kind), name)
            # VTK takes scalars of one unsigned byte for colours, which as text are fractions.
            if self.seek(rf"COLOR_SCALARS\s+{name}\s+1\b") is not None:
                if self._binary:
                    return self.array(name, count, "unsigned_char")
                return whole(np.round(255 * self.array(name, count, "float")), name)
        return None


def read(data: bytes) -> FileMesh:
    file = _Legacy(data)
    [dataset] = file.need("DATASET", r"(\w+)")
    if dataset.upper() not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        raise InputError(f"a VTK {dataset} is not supported; save an unstructured grid")
    count, kind = file.need("POINTS", r"(\d{1,12})\s+(\w+)")
    points = file.array("POINTS", 3 * int(count), kind).astype(float).reshape(-1, 3)
    sizes = r"(\d{1,12})\s+(\d{1,12})"
    if dataset.upper() == "UNSTRUCTURED_GRID":
        offsets, nodes = file.cells("CELLS", *map(int, file.need("CELLS", sizes)))
        kinds = file.array("CELL_TYPES", int(file.need("CELL_TYPES", r"(\d{1,12})")[0]))
    else:
        offsets, nodes, kinds = np.zeros(1, int), np.empty(0, int), np.empty(0, int)
        start = file.at
        for name, code in [
            ("VERTICES", 2),
            ("LINES", POLY_LINE),
            ("POLYGONS", POLYGON),
            ("TRIANGLE_STRIPS", STRIP),
        ]:
            if header := file.seek_from(start, rf"{name}\s+{sizes}"):
                ends, more = file.cells(name, *map(int, header))
                offsets, nodes = np.append(offsets, len(nodes) + ends[1:]), np.append(nodes, more)
                kinds = np.append(kinds, np.full(len(ends) - 1, code))
    return weld(from_arrays(points, offsets, nodes, kinds, file.tags(len(kinds))))
