"""Writes a field for ParaView, as linear cells on each cell's lattice.

VTK's high-order cells would be wrong here: the Duffy space is not polynomial on a triangle, and
their equispaced nodes are unusable at order 32.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Ints, Scalars
from ...mesh.cells import Cells
from ...mesh.geometry import positions
from ...reference.cells import CELLS
from ...reference.h1 import H1
from ...reference.polynomials import lobatto
from ...spaces.gathering import ByCell, gather_by_cell
from ...spaces.space import Space
from ..readers.vtu import same_points_name
from .result import Result
from .sub_cells import sub_cell_corners

TYPE_NAMES = {"f8": "Float64", "i8": "Int64", "i4": "Int32", "u1": "UInt8"}

# By a sub-cell's dimension and number of vertices, VTK's type and the box's corners in its order.
SUB_CELLS = {
    cell.vertices.shape: (cell.vtk_type, cell.vertex_corners.tolist()) for cell in CELLS.values()
} | {(3, 5): (14, [0, 1, 2, 3, 4]), (3, 6): (13, [0, 1, 2, 4, 5, 6])}
# The arrays of each section of the file, by name.
Sections = dict[str, dict[str, NDArray[Any]]]


def _in_space(vectors: NDArray[Any]) -> NDArray[Any]:
    """Turns vectors [axis, ...] into rows of three components."""
    padded = np.zeros((vectors[0].size, 3))
    padded[:, : len(vectors)] = vectors.reshape(len(vectors), -1).T
    return padded


def _point_arrays(name: str, values: Scalars) -> dict[str, NDArray[Any]]:
    """Turns values [..., cell, point] into real arrays with a row for each point, by name.

    A vector of two components gets a third, without which ParaView cannot warp by it, and a tensor
    gets a third row or column likewise.
    """
    padded = np.pad(values, [(0, int(n == 2)) for n in values.shape[:-2]] + [(0, 0)] * 2)
    entries = padded.reshape(-1, values.shape[-2] * values.shape[-1])
    if np.iscomplexobj(values):
        return (
            _point_arrays(f"{name}_real", values.real)
            | _point_arrays(f"{name}_imag", values.imag)
            | {f"{name}_modulus": np.linalg.norm(entries, axis=0)}
        )
    return {name: entries.T}


def _same_points(places: Ints) -> Ints:
    """Returns the pairs [pair, 2] of lattice points that are one point of the mesh.

    `places` has the H1 DOF of each point. Coordinates cannot tell this, since they agree across a
    slit and differ across a periodic boundary.
    """
    points = np.arange(places.size)
    _, first, which = np.unique(places.ravel(), return_index=True, return_inverse=True)
    pairs = np.column_stack([points[first][which], points])
    # Point 0 is paired with itself, so that the list is never empty.
    return np.asarray(pairs[(pairs[:, 0] != pairs[:, 1]) | (points == 0)])


def sampled(result: Result) -> ByCell:
    """Samples u, and its stress or else its derivative, in this rank's cells."""
    space = result.function.space
    divisions = max(space.order, space.cells.degree)
    if space.cells.dimension == 2:
        divisions = max(space.order, min(3 * divisions - 2, 12))
    names = {"u": "u", "stress": "whole_stress", "von_mises": "von_mises"}
    if isinstance(result.fields["stress"], str):
        names = {"u": "u", space.element.derivative_name: "derivative"}
    line = lobatto(divisions)[0]
    return {name: result.field(key).sampled(line) for name, key in names.items()}


def collect(result: Result) -> tuple[Cells, ByCell] | None:
    """Returns all cells and their samples on rank 0."""
    return gather_by_cell(result.function.space.cells, sampled(result))


def sections_of(cells: Cells, samples: ByCell) -> Sections:
    """Returns the arrays of a file that has these cells."""
    divisions = round(samples["u"].shape[-1] ** (1 / cells.dimension)) - 1
    x = positions(cells.nodes, (lobatto(divisions)[0],) * cells.dimension)
    places = Space(cells, H1(divisions)).dofs(np.arange(len(cells)))
    corners = sub_cell_corners(cells.box, len(cells), divisions).reshape(-1, cells.corners.shape[1])
    counts = 1 + np.count_nonzero(np.diff(np.sort(places.ravel()[corners])), axis=1)
    types = np.empty(len(corners), dtype=np.uint8)
    for count in np.unique(counts).tolist():
        types[counts == count], kept = SUB_CELLS[cells.dimension, count]
        corners[counts == count, :count] = corners[counts == count][:, kept]
    present = np.arange(corners.shape[1]) < counts[:, None]
    fields: dict[str, NDArray[Any]] = {}
    for name, values in samples.items():
        fields |= _point_arrays(name, values)
    points, pairs = _in_space(x), _same_points(places)
    return {
        "FieldData": {same_points_name(points): pairs},
        "PointData": fields,
        "CellData": {"attribute": cells.attributes.repeat(divisions**cells.dimension)},
        "Points": {"Points": points},
        "Cells": {
            "connectivity": corners[present],
            "offsets": np.cumsum(counts),
            "types": types,
        },
    }


def header(kind: str) -> list[str]:
    """Returns the first lines of a VTK file of some kind."""
    return [
        '<?xml version="1.0"?>',
        f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
    ]


def described(name: str, array: NDArray[Any]) -> str:
    """Returns the XML attributes that declare an array."""
    kind = TYPE_NAMES[array.dtype.str[1:]]
    return f'type="{kind}" Name="{name}" NumberOfComponents="{array[0].size}"'


def active_array(section: str, arrays: dict[str, NDArray[Any]]) -> str:
    """Returns the XML attribute that makes ParaView show the first field, or nothing."""
    first, rows = next(iter(arrays.items()))
    role = {1: "Scalars", 3: "Vectors"}.get(rows[0].size)
    return f' {role}="{first}"' if role and section == "PointData" else ""


def write(whole: tuple[Cells, ByCell], path: Path) -> None:
    """Writes the fields and the cells' attributes. `read_mesh` can read the file back."""
    write_sections(sections_of(*whole), path)


def write_sections(sections: Sections, path: Path) -> None:
    """Writes a .vtu file that has these arrays."""
    lines, offset = [*header("UnstructuredGrid"), "<UnstructuredGrid>"], 0
    points, types = sections["Points"]["Points"], sections["Cells"]["types"]
    for section, arrays in sections.items():
        lines.append(f"<{section}{active_array(section, arrays)}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray {described(name, array)} format="appended" '
                f'NumberOfTuples="{len(array)}" offset="{offset}"/>'
            )
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
        if section == "FieldData":
            lines.append(f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(types)}">')
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode())
        for array in (array for arrays in sections.values() for array in arrays.values()):
            stream.write(array.nbytes.to_bytes(8, "little"))
            stream.write(np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<")).data)
        stream.write(b"\n</AppendedData>\n</VTKFile>\n")
