"""Fields in MFEM's own files: written so that stock MFEM reads them, and read under Duffy names."""

import os
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..arrays import Floats
from ..elements.collections import collection_named
from ..errors import InputError
from ..mesh.formats import mfem_text
from ..mesh.read import contents
from ..mesh.topology import COUNTERCLOCKWISE, SIDE_END, SIDE_START
from ..polynomials import lobatto
from ..problem.field import Field
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem

MESH_HEADER = (
    "MFEM mesh v1.0\n\n# Written by duffy_mfem: each triangle is a quad with a collapsed side.\n"
)


def mesh_beside(path: Path) -> Path:
    """The mesh file that goes with a .gf. It may have the name of the user's own mesh."""
    mesh_path = path.with_suffix(".mesh")
    if os.path.isfile(mesh_path) and os.access(mesh_path, os.R_OK):
        with mesh_path.open("rb") as stream:
            if stream.read(len(MESH_HEADER)) != MESH_HEADER.encode():
                raise InputError(
                    f"writing {path} would replace the mesh {mesh_path}; choose another name"
                )
    return mesh_path


def _write_values(stream: TextIO, values: Floats) -> None:
    """values is [component, cell, t, s] on Gauss–Lobatto nodes."""
    stream.write(
        f"FiniteElementSpace\nFiniteElementCollection: L2_T1_2D_P{values.shape[-1] - 1}\n"
        f"VDim: {len(values)}\nOrdering: 0\n\n"
    )
    for cell in values.reshape(-1, values.shape[-1] ** 2):
        stream.write("\n".join(map(repr, cell.tolist())) + "\n")


def write(field: Field, path: Path, mesh_path: Path) -> None:
    """On a quad with a collapsed side, a Duffy function is an ordinary Q_N one."""
    space, cells, sides = field.space, field.space.cells, field.space.cells.sides
    corners = cells.corners.copy()
    corners[cells.triangle, 3] = len(cells.vertex_ids) + np.arange(cells.triangle.sum())
    ends = corners[sides.cell[:, None], np.column_stack([SIDE_START, SIDE_END])[sides.side]]
    ends = np.where(COUNTERCLOCKWISE[sides.side, None], ends, ends[:, ::-1])
    with mesh_path.open("w") as stream:
        stream.write(f"{MESH_HEADER}\ndimension\n2\n")
        for name, attributes, shape, vertices in [
            ("elements", cells.attributes, 3, corners),
            ("boundary", sides.attribute, 1, ends),
        ]:
            stream.write(f"\n{name}\n{len(vertices)}\n")
            np.savetxt(
                stream,
                np.column_stack([attributes.clip(1), np.full(len(vertices), shape), vertices]),
                "%d",
            )
        stream.write(f"\nvertices\n{corners.max() + 1}\n\nnodes\n")
        _write_values(stream, cells.nodes)
    # A vector's components are polynomials only where the cell's map is affine. Elsewhere the
    # higher order leaves an error near rounding.
    extra = 12 if space.is_vector and not cells.affine_triangle.all() else 0
    values = field.sampled(lobatto(space.order + extra)[0])[1]
    with path.open("w") as stream:
        _write_values(stream, values if space.is_vector else values[None])


def load_grid_function(mesh: Any, path: str | os.PathLike[str]) -> Any:
    """Reads a Duffy field that GridFunction.Save wrote.

    `mesh` is the mfem.Mesh that it was on, or the file that Mesh.Save wrote of it. For a ParMesh,
    each rank gives its own file and gets a ParGridFunction.
    """
    if isinstance(mesh, str | os.PathLike):
        with contents(mesh) as data:
            if not data.startswith(b"MFEM"):
                raise InputError(
                    "this is not a file that Mesh.Save wrote; pass the mfem.Mesh itself"
                )
            mesh = mfem_text.load(data)
    if not (isinstance(mesh, mfem.Mesh) and mesh.Dimension() == 2):
        raise InputError("expected a two-dimensional mfem.Mesh, or the file of one")
    divided = is_parallel(mesh)
    comm = Comm(mesh.GetComm() if divided else None)
    with comm.together(), contents(path) as data:
        name, vdim, ordering, values = mfem_text.parse_field(data)
        collection = collection_named(name)
        comm.check()
        field = mfem_text.make_field(mesh, collection, vdim, ordering, values, divided)
    if divided:
        bindings.ApplyDofSigns(field)
    return field
