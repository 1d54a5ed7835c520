"""Writes a field for ParaView, as linear cells on each cell's lattice.

VTK's high-order cells would be wrong here: the Duffy space is not polynomial on a triangle, and
their equispaced nodes are unusable at order 32.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..elements.families import slots
from ..mesh.cells import Cells
from ..mesh.formats.vtu import same_points_name
from ..mesh.topology import SIDE_END, SIDE_START, TOP
from ..polynomials import lobatto
from ..problem.field import Field

TRIANGLE, QUAD = 5, 9
TYPE_NAMES = {"f8": "Float64", "i8": "Int64", "i4": "Int32", "u1": "UInt8"}


def _in_space(vectors: NDArray[Any]) -> NDArray[Any]:
    """Turns vectors [axis, ...] into rows of three components."""
    padded = np.zeros((vectors[0].size, 3))
    padded[:, : len(vectors)] = vectors.reshape(len(vectors), -1).T
    return padded


def _same_points(cells: Cells, divisions: int) -> Ints:
    """Returns the pairs [pair, 2] of lattice points that are one point of the mesh.

    Coordinates cannot tell this, since they agree across a slit and differ across a periodic seam.
    """
    lattice = np.arange(len(cells) * (divisions + 1) ** 2).reshape(len(cells), divisions + 1, -1)
    # [cell, side, step]
    points = np.stack([lattice[:, 0], lattice[:, :, -1], lattice[:, -1], lattice[:, :, 0]], axis=1)
    steps = np.arange(divisions + 1)
    along = np.where(cells.along_edge[..., None], steps, steps[::-1])
    places = len(cells.vertex_ids) + cells.edges[..., None].astype(int) * len(steps) + along
    places[..., 0], places[..., -1] = cells.corners[:, SIDE_START], cells.corners[:, SIDE_END]
    places[cells.triangle, TOP] = cells.corners[cells.triangle, 2:3]
    points, first = np.unique(points, return_index=True)
    _, first, which = np.unique(places.ravel()[first], return_index=True, return_inverse=True)
    pairs = np.column_stack([points[first][which], points])
    # Point 0 is paired with itself, so that the list is never empty.
    return np.asarray(pairs[(pairs[:, 0] != pairs[:, 1]) | (points == 0)])


def write(field: Field, path: Path) -> None:
    """Writes the field and the cells' attributes. `read_mesh` can read the file back."""
    cells, order = field.space.cells, field.space.order
    divisions = max(order, min(3 * max(order, cells.degree) - 2, 12))
    x, values = field.sampled(lobatto(divisions)[0])
    first = np.arange(len(cells))[:, None, None, None] * (divisions + 1) ** 2
    corners = first + slots("h1", divisions).sub_cells
    present = np.ones(corners.shape, dtype=bool)
    present[cells.triangle, -1, :, 3] = False
    counts = present.sum(axis=-1).ravel()
    points, pairs = _in_space(x), _same_points(cells, divisions)
    sections: dict[str, dict[str, NDArray[Any]]] = {
        "FieldData": {same_points_name(points): pairs},
        "PointData": {"u": _in_space(values) if field.space.is_vector else values.ravel()},
        "CellData": {"attribute": cells.attributes.repeat(divisions**2)},
        "Points": {"Points": points},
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
        "<UnstructuredGrid>",
    ]
    active = {"PointData": ' Vectors="u"' if field.space.is_vector else ' Scalars="u"'}
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}{active.get(section, '')}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray type="{TYPE_NAMES[array.dtype.str[1:]]}" Name="{name}" '
                f'format="appended" NumberOfComponents="{array[0].size}" '
                f'NumberOfTuples="{len(array)}" offset="{offset}"/>'
            )
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
        if section == "FieldData":
            lines.append(f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(counts)}">')
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode())
        for array in (array for arrays in sections.values() for array in arrays.values()):
            stream.write(array.nbytes.to_bytes(8, "little"))
            stream.write(np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<")).data)
        stream.write(b"\n</AppendedData>\n</VTKFile>\n")
