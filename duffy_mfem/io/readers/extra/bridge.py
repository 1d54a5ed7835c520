"""Calls meshio, and converts its cells and its failures to ours.

meshio trusts its input and drops most groups. So each reader here checks the file, hands meshio
a copy with only what it reads correctly, and reads the groups itself.
"""

import importlib
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Ints
from ....errors import InputError
from ..file_mesh import Block, FileMesh, plain_block, without_signs
from ..numbers import whole
from ..solids import refuse_solids, solid_block

Reader = Callable[[bytes, Path], FileMesh]
CORNER_COUNTS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
SOLIDS = {"tetra": 4, "hexahedron": 8}
OTHER_SOLIDS = {"wedge": "prisms", "pyramid": "pyramids"}


def needs(format_name: str, *modules: str) -> Callable[[Reader], Reader]:
    """Makes a reader ask for the extra if a module is missing, and fail only with InputError."""

    def decorate(read: Reader) -> Reader:
        @wraps(read)
        def guarded(data: bytes, path: Path) -> FileMesh:
            with warnings.catch_warnings(action="ignore"):
                try:
                    for module in modules:
                        importlib.import_module(module)
                except ImportError as error:
                    raise InputError(
                        f"reading {format_name} needs the extra `formats` ({error}). Run "
                        '`pip install ".[formats]"` in the folder of duffy_mfem\'s source, or '
                        "`pip install meshio h5py netCDF4`"
                    ) from None
                try:
                    return read(data, path)
                except InputError:
                    raise
                except Exception as error:  # these libraries raise whatever a bad file leads to
                    reason = " ".join(f"{type(error).__name__}: {error}".split())[:160]
                    raise InputError(
                        f"the file is truncated or damaged, or uses a feature of {format_name} "
                        f"that is not supported ({reason.rstrip(':')})"
                    ) from None

        return guarded

    return decorate


@contextmanager
def scratch_copy(data: bytes) -> Iterator[Path]:
    """Yields a file with these bytes, alone in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mesh")).write_bytes(data)
        yield path


def run_meshio(module: str, data: bytes) -> Any:
    """Runs the reader of one format. `meshio.read` would print its errors and exit."""
    with scratch_copy(data) as path:
        return importlib.import_module(f"meshio.{module}").read(str(path))


def from_meshio(mesh: Any, tags: list[Ints] | None = None) -> FileMesh:
    """Converts a meshio.Mesh, with one array of tags for each of its blocks of cells."""
    points = np.asarray(mesh.points, dtype=float)
    points = points if points.size else np.empty((0, 3))
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError("the points must have two or three coordinates")
    blocks: list[Block] = []
    first = 1
    for k, cells in enumerate(mesh.cells):
        nodes = whole(np.asarray(cells.data), "a cell")
        kind = cells.type.rstrip("0123456789")
        if cells.dim == 3 and kind not in SOLIDS:
            refuse_solids(OTHER_SOLIDS.get(kind, "polyhedra"))
        corner_count = (CORNER_COUNTS | SOLIDS).get(kind, 0) or nodes.shape[1]
        if corner_count > 4 and kind not in SOLIDS:
            raise InputError(
                f"a face has {corner_count} corners; divide the faces into triangles or quads"
            )
        labels = first + np.arange(len(nodes))
        make = solid_block if kind in SOLIDS else plain_block
        blocks.append(make(corner_count, nodes, labels, None if tags is None else tags[k]))
        first += len(nodes)
    return FileMesh(points, blocks)


def markers(values: Any, doubts: list[str]) -> Ints:
    """Converts FEniCS's markers to tags. It leaves an item unmarked as -1, perhaps unsigned."""
    values = np.asarray(values, dtype=float).ravel()
    unmarked = np.isin(values, [-1, 2.0**31 - 1, 2.0**32 - 1, 2.0**63, 2.0**64])
    return without_signs(whole(np.where(unmarked, 0, values), "an array of tags"), doubts)
