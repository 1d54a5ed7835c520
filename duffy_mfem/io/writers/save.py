"""Chooses a writer by the file's extension."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...runtime.comm import Comm
from ...spaces.function import Function
from ...spaces.gathering import on_first_rank
from . import mfem_files, vtu
from .files import replacing, require_writable

PathLike = str | os.PathLike[str]


class Writer(NamedTuple):
    """An output format. `files` lists the paths that a name stands for, and `write` takes a
    function, gathered on one rank, and those paths.
    """

    write: Callable[..., None]
    files: Callable[[Path], list[Path]] = lambda path: [path]


def _write_picture(function: Function, path: Path) -> None:
    from . import picture  # Matplotlib is slow to load

    picture.write(function, path)


WRITERS = {
    ".vtu": Writer(vtu.write),
    ".png": Writer(_write_picture),
    ".gf": Writer(mfem_files.write, lambda path: [path, mfem_files.mesh_beside(path)]),
}


def _writer_of(name: PathLike) -> Writer:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected the name of an output file, not {name!r}")
    if not (writer := WRITERS.get(Path(name).suffix.lower())):
        *others, last = WRITERS
        raise InputError(
            f"cannot write {name}: the extension must be {', '.join(others)} or {last}"
        )
    return writer


def require_savable(name: PathLike, comm: Comm) -> None:
    """Refuses, on every rank, a name that rank 0 could not save to."""
    with comm.together():
        for path in _writer_of(name).files(Path(name)) if comm.rank == 0 else []:
            require_writable(path)


def save(function: Function, name: PathLike) -> None:
    """Collects a function on rank 0, which writes it."""
    comm = function.space.comm
    require_savable(name, comm)
    with comm.together():
        if (whole := on_first_rank(function)) is not None:
            writer = _writer_of(name)
            with replacing(*writer.files(Path(name))) as drafts:
                writer.write(whole, *drafts)
