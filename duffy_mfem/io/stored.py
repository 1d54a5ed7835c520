"""The .npz file of a solution, which docs/results.md defines. Every later release must open it.

A new entry of the header or a new array needs no new version if an older release loses nothing
but that entry by ignoring it. Anything else does, and the reader must then keep the old case.
"""

from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..mesh.geometry import flattened
from ..reference.element import LATTICE_NODES
from ..reference.families import FAMILIES
from ..spaces.collections import MAX_ORDER
from ..spaces.function import Function
from ..spaces.gathering import gather_by_cell
from ..spaces.space import Space
from . import stored_mesh
from .archive import Archive, damaged, entry, write_archive

FORMAT, VERSION = "duffy_mfem solution", 1


class Contents(NamedTuple):
    """All that goes into a file."""

    header: dict[str, Any]
    arrays: dict[str, Any]


def collect(function: Function, record: dict[str, Any]) -> Contents | None:
    """Returns a function's file on rank 0, with further entries for the header."""
    space, element, cells = function.space, function.element, function.space.cells
    own = {"u": function.coefficients(np.arange(len(cells))), "nodes": flattened(cells.nodes)}
    if (gathered := gather_by_cell(cells, own)) is None:
        return None
    whole, by_cell = gathered
    mesh, arrays = stored_mesh.describe(cells, whole, by_cell["nodes"])
    header = {
        "format": FORMAT,
        "version": VERSION,
        "element": {"family": element.family, "order": element.order, "lattice": element.lattice},
        "mesh": mesh,
    }
    coefficients = by_cell["u"].reshape(space.components, len(whole), -1)
    return Contents(header | record, arrays | {"coefficients": coefficients})


def write(contents: Contents, path: Path) -> None:
    """Writes the file."""
    with path.open("wb") as stream:
        write_archive(stream, *contents)


def read(stream: IO[bytes]) -> tuple[Function, dict[str, Any]]:
    """Returns a file's function, whole on this rank, and its header."""
    archive = Archive(stream)
    if archive.header.get("format") != FORMAT:
        raise InputError("this archive holds no solution; dm.load reads what Solution.save wrote")
    if not 1 <= (version := entry(archive.header, "version", int)) <= VERSION:
        raise InputError(
            f"the file has version {version} of the format, and this release reads up to "
            f"{VERSION}; upgrade duffy_mfem"
        )
    named = entry(archive.header, "element", dict[str, object])
    family, lattice = (entry(named, key, str) for key in ("family", "lattice"))
    order = entry(named, "order", int)
    if not (family in FAMILIES and lattice in LATTICE_NODES and 1 <= order <= MAX_ORDER):
        raise InputError(f"this release has no element {family!r} of order {order} on {lattice!r}")
    cells = stored_mesh.read(archive)
    element = FAMILIES[family](order, lattice).on(cells.box)
    values = archive.array("coefficients", ("f8", "c16"), (None, len(cells), element.slots.count))
    if not len(values):
        raise damaged("its solution has no components")
    space = Space(cells, element, len(values), complex if np.iscomplexobj(values) else float)
    values = values.reshape(*space.component_shape, *values.shape[1:])
    function = Function.from_coefficients(space, values)
    if not np.array_equal(function.coefficients(cells.elements), values, equal_nan=True):
        raise damaged("its coefficients differ where two cells meet")
    return function, archive.header
