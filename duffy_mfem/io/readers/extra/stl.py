"""Reads STL, as text or binary."""

import re
from pathlib import Path

import numpy as np

from ....errors import InputError
from ..file_mesh import FileMesh, plain_block
from ..named_groups import Group, add_groups, members
from ..numbers import decode
from ..weld import weld
from .bridge import from_meshio, needs, run_meshio

FACET = re.compile(
    rb"(?i)\s*facet\b.*+\s*+outer\s+loop%s\s+endloop\s+endfacet"
    % (rb"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" * 3)
)
START, END = re.compile(rb"(?i)\s*solid\b(.*)"), re.compile(rb"(?i)\s*end *solid\b.*\s*")


def is_binary(data: bytes) -> bool:
    """Tells a binary file by its length, since its header may say anything."""
    return len(data) == 84 + 50 * int.from_bytes(data[80:84], "little") > 84


def _solids(data: bytes) -> tuple[bytes, dict[str, list[int]]]:
    """Checks the text, which meshio does not. Returns it tidied, and the facets of each solid."""
    facets: list[bytes] = []
    solids: dict[str, list[int]] = {}
    at = 0
    while start := START.match(data, at):
        own, at = solids.setdefault(decode(start[1].strip()), []), start.end()
        while facet := FACET.match(data, at):
            own.append(len(facets))
            facets.append(b"facet normal 0 0 0\n" + b"vertex %s %s %s\n" * 3 % facet.groups())
            at = facet.end()
        if not (end := END.match(data, at)):
            break
        if (at := end.end()) == len(data):
            return b"solid".ljust(84) + b"\n" + b"".join(facets), solids
    raise InputError(f"the file is truncated or damaged after facet {len(facets)}")


@needs("STL", "meshio")
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file, and joins its facets. The tags are the names of its solids."""
    data, solids = (data, {}) if is_binary(data) else _solids(data)
    mesh = from_meshio(run_meshio("stl", data))
    if not mesh.blocks:
        return mesh
    # meshio joins only equal corners, but exporters round the copies of one differently.
    corners = mesh.blocks[0].nodes
    facets = plain_block(3, np.arange(corners.size).reshape(-1, 3))
    # They also leave facets that have shrunk to a line.
    real = np.asarray(np.diff(np.sort(corners), axis=1).all(axis=1))
    mesh = weld(FileMesh(mesh.points[corners.ravel()], [members(facets, np.flatnonzero(real))]))
    row = np.cumsum(real) - 1
    named = {name: row[own][real[own]] for name, own in solids.items() if name}
    add_groups(mesh, [Group([name], [members(mesh.blocks[0], own)]) for name, own in named.items()])
    return mesh
