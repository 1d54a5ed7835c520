"""Reads a mesh file of any supported format."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import apex
from .formats import gmsh
from .repair import repair


def read_mesh(path: str | os.PathLike[str], orient: bool = True) -> Any:
    """Returns the file's mesh as a repaired mfem.Mesh.

    With `orient`, each triangle gets its smallest angle as the apex; otherwise the third vertex
    in the file stays the apex.
    """
    try:
        mesh = repair(gmsh.read(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if orient:
        apex.orient(mesh)
    return mesh
