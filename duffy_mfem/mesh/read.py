"""Reads a mesh file of any supported format, which it tells by the content."""

import codecs
import gzip
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, MeshWarning
from . import apex, quality
from .cells import Cells
from .formats import gmsh, medit, mfem_text, su2, vtk, vtu
from .formats.file_mesh import FileMesh
from .repair import repair

SIGNATURES: dict[bytes, Callable[[bytes], FileMesh]] = {
    rb"\A\s*MFEM .*mesh v": lambda data: replace(mfem_text.read(data), names_are_sets=True),
    rb"(?i)\A\s*# *vtk DataFile": vtk.read,
    rb"<VTKFile": vtu.read,
    rb"(?m)^\s*\$MeshFormat": gmsh.read,
    rb"(?i)MeshVersionFormatted": medit.read,
    rb"(?m)^\s*NDIME\s*=": su2.read,
}


@contextmanager
def contents(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """A file's bytes, unzipped and as UTF-8. Errors in the block get the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {type(path).__name__}")
    try:
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = "the archive is truncated" if isinstance(error, EOFError) else error
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or reason}"
        ) from None
    if b"\0" not in data:  # text
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        with np.errstate(all="ignore"):
            yield data.removeprefix(codecs.BOM_UTF8)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(data: bytes) -> FileMesh:
    if medit.is_binary(data):
        return medit.read(data)
    for signature, read in SIGNATURES.items():
        if re.search(signature, data[:20_000]):
            return read(data)
    if data.lstrip().startswith(b"$NOD"):
        raise InputError("Gmsh format 1 is not supported; save as 4.1 or 2.2")
    if not data.strip():
        raise InputError("the file is empty")
    raise InputError("the format is not one of Gmsh 2.2 to 4.1, MFEM, VTK, VTU, SU2 and Medit")


def read_mesh(path: str | os.PathLike[str], *, orient: bool = True) -> Any:
    """Returns the file's mesh as a repaired mfem.Mesh; docs/meshes.md lists the repairs.

    With `orient`, each triangle gets its smallest angle as the apex; otherwise the third vertex
    in the file stays the apex.
    """
    with contents(path) as data:
        source = _parse(data)
        mesh = repair(source)
    for doubt in source.doubts:
        warnings.warn(f"{path}: {doubt}", MeshWarning, stacklevel=2)
    if orient:
        apex.orient(mesh)
    quality.remember_as_checked(mesh, Cells.of(mesh).nodes)
    return mesh
