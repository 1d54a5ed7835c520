"""Reads the fields that MFEM saves under the names of Duffy collections."""

import os
from typing import Any

from ..errors import InputError
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem
from ..spaces.collections import collection_named
from ..spaces.fespace import make_field
from .contents import contents
from .readers import mfem_text


def load_grid_function(mesh: Any, path: str | os.PathLike[str]) -> Any:
    """Reads a field of a Duffy space that `GridFunction.Save` wrote, which stock MFEM cannot.

    Args:
        mesh: The `mfem.Mesh` that the field was on, or the file that `Mesh.Save` wrote of it. Do
            not read that file with `mfem.Mesh`, which moves the triangles' apexes.
        path: The field's file. For a ParMesh, each rank gives its own.

    Returns:
        An `mfem.GridFunction`, or a `ParGridFunction`, which keeps its space and mesh alive.

    Raises:
        InputError: A file is missing or damaged, or the field is not of this mesh or not a Duffy
            one.

    Example:
        >>> import duffy_mfem as dm
        >>> u = dm.solve("meshes/nozzle.msh", 3)
        >>> u.mesh.Save("saved.mesh", 17)
        >>> u.grid_function.Save("saved.gf", 17)
        >>> dm.load_grid_function("saved.mesh", "saved.gf").FESpace().FEColl().Name()
        'DuffyH1_2D_P3'
    """
    if isinstance(mesh, str | os.PathLike):
        with contents(mesh) as data:
            if not data.startswith(b"MFEM"):
                raise InputError(
                    "this is not a file that Mesh.Save wrote; pass the mfem.Mesh itself"
                )
            mesh = mfem_text.load(data)
    if not (isinstance(mesh, mfem.Mesh) and mesh.Dimension() >= 2):
        raise InputError("expected a two-dimensional or solid mfem.Mesh, or the file of one")
    divided = is_parallel(mesh)
    comm = Comm(mesh.GetComm() if divided else None)
    with comm.together(), contents(path) as data:
        name, vdim, ordering, values = mfem_text.parse_field(data)
        collection = collection_named(name)
        comm.check()
        field = make_field(mesh, collection, vdim, ordering, values, divided)
    if divided:
        bindings.ApplyDofSigns(field)
    return field
