"""Reads the faces and lines of Wavefront's OBJ."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....errors import InputError
from ..file_mesh import FileMesh, doubt_unused_points
from ..named_groups import Group, add_groups, members
from ..numbers import decode
from ..weld import weld
from .bridge import from_meshio, needs, run_meshio

# The statements that only say how to draw the faces.
IGNORED = re.compile(r"v[tnpc]|[sp]|mg|mtllib|maplib|usemap|lod|bevel|[cd]_interp|\w+_obj")


@needs("OBJ", "meshio")
def read(data: bytes, path: Path) -> FileMesh:
    """Parses a file, and joins its patches. The tags are its groups, objects and materials."""
    vertices: list[str] = []
    faces: list[tuple[list[str], int]] = []  # the corners, and the number of vertices so far
    groups: dict[str, list[int]] = {}
    current: dict[str, list[str]] = {}
    text = re.sub(r"\\[ \t]*\n", " ", re.sub(r"(?m)(?:^|(?<=\s))#.*", "", decode(data)))
    for key, *words in filter(None, map(str.split, text.split("\n"))):
        if key == "v" and len(words) in (3, 4, 6, 7):  # a weight or a colour may follow
            vertices.append(" ".join(["v", *words[:3]]))
        elif (key == "f" and len(words) > 2) or (key == "l" and len(words) > 1):
            for corners in [words] if key == "f" else map(list, pairwise(words)):
                for name in {name: 0 for names in current.values() for name in names if name}:
                    groups.setdefault(name, []).append(len(faces))
                faces.append((corners, len(vertices)))
        elif key in ("g", "o", "usemtl"):
            current[key] = words if key == "g" else [" ".join(words)]
        elif not IGNORED.fullmatch(key):
            line = " ".join([key, *words])[:40]
            raise InputError(f"the line {line!r} is damaged, or is not one of a mesh of polygons")
    # meshio starts a block at each change in the number of corners, so like faces go together.
    order = np.argsort([len(corners) for corners, _ in faces], kind="stable")
    lines = vertices + [" ".join(["f", *faces[k][0]]) for k in order]
    mesh = from_meshio(run_meshio("obj", "\n".join(lines).encode()))
    counts = np.array([count for _, count in faces])
    for k, block in enumerate(mesh.blocks):
        own = order[block.labels - 1]
        # A negative number counts back from the latest vertex.
        nodes = np.where(block.nodes < -1, block.nodes + 1 + counts[own, None], block.nodes)
        mesh.blocks[k] = replace(block, nodes=nodes, labels=own + 1)
    doubt_unused_points(mesh, data)
    mesh = weld(mesh)
    add_groups(
        mesh,
        [
            Group(
                [name],
                [members(b, np.flatnonzero(np.isin(b.labels - 1, own))) for b in mesh.blocks],
            )
            for name, own in groups.items()
        ],
    )
    return mesh
