"""Recognises file formats that we cannot read, and says what to do about each."""

import re
from typing import NamedTuple


class Foreign(NamedTuple):
    name: str
    cure: str
    pattern: bytes  # matches the start of the file


IN_GMSH = "open it in Gmsh and save it as .msh"
WITH_MESHIO = "convert it to .vtu or to Gmsh's .msh, for example with meshio"
EXPORT = "export it in Gmsh's format from the program that made it"
MESH_IT = "mesh it in Gmsh and save the .msh"
UNPACK = "unpack it and pass the mesh"
PASS_MESH = "pass the file of the mesh"

HDF5 = rb"\x89HDF\r?\n"
XML = rb"\s*(?:<[?!][^>]*>\s*)*<"
ANY_LINE = rb"(?:.*\n)*?[ \t]*"
COMMENTS = rb"(?:[ \t]*(?:#.*)?\n)*[ \t]*"
_INTEGER, _REAL, _END = rb"\d+[ \t]+", rb"[-+.\deE]+[ \t]+", rb"[ \t]*(?:#.*)?\n"

# These may hold or quote a mesh that we can read, so they are tried before our own formats.
WRAPPERS = [
    Foreign("a Git LFS pointer", "fetch the mesh with `git lfs pull`", rb"version \S+git-lfs"),
    Foreign("a git-annex pointer", "fetch the mesh with `git annex get`", rb"\S*/annex/objects/"),
    Foreign("an HTML page", "download the raw file", rb"(?i)\s*<!doctype html|%shtml" % XML),
    Foreign("a NumPy file", PASS_MESH, rb"(?s)\x93NUMPY|PK\x03\x04.{26}\w+\.npy"),
    Foreign("a zip archive", UNPACK, rb"PK\x03\x04"),
    Foreign("a tar archive", UNPACK, rb"(?s).{257}ustar"),
    Foreign("a bzip2 archive", UNPACK, rb"BZh\d"),
    Foreign("an xz archive", UNPACK, rb"\xfd7zXZ"),
    Foreign("a Zstandard archive", UNPACK, rb"\x28\xb5\x2f\xfd"),
    Foreign("a 7-Zip or RAR archive", UNPACK, rb"7z\xbc\xaf|Rar!"),
    Foreign("a rich text document", "save it as plain text", rb"\{\\rtf"),
    Foreign(
        "an index of VTK files (.pvtu, .pvd or .vtm)",
        "open it in ParaView, merge its parts and save one .vtu",
        XML + rb"VTKFile[^>]*type=.(?:P[A-Z]|Collection|vtkMultiBlock)",
    ),
]
# The first match wins, so the loosest patterns come last.
FORMATS = [
    Foreign("in Gmsh format 1", "save it as 4.1 or 2.2", rb"\s*\$NOD"),
    Foreign("a Gmsh view (.pos)", PASS_MESH, rb'\s*(?:View\s+"|\$PostFormat)'),
    Foreign("an MFEM grid function (.gf)", PASS_MESH, rb"\s*FiniteElementSpace\s"),
    Foreign("a CGNS file", IN_GMSH, rb"(?s)%s.*CGNS|.{4}ADF Database" % HDF5),
    Foreign("an HDF5 file", "if it holds the data of an XDMF file, pass that", HDF5),
    Foreign("a NetCDF file with no Exodus mesh", PASS_MESH, rb"CDF[\x01\x02\x05]"),
    Foreign("a Nektar++ file", EXPORT, XML + rb"NEKTAR"),
    Foreign("an SVG drawing", "draw the shape in Gmsh and mesh it", XML + rb"svg"),
    Foreign("STEP geometry", MESH_IT, rb"\s*ISO-10303-21"),
    Foreign("IGES geometry", MESH_IT, rb".{72}S[ 0]{6}1\s"),
    Foreign("BREP geometry", MESH_IT, rb"\s*(?:DBRep_DrawableShape|CASCADE Topology)"),
    Foreign("a DXF drawing", "export it as STEP and mesh that in Gmsh", ANY_LINE + rb"0\nSECTION"),
    Foreign("a COMSOL mesh", "export it as Nastran", rb"#.*COMSOL"),
    Foreign("a Gambit neutral file", EXPORT, rb"\s*CONTROL INFO"),
    Foreign("an OpenFOAM file", "convert the case with foamToVTK", ANY_LINE + rb"FoamFile\b"),
    Foreign("an I-DEAS universal file (.unv)", IN_GMSH, rb"\s*-1[ \t]*\n\s*\d{2,4}[ \t]*\n"),
    Foreign("Fluent's .msh", WITH_MESHIO, rb'\s*\((?:[0-2]|4|10)\s+["(\w]'),
    Foreign("GiD's .msh", EXPORT, ANY_LINE + rb"(?i:mesh\s.*dimension.*elemtype)"),
    Foreign("an LS-DYNA deck", EXPORT, ANY_LINE + rb"\*KEYWORD"),
    Foreign("a Tecplot file", WITH_MESHIO, rb"#!TDV|%s(?i:variables\s*=.*\s+zone)" % ANY_LINE),
    Foreign("a Python script", "run it, and pass the mesh", ANY_LINE + rb"(?:from \S+ )?import \w"),
    Foreign(
        "a Gmsh script (.geo)",
        "mesh it with `gmsh -2`, and pass the .msh",
        ANY_LINE + rb'(?:SetFactory\s*\(|(?:Point|Rectangle|Disk)\s*\(.+\)\s*=|Merge\s+")',
    ),
    Foreign(
        "FreeFEM's .msh",
        'save it from FreeFEM as Medit, with savemesh(Th, "name.mesh")',
        rb"\s*%s%s\d+\s*\n\s*%s%s-?\d+%s" % (_INTEGER, _INTEGER, _REAL, _REAL, _END),
    ),
    Foreign(
        "a Triangle or TetGen file (.node, .ele or .poly)",
        "write its nodes and cells as one Medit or VTK file",
        COMMENTS + rb"%s(?:[23][ \t]+%s[01]|(?:[346]|10)[ \t]+\d)%s" % (_INTEGER, _INTEGER, _END),
    ),
    Foreign("an image or a PDF", PASS_MESH, rb"\x89PNG|\xff\xd8\xff|%PDF"),
    Foreign("a MATLAB file", PASS_MESH, rb"MATLAB \d"),
]


def describe(data: bytes, table: list[Foreign]) -> str | None:
    """Returns what the file is and what to do about it, if the table knows the file."""
    found = next((entry for entry in table if re.match(entry.pattern, data[:20_000])), None)
    return found and f"the file is {found.name}, a format that is not supported; {found.cure}"
