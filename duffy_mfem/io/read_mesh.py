"""Reads a mesh file of any supported format, which it recognises by its content."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, MeshWarning, warn
from ..mesh.build import finished
from .contents import contents
from .readers import abaqus, foreign, gmsh, medit, mfem_text, nastran, su2, vtk, vtu
from .readers.extra import dolfin, exodus, med, netgen, obj, ply, stl, xdmf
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
# These readers also get the path, since a file may name others. The loosest patterns come last.
SIGNATURES_WITH_PATH: dict[bytes, Callable[[bytes, Path], FileMesh]] = {
    rb"(?s)\A%s.*ENS_MAA" % foreign.HDF5: med.read,
    rb"(?s)\A(?:CDF[\x01\x02\x05]|%s).*num_nodes" % foreign.HDF5: exodus.read,
    rb"\A%sXdmf" % foreign.XML: xdmf.read,
    rb"\A%sdolfin" % foreign.XML: dolfin.read,
    rb"\A\s*ply\s+(?:format|comment)": ply.read,
    rb"\A%s(?:ST)?C?N?4?n?OFF(?![A-Za-z])" % foreign.COMMENTS: ply.read_off,
    rb"(?i)\A\s*solid\b.*+\s*+(?:facet|endsolid)": stl.read,
    rb"\A%smesh3d\s" % foreign.COMMENTS: netgen.read,
    # LS-DYNA's decks look like Abaqus's, but start with *KEYWORD.
    rb"(?i)\A(?!%s\*KEYWORD)%s\*(?:heading|node|part|include)\b"
    % (foreign.ANY_LINE, foreign.ANY_LINE): abaqus.read,
    rb"(?im)^[ \t]*(?:BEGIN +BULK|CEND[ \t]*$|GRID[*, \t]+\d+[, \t]+[-+.,\d])": nastran.read,
    rb"(?m)^[ \t]*v(?:[ \t]+[-+.\d][-+.\deE]*){3}": obj.read,
}


def _parse(data: bytes, path: Path) -> FileMesh:
    """Runs the reader whose signature the file has, or says what else the file is."""
    if not data.strip():
        raise InputError("the file is empty")
    if wrapper := foreign.describe(data, foreign.WRAPPERS):
        raise InputError(wrapper)
    if stl.is_binary(data):
        return stl.read(data, path)
    for signature, read in SIGNATURES.items():
        if re.search(signature, data[:20_000]):
            return read(data)
    for signature, read_with_path in SIGNATURES_WITH_PATH.items():
        if re.search(signature, data[:1_000_000]):
            return read_with_path(data, path)
    if other := foreign.describe(data, foreign.FORMATS):
        raise InputError(other)
    if b"\0" in data and ".stl" in path.name.lower():
        raise InputError("the file is truncated or damaged: it has not the length of a binary STL")
    raise InputError(
        "the format is not one of Gmsh 2.2 to 4.1, MFEM, VTK, VTU, SU2, Medit, Abaqus, Nastran, "
        "XDMF, MED, Exodus, DOLFIN XML, Netgen, STL, OBJ, PLY and OFF"
    )


def read_mesh(path: str | os.PathLike[str], *, orient: bool = True) -> Any:
    """Reads a mesh and repairs it.

    Its cells are triangles and quads, in the plane or on a surface, or tetrahedra, or hexahedra.

    The cells are given one orientation, repeated cells and unused points are dropped, and every
    edge of the boundary gets a boundary element. docs/meshes.md has the details.

    Args:
        path: A Gmsh, MFEM, VTK, VTU, SU2, Medit, Abaqus or Nastran file. With the extra `formats`,
            also an XDMF, MED, Exodus, DOLFIN XML, Netgen, STL, OBJ, PLY or OFF file. It may be
            gzipped. The content decides the format, not the extension.
        orient: If true, each triangle is rotated so that its smallest angle is the apex, where
            the Duffy map collapses. If false, its third vertex in the file is the apex.

    Returns:
        An `mfem.Mesh`. Its attributes are the file's tags. Names, tag 0 and groups that overlap
        are in its `attribute_sets` and `bdr_attribute_sets`. Groups of points stay with this
        object, but not with copies of it.

    Raises:
        InputError: The file is missing, damaged or in another format, or its mesh is unusable,
            as with a cell that has no area or an edge that has three cells. If the format needs
            the extra `formats`, the message gives the command that installs it.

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
        source = _parse(data, Path(path))
        mesh = repair(source)
    for doubt in source.doubts:
        warn(f"{path}: {doubt}", MeshWarning)
    return finished(mesh, orient)
