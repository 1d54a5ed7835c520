"""The error for a file that we cannot read names its format."""

import bz2
import io
import lzma
import zipfile

import pytest

import duffy_mfem as dm

GMSH = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
HDF5 = b"\x89HDF\r\n\x1a\n\0\0"
XML = '<?xml version="1.0"?>\n'


def zipped(name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, "\n" + GMSH)
    return stream.getvalue()


SAMPLES = {
    "LFS": "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n",
    "annex": "../.git/annex/objects/x/SHA256E-s1--0.msh",
    "HTML": f"\n<!DOCTYPE html>\n<html><pre>\n{GMSH}</pre></html>",
    "zip archive": zipped("a.msh"),
    "NumPy": zipped("points.npy"),
    "tar": b"a.msh".ljust(257, b"\0") + b"ustar\n" + GMSH.encode(),
    "bzip2": bz2.compress(b"a"),
    "xz": lzma.compress(b"a"),
    "pvtu": XML + '<VTKFile type="PUnstructuredGrid"></VTKFile>',
    "grid function": "FiniteElementSpace\nFiniteElementCollection: H1_2D_P1\n",
    "a CGNS": HDF5 + b"CGNSLibraryVersion",
    "HDF5": HDF5,
    "NetCDF": b"CDF\2\0\0time",
    "LS-DYNA": "$ a\n*KEYWORD\n*NODE\n",
    "STEP": "ISO-10303-21;\nHEADER;",
    "IGES": " " * 72 + "S0000001\n",
    "BREP": "DBRep_DrawableShape\n\nCASCADE Topology V1",
    "DXF": "  0\nSECTION\n  2\nHEADER\n",
    "COMSOL": "# Created by COMSOL Multiphysics.\n",
    "OpenFOAM": "/* a */\nFoamFile\n{",
    "unv": "    -1\n  2411\n",
    "Fluent": '(0 "Grid")\n(2 2)\n',
    "GiD": 'MESH "a" dimension 2 ElemType Triangle Nnode 3\n',
    "Tecplot": 'TITLE = "a"\nVARIABLES = "X", "Y"\nZONE N=3\n',
    "Python": "import gmsh\n",
    "geo": "// a\nh = 0.1;\nPoint(1) = {0, 0, 0, h};\n",
    "FreeFEM": "3 1 3\n0 0 1\n1 0 1\n0 1 1\n1 2 3 0\n",
    "Triangle": "# a\n3  2  0  1\n1 0 0 1\n",
    "TetGen": "1  3  0\n1 1 2 3\n",
    "not one of": "Dear reader,\n1 2 3\n",
}


@pytest.mark.parametrize("word", SAMPLES)
def test_the_format_is_named(tmp_path, word):
    sample = SAMPLES[word]
    (tmp_path / "m.msh").write_bytes(sample.encode() if isinstance(sample, str) else sample)
    with pytest.raises(dm.InputError, match=rf"m\.msh: the f\w+ is [^;]*{word}"):
        dm.read_mesh(tmp_path / "m.msh")
