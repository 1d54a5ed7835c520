"""Writes a field for ParaView, as linear cells on each cell's lattice.

VTK's high-order cells would be wrong here: the Duffy space is not polynomial on a triangle, and
their equispaced nodes are unusable at order 32.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..elements.families import slots
from ..polynomials import lobatto
from ..problem.field import Field

TRIANGLE, QUAD = 5, 9
TYPE_NAMES = {"f8": "Float64", "i8": "Int64", "i4": "Int32", "u1": "UInt8"}


def _in_space(vectors: NDArray[Any]) -> NDArray[Any]:
    padded = np.zeros((vectors[0].size, 3))
    padded[:, : len(vectors)] = vectors.reshape(len(vectors), -1).T
    return padded


def write(field: Field, path: Path) -> None:
    cells, order = field.space.cells, field.space.order
    divisions = max(order, min(3 * max(order, cells.degree) - 2, 12))
    x, values = field.sampled(lobatto(divisions)[0])
    first = np.arange(len(cells))[:, None, None, None] * (divisions + 1) ** 2
    corners = first + slots("h1", divisions).sub_cells
    present = np.ones(corners.shape, dtype=bool)
    present[cells.triangle, -1, :, 3] = False
    counts = present.sum(axis=-1).ravel()
    sections: dict[str, dict[str, NDArray[Any]]] = {
        "PointData": {"u": _in_space(values) if field.space.is_vector else values.ravel()},
        "CellData": {"attribute": cells.attributes.repeat(divisions**2)},
        "Points": {"Points": _in_space(x)},
        "Cells": {
            "connectivity": corners[present],
            "offsets": np.cumsum(counts),
            "types": np.where(counts == 3, TRIANGLE, QUAD).astype(np.uint8),
        },
    }
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{x[0].size}" NumberOfCells="{len(counts)}">',
    ]
    active = {"PointData": ' Vectors="u"' if field.space.is_vector else ' Scalars="u"'}
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}{active.get(section, '')}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray type="{TYPE_NAMES[array.dtype.str[1:]]}" Name="{name}" '
                f'format="appended" NumberOfComponents="{array[0].size}" offset="{offset}"/>'
            )
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode())
        for array in (array for arrays in sections.values() for array in arrays.values()):
            stream.write(array.nbytes.to_bytes(8, "little"))
            stream.write(np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<")).data)
        stream.write(b"\n</AppendedData>\n</VTKFile>\n")
