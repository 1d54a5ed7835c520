"""Chooses a writer by the file's extension."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...runtime.comm import Comm
from ...spaces.gathering import on_first_rank
from .. import stored
from . import mfem_files, pvtu, vtu
from .files import replacing, require_writable
from .result import Result
from .scene import Scene

PathLike = str | os.PathLike[str]


class Writer(NamedTuple):
    """An output format that rank 0 writes alone.

    Attributes:
        write: Takes what `collect` returned, and the paths.
        collect: Runs on every rank, and returns what is to be written on rank 0, or else None.
        files: Lists the paths that a name stands for.
    """

    write: Callable[..., None]
    collect: Callable[[Result], Any] = lambda result: on_first_rank(result.function)
    files: Callable[[Path], list[Path]] = lambda path: [path]

    def files_of(self, path: Path, rank: int) -> list[Path]:
        return self.files(path) if rank == 0 else []

    def save(self, result: Result, path: Path) -> None:
        if (whole := self.collect(result)) is not None:
            with replacing(*self.files(path)) as drafts:
                self.write(whole, *drafts)


class DividedWriter(NamedTuple):
    """An output format of which each rank writes a part.

    Attributes:
        save: Runs on every rank.
        files_of: Lists the paths that one rank may write for a name.
    """

    save: Callable[[Result, Path], None]
    files_of: Callable[[Path, int], list[Path]]


def _write_picture(scene: Scene, path: Path) -> None:
    from . import picture  # Matplotlib is slow to load

    picture.write(scene, path)


WRITERS: dict[str, Writer | DividedWriter] = {
    ".vtu": Writer(vtu.write, vtu.collect),
    ".pvtu": DividedWriter(pvtu.save, pvtu.files_of),
    ".png": Writer(_write_picture, Scene.of),
    ".npz": Writer(stored.write, lambda result: stored.collect(result.function, result.record())),
    ".gf": Writer(mfem_files.write, files=lambda path: [path, mfem_files.mesh_beside(path)]),
}


def _writer_of(name: PathLike) -> Writer | DividedWriter:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected the name of an output file, not {name!r}")
    if not (writer := WRITERS.get(Path(name).suffix.lower())):
        *others, last = WRITERS
        raise InputError(
            f"cannot write {name}: the extension must be {', '.join(others)} or {last}"
        )
    return writer


def require_savable(name: PathLike, comm: Comm) -> None:
    """Refuses, on every rank, a name that one of them could not save to."""
    with comm.together():
        for path in _writer_of(name).files_of(Path(name), comm.rank):
            require_writable(path)


def save(result: Result, name: PathLike) -> None:
    """Writes a result. Every rank must call."""
    comm = result.function.space.comm
    require_savable(name, comm)
    with comm.together():
        _writer_of(name).save(result, Path(name))
