"""Chooses a writer by the file's extension."""

import os
from pathlib import Path

from ..errors import InputError
from ..problem.field import Field
from ..runtime.comm import Comm
from . import mfem_files, vtu
from .files import replacing, require_writable

PathLike = str | os.PathLike[str]


def _files(name: PathLike) -> list[Path]:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected the name of an output file, not {name!r}")
    path = Path(name)
    if path.suffix.lower() not in (".vtu", ".png", ".gf"):
        raise InputError(f"cannot write {path}: the extension must be .vtu, .png or .gf")
    return [path, mfem_files.mesh_beside(path)] if path.suffix.lower() == ".gf" else [path]


def require_savable(name: PathLike, comm: Comm) -> None:
    with comm.together():
        for path in _files(name) if comm.rank == 0 else []:
            require_writable(path)


def save(field: Field, name: PathLike) -> None:
    """Rank 0 writes."""
    comm = field.space.comm
    require_savable(name, comm)
    with comm.together():
        if (whole := field.on_first_rank()) is None:
            return
        with replacing(*_files(name)) as drafts:
            match Path(name).suffix.lower():
                case ".vtu":
                    vtu.write(whole, *drafts)
                case ".gf":
                    mfem_files.write(whole, *drafts)
                case _:
                    from . import picture  # Matplotlib is slow to load

                    picture.write(whole, *drafts)
