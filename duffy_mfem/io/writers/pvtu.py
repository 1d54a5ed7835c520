"""Writes a field for ParaView in pieces: each rank its own .vtu, and rank 0 the .pvtu that lists
them. No rank sees another's cells."""

import os
import re
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import quoteattr

from ...errors import InputError
from . import vtu
from .files import replacing
from .result import Result


def piece_of(path: Path, rank: int) -> Path:
    """Returns the file of one rank's cells."""
    return path.with_name(f"{path.stem}.piece{rank}.vtu")


def files_of(path: Path, rank: int) -> list[Path]:
    """Lists the files that one rank may write."""
    if not path.name.isprintable():
        raise InputError(f"cannot write {str(path)!r}: a .pvtu cannot list pieces of such a name")
    return [path] * (rank == 0) + [piece_of(path, rank)]


def _declarations(sections: vtu.Sections) -> list[str]:
    lines = []
    for section in ("PointData", "CellData", "Points"):
        lines.append(f"<P{section}{vtu.active_array(section, sections[section])}>")
        lines += [f"<PDataArray {vtu.described(*item)}/>" for item in sections[section].items()]
        lines.append(f"</P{section}>")
    return lines


def _write_index(path: Path, declarations: list[str], pieces: list[str]) -> None:
    lines = [*vtu.header("PUnstructuredGrid"), '<PUnstructuredGrid GhostLevel="0">', *declarations]
    lines += [f"<Piece Source={quoteattr(name)}/>" for name in pieces]
    path.write_text("\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>", ""]), encoding="utf-8")


def _remove_other_pieces(path: Path, pieces: list[str]) -> None:
    """Deletes the pieces that a run on more ranks has left."""
    pattern = re.compile(re.escape(path.stem) + r"\.piece\d+\.vtu")
    with suppress(OSError):  # they do no harm
        for name in set(filter(pattern.fullmatch, os.listdir(path.parent))) - set(pieces):
            path.with_name(name).unlink()


def save(result: Result, path: Path) -> None:
    """Writes all files. None replaces an old one until every rank has written its own."""
    cells = result.function.space.cells
    comm, samples = cells.comm, vtu.sampled(result)
    sections = vtu.sections_of(cells, samples) if len(cells) else {}
    writers = [rank for rank, count in enumerate(comm.allgather(len(cells))) if count]
    declarations = comm.allgather(_declarations(sections) if comm.rank == writers[0] else [])
    pieces = [piece_of(path, rank).name for rank in writers]
    own = [piece_of(path, comm.rank)] * bool(sections) + [path] * (comm.rank == 0)
    with comm.together(), replacing(*own, when_written=comm.check) as drafts:
        if sections:
            vtu.write_sections(sections, drafts[0])
        if comm.rank == 0:
            _write_index(drafts[-1], declarations[writers[0]], pieces)
    if comm.rank == 0:
        _remove_other_pieces(path, pieces)
