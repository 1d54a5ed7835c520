"""Reads MED, the format of Salome and code_aster."""

from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np

from ....errors import InputError
from ..file_mesh import FileMesh
from ..named_groups import Group, NodeSet, add_groups, members
from ..numbers import decode
from ..solids import refuse_solids
from .bridge import from_meshio, needs, scratch_copy
from .isolation import isolated

# meshio lacks the cells that have a centre, but reads any number of nodes under these names.
ALIASES = {"TR7": "TR6", "QU9": "QU8"}
TYPES = ("PO1", "SE2", "SE3", "TR3", "TR6", "QU4", "QU8", "TE4", "T10", "HE8", "H20", *ALIASES)
OTHER_SOLIDS = dict.fromkeys(["PE6", "P15", "P18", "O12"], "prisms") | {
    "PY5": "pyramids",
    "P13": "pyramids",
    "POE": "polyhedra",
}


def _take_groups(families: Any, kind: str) -> dict[str, list[int]]:
    """Returns the families of each group, and removes them from the file. meshio would fail on
    a family with no group, and on a name that is not ASCII."""
    groups: dict[str, list[int]] = {}
    if kind in families:
        for family in families[kind].values():
            names = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
            for at in range(0, len(names), 80):
                name = decode(names[at : at + 80].partition(b"\0")[0].strip())
                groups.setdefault(name, []).append(int(family.attrs["NUM"]))
        del families[kind]
    return dict(sorted(groups.items()))


def _prepare(file: Any) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """Leaves only the mesh in the file, and returns the groups of elements and of nodes."""
    if len(names := list(file["ENS_MAA"])) != 1:
        raise InputError(f"the file has {len(names)} meshes; export only one")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0) in (1, 2):
        raise InputError("a MED mesh must be unstructured, with Cartesian coordinates")
    if "NOE" not in mesh and len(mesh) != 1:
        raise InputError("a MED mesh that changes in time is not supported")
    step = mesh if "NOE" in mesh else mesh[next(iter(mesh))]
    cells = step.require_group("MAI")
    for kind in list(cells):
        if kind in OTHER_SOLIDS:
            refuse_solids(OTHER_SOLIDS[kind])
        if kind not in TYPES:
            raise InputError(f"MED cell type {kind!r} is not supported")
        if "FAM" not in cells[kind]:
            cells[kind]["FAM"] = np.zeros(
                len(cells[kind]["NOD"]) // int(kind.lstrip(ascii_uppercase)), dtype=int
            )
        if kind in ALIASES:
            cells.move(kind, ALIASES[kind])
    if "CHA" in file:  # fields
        del file["CHA"]
    families = step["FAS"] if "FAS" in step else file.require_group(f"FAS/{names[0]}")
    return _take_groups(families, "ELEME"), _take_groups(families, "NOEUD")


@needs("MED", "meshio", "h5py")
@isolated
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file. The tags are its groups or, if it has none, its families."""
    import h5py
    import meshio

    with scratch_copy(data) as copy:
        with h5py.File(copy, "r+") as file:
            groups, node_groups = _prepare(file)
        source = meshio.med.read(copy)
    families = source.cell_data.get("cell_tags", [])
    mesh = from_meshio(source, None if groups else [np.abs(own).astype(int) for own in families])
    pairs = list(zip(mesh.blocks, families, strict=True))
    of_nodes = source.point_data.get("point_tags", [])
    add_groups(
        mesh,
        [
            Group(
                [name],
                [members(block, np.flatnonzero(np.isin(own, numbers))) for block, own in pairs],
            )
            for name, numbers in groups.items()
        ],
        [
            NodeSet([name], np.flatnonzero(np.isin(of_nodes, own)))
            for name, own in node_groups.items()
        ],
    )
    return mesh
