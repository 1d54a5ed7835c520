"""Writes a function and its mesh in MFEM's own formats, so that stock MFEM and GLVis read them."""

import os
from pathlib import Path
from typing import TextIO

import numpy as np

from ...arrays import Scalars
from ...errors import InputError
from ...mesh.geometry import flattened
from ...reference.cells import TETRAHEDRON, TRIANGLE
from ...reference.polynomials import lobatto
from ...spaces.function import Function

MESH_HEADER = (
    "MFEM mesh v1.0\n\n# Written by duffy_mfem: each triangle is a quad with a collapsed side.\n"
)


def mesh_beside(path: Path) -> Path:
    """Returns the mesh file that goes with a .gf, and refuses to replace a mesh of the user's."""
    mesh_path = path.with_suffix(".mesh")
    if os.path.isfile(mesh_path) and os.access(mesh_path, os.R_OK):
        with mesh_path.open("rb") as stream:
            if stream.read(len(MESH_HEADER)) != MESH_HEADER.encode():
                raise InputError(
                    f"writing {path} would replace the mesh {mesh_path}; choose another name"
                )
    return mesh_path


def _write_values(stream: TextIO, values: Scalars, degree: int, dimension: int) -> None:
    """Writes values[..., cell, point] on the Gauss–Lobatto lattice as a discontinuous field."""
    values = values.reshape(-1, *values.shape[-2:])
    is_complex = np.iscomplexobj(values)
    stream.write(
        "ComplexGridFunction\n"
        * is_complex
        + f"FiniteElementSpace\nFiniteElementCollection: L2_T1_{dimension}D_P{degree}\n"
        f"VDim: {len(values)}\nOrdering: 0\n\n"
    )
    for part in (values.real, values.imag) if is_complex else (values,):
        for cell in part.reshape(-1, values.shape[-1]):
            stream.write("\n".join(map(repr, cell.tolist())) + "\n")


def write(function: Function, path: Path, mesh_path: Path) -> None:
    """Writes each simplex as a collapsed square or cube, where a Duffy function is in Q_N."""
    space, cells, sides = function.space, function.space.cells, function.space.cells.facets
    corners, triangles, dimension = cells.corners.copy(), cells.are(TRIANGLE), cells.dimension
    corners[triangles, 3] = cells.counts[0] + np.arange(triangles.sum())
    if cells.are(TETRAHEDRON).any():  # collapsed faces could not be told apart if they were joined
        corners = np.arange(corners.size).reshape(corners.shape)
    ends = corners[sides.cell[:, None], cells.box.around_facets[sides.facet]]
    ends = np.where(cells.box.facet_signs[sides.facet, None] > 0, ends, ends[:, ::-1])
    with mesh_path.open("w") as stream:
        stream.write(f"{MESH_HEADER}\ndimension\n{dimension}\n")
        for name, attributes, shape, vertices in [
            ("elements", cells.attributes, 2 * dimension - 1, corners),
            ("boundary", sides.attribute, 2 * dimension - 3, ends),
        ]:
            stream.write(f"\n{name}\n{len(vertices)}\n")
            np.savetxt(
                stream,
                np.column_stack([attributes.clip(1), np.full(len(vertices), shape), vertices]),
                "%d",
            )
        stream.write(f"\nvertices\n{corners.max() + 1}\n\nnodes\n")
        _write_values(stream, flattened(cells.nodes), cells.degree, dimension)
    # A vector's components are polynomials only where the cell's map is affine. Elsewhere the
    # higher order leaves an error near rounding.
    degree = space.order + (12 if space.element.is_vector and not cells.affine.all() else 0)
    with path.open("w") as stream:
        _write_values(stream, function.field().sampled(lobatto(degree)[0]), degree, dimension)
