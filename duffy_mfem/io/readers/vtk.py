"""Reads VTK's legacy format, as text or binary."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Ints
from ...errors import InputError
from .file_mesh import FileMesh
from .numbers import Numbers, decode, whole
from .vtk_cells import POLY_LINE, POLYGON, STRIP, TAG_ARRAYS, from_arrays, type_code
from .weld import weld


class _Legacy:
    """A cursor that finds the sections of a legacy file and reads their arrays."""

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
        """Seeks from an earlier place, for sections that may come in any order."""
        self.at = start
        return self.seek(pattern)

    def need(self, name: str, pattern: str) -> list[str]:
        found = self.seek(rf"{name}[ \t]+{pattern}")
        if found is None:
            raise InputError(f"the file is truncated or incomplete: it has no {name}")
        return found

    def array(self, name: str, count: int, kind: str = "int") -> NDArray[Any]:
        """Reads the next `count` values, of the VTK data type `kind`."""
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
        """Reads a list of cells, in the old or the new layout, as offsets and nodes."""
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
        """Returns the cells' tags from the first of TAG_ARRAYS that the file has, or None."""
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
    """Parses an unstructured grid or polydata, and joins its patches."""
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
    from_gmsh = b"Created by Gmsh" in data[:400]
    return weld(from_arrays(points, offsets, nodes, kinds, file.tags(len(kinds)), from_gmsh))
