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

_HDF5 = rb"\x89HDF\r?\n"
_XML = rb"\s*(?:<[?!][^>]*>\s*)*<"
_ANY_LINE = rb"(?:.*\n)*?[ \t]*"
_COMMENTS = rb"(?:[ \t]*(?:#.*)?\n)*[ \t]*"
_INTEGER, _REAL, _END = rb"\d+[ \t]+", rb"[-+.\deE]+[ \t]+", rb"[ \t]*(?:#.*)?\n"

# These may hold or quote a mesh that we can read, so they are tried before our own formats.
WRAPPERS = [
    Foreign("a Git LFS pointer", "fetch the mesh with `git lfs pull`", rb"version \S+git-lfs"),
    Foreign("a git-annex pointer", "fetch the mesh with `git annex get`", rb"\S*/annex/objects/"),
    Foreign("an HTML page", "download the raw file", rb"(?i)\s*<!doctype html|%shtml" % _XML),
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
        _XML + rb"VTKFile[^>]*type=.(?:P[A-Z]|Collection|vtkMultiBlock)",
    ),
]
# The first match wins, so the loosest patterns come last.
FORMATS = [
    Foreign("in Gmsh format 1", "save it as 4.1 or 2.2", rb"\s*\$NOD"),
    Foreign("a Gmsh view (.pos)", PASS_MESH, rb'\s*(?:View\s+"|\$PostFormat)'),
    Foreign("an MFEM grid function (.gf)", PASS_MESH, rb"\s*FiniteElementSpace\s"),
    Foreign("a MED file", IN_GMSH, rb"(?s)%s.*(?:ENS_MAA|INFOS_GENERALES)" % _HDF5),
    Foreign("a CGNS file", IN_GMSH, rb"(?s)%s.*CGNS|.{4}ADF Database" % _HDF5),
    Foreign("an Exodus file", WITH_MESHIO, rb"(?s)(?:CDF[\x01\x02\x05]|%s).*num_nodes" % _HDF5),
    Foreign("an HDF5 file (perhaps MED, CGNS, Exodus or XDMF's data)", WITH_MESHIO, _HDF5),
    Foreign("a NetCDF file (perhaps Exodus)", WITH_MESHIO, rb"CDF[\x01\x02\x05]"),
    Foreign("an XDMF file", WITH_MESHIO, _XML + rb"Xdmf"),
    Foreign("a DOLFIN XML file", WITH_MESHIO, _XML + rb"dolfin"),
    Foreign("a Nektar++ file", EXPORT, _XML + rb"NEKTAR"),
    Foreign("an SVG drawing", "draw the shape in Gmsh and mesh it", _XML + rb"svg"),
    Foreign("STEP geometry", MESH_IT, rb"\s*ISO-10303-21"),
    Foreign("IGES geometry", MESH_IT, rb".{72}S[ 0]{6}1\s"),
    Foreign("BREP geometry", MESH_IT, rb"\s*(?:DBRep_DrawableShape|CASCADE Topology)"),
    Foreign("a DXF drawing", "export it as STEP and mesh that in Gmsh", _ANY_LINE + rb"0\nSECTION"),
    Foreign("a PLY surface", IN_GMSH, rb"ply\s+(?:format|comment)"),
    Foreign("an OFF surface", IN_GMSH, _COMMENTS + rb"(?:ST)?C?N?OFF\b"),
    Foreign("an STL surface", IN_GMSH, rb"(?i)\s*solid\b.*\s+facet"),
    Foreign("a Netgen mesh (.vol)", EXPORT, _COMMENTS + rb"mesh3d\s"),
    Foreign("a COMSOL mesh", "export it as Nastran and " + IN_GMSH, rb"#.*COMSOL"),
    Foreign("a Gambit neutral file", EXPORT, rb"\s*CONTROL INFO"),
    Foreign("an OpenFOAM file", "convert the case with foamToVTK", _ANY_LINE + rb"FoamFile\b"),
    Foreign("an I-DEAS universal file (.unv)", IN_GMSH, rb"\s*-1[ \t]*\n\s*\d{2,4}[ \t]*\n"),
    Foreign("Fluent's .msh", WITH_MESHIO, rb'\s*\((?:[0-2]|4|10)\s+["(\w]'),
    Foreign("GiD's .msh", EXPORT, _ANY_LINE + rb"(?i:mesh\s.*dimension.*elemtype)"),
    Foreign("an LS-DYNA deck", EXPORT, _ANY_LINE + rb"\*KEYWORD"),
    Foreign("an Abaqus input file", WITH_MESHIO, _ANY_LINE + rb"\*(?i:heading|node|part)\b"),
    Foreign(
        "a Nastran deck",
        IN_GMSH + ", if its coordinates are Cartesian",
        _ANY_LINE + rb"(?:BEGIN BULK|CEND\b|GRID[*, ]+\d)",
    ),
    Foreign("a Tecplot file", WITH_MESHIO, rb"#!TDV|%s(?i:variables\s*=.*\s+zone)" % _ANY_LINE),
    Foreign("an OBJ surface", IN_GMSH, _ANY_LINE + rb"v[ \t]+%s%s[-+.\d]" % (_REAL, _REAL)),
    Foreign(
        "a Python script", "run it, and pass the mesh", _ANY_LINE + rb"(?:from \S+ )?import \w"
    ),
    Foreign(
        "a Gmsh script (.geo)",
        "mesh it with `gmsh -2`, and pass the .msh",
        _ANY_LINE + rb'(?:SetFactory\s*\(|(?:Point|Rectangle|Disk)\s*\(.+\)\s*=|Merge\s+")',
    ),
    Foreign(
        "FreeFEM's .msh",
        'save it from FreeFEM as Medit, with savemesh(Th, "name.mesh")',
        rb"\s*%s%s\d+\s*\n\s*%s%s-?\d+%s" % (_INTEGER, _INTEGER, _REAL, _REAL, _END),
    ),
    Foreign(
        "a Triangle or TetGen file (.node, .ele or .poly)",
        "write its nodes and cells as one Medit or VTK file",
        _COMMENTS + rb"%s(?:[23][ \t]+%s[01]|(?:[346]|10)[ \t]+\d)%s" % (_INTEGER, _INTEGER, _END),
    ),
    Foreign("an image or a PDF", PASS_MESH, rb"\x89PNG|\xff\xd8\xff|%PDF"),
    Foreign("a MATLAB file", PASS_MESH, rb"MATLAB \d"),
]
BINARY_STL = Foreign("a binary STL surface", IN_GMSH, b"")


def describe(data: bytes, table: list[Foreign]) -> str | None:
    """Returns what the file is and what to do about it, if the table knows the file."""
    found = next((entry for entry in table if re.match(entry.pattern, data[:20_000])), None)
    # Binary STL has an arbitrary header, so only its length identifies it.
    if table is FORMATS and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little") > 84:
        found = BINARY_STL
    return found and f"the file is {found.name}, a format that is not supported; {found.cure}"
