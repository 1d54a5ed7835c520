"""Reads a mesh file of any supported format, which it recognises by its content."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import InputError, MeshWarning, warn
from ..mesh.build import finished
from .contents import contents
from .readers import foreign, gmsh, medit, mfem_text, su2, vtk, vtu
from .readers.file_mesh import FileMesh
from .repair import repair

SIGNATURES: dict[bytes, Callable[[bytes], FileMesh]] = {
    medit.BINARY_START: medit.read,
    rb"\A\s*MFEM .*mesh v": lambda data: replace(mfem_text.read(data), names_are_sets=True),
    rb"(?i)\A\s*# *vtk DataFile": vtk.read,
    rb"<VTKFile": vtu.read,
    rb"(?m)^\s*\$MeshFormat": gmsh.read,
    rb"(?i)MeshVersionFormatted": medit.read,
    rb"(?m)^\s*NDIME\s*=": su2.read,
}


def _parse(data: bytes) -> FileMesh:
    """Runs the reader whose signature the file has, or says what else the file is."""
    if not data.strip():
        raise InputError("the file is empty")
    if wrapper := foreign.describe(data, foreign.WRAPPERS):
        raise InputError(wrapper)
    for signature, read in SIGNATURES.items():
        if re.search(signature, data[:20_000]):
            return read(data)
    raise InputError(
        foreign.describe(data, foreign.FORMATS)
        or "the format is not one of Gmsh 2.2 to 4.1, MFEM, VTK, VTU, SU2 and Medit"
    )


def read_mesh(path: str | os.PathLike[str], *, orient: bool = True) -> Any:
    """Reads a mesh of triangles and quads, in the plane or on a surface, and repairs it.

    The cells are given one orientation, repeated cells and unused points are dropped, and every
    edge of the boundary gets a boundary element. docs/meshes.md has the details.

    Args:
        path: A Gmsh, MFEM, VTK, VTU, SU2 or Medit file, which may be gzipped. The content decides
            the format, not the extension.
        orient: If true, each triangle is rotated so that its smallest angle is the apex, where
            the Duffy map collapses. If false, its third vertex in the file is the apex.

    Returns:
        An `mfem.Mesh`. Its attributes are the file's tags. Names, tag 0 and groups that overlap
        are in its `attribute_sets` and `bdr_attribute_sets`. Groups of points stay with this
        object, but not with copies of it.

    Raises:
        InputError: The file is missing, damaged or in another format, or its mesh is unusable,
            as with a cell that has no area or an edge that has three cells.

    Warns:
        MeshWarning: The mesh can be used but may not be what was meant. Parts overlap or touch
            without sharing nodes, tags were lost, or a triangle has an angle above 160 degrees.

    Example:
        >>> import duffy_mfem as dm
        >>> mesh = dm.read_mesh("meshes/nozzle.msh")
        >>> mesh.bdr_attribute_sets.GetAttributeSet("wall").ToList()
        [3]
    """
    with contents(path) as data:
        source = _parse(data)
        mesh = repair(source)
    for doubt in source.doubts:
        warn(f"{path}: {doubt}", MeshWarning)
    return finished(mesh, orient)
