"""The command `duffy-mfem info`, which describes this build and, optionally, a mesh."""

import argparse
import importlib
import json
import math
from typing import Any

import numpy as np

from .. import __version__
from ..io.read_mesh import read_mesh
from ..mesh import geometry
from ..mesh.cells import Cells
from ..mesh.integration import total_measure
from ..mesh.tags import point_groups
from ..reference.cells import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from ..runtime import flavour, hypre, native
from ..runtime.comm import Comm

# By dimension, the two shapes, and the keys for their counts, for the boundary and for the measure.
SHAPES = {
    2: (TRIANGLE, QUADRILATERAL, ("triangles", "quads", "boundary_edges", "area")),
    3: (TETRAHEDRON, HEXAHEDRON, ("tetrahedra", "hexahedra", "boundary_faces", "volume")),
}


def _build(ranks: int) -> dict[str, Any]:
    libraries = {
        name: native.bridge(name, name) for name in ("metis", "mumps") if native.is_built(name)
    }
    if hypre.is_available():
        libraries["hypre"] = hypre.hypre()
    mpi = None
    if libraries:
        vendor, version = importlib.import_module("mpi4py.MPI").get_vendor()
        mpi = f"{vendor} {'.'.join(map(str, version))}"
    return {
        "version": __version__,
        "pymfem": flavour.VERSION,
        "route": f"mfem.{flavour.chosen()}",
        "mpi": mpi,
        **{
            name: libraries[name].version if name in libraries else None
            for name in native.APT_PACKAGES
        },
        "instruction_set": native.instruction_set(),
        "ranks": ranks,
    }


def _mesh(path: str) -> dict[str, Any]:
    cells = Cells.of(read_mesh(path))
    dimension, (simplex, box, names) = cells.dimension, SHAPES[cells.dimension]
    angles_of = geometry.triangle_angles if dimension == 2 else geometry.dihedral_angles
    angles = angles_of(cells.nodes[:, cells.are(simplex)])
    measures = cells.measures * np.where(cells.are(simplex), math.factorial(dimension), 1)

    def counts(tags: dict[str, list[int]], attributes: Any) -> dict[str, int]:
        return {tag: int(np.isin(attributes, members).sum()) for tag, members in tags.items()}

    return {
        **dict(zip(("vertices", "edges", "faces"), cells.counts, strict=False)),
        names[0]: int(cells.are(simplex).sum()),
        names[1]: int(cells.are(box).sum()),
        names[2]: int(cells.exterior.sum()),
        "space_dimension": cells.space_dimension,
        "geometric_order": cells.degree,
        names[3]: total_measure(cells),
        "regions": counts(cells.region_tags.attributes, cells.attributes),
        "boundaries": counts(cells.boundary_tags.attributes, cells.facets.attribute),
        "points": {tag: len(vertices) for tag, vertices in point_groups(cells.mesh).items()},
        "smallest_angle": float(angles.min()) if angles.size else None,
        "largest_angle": float(angles.max()) if angles.size else None,
        "largest_aspect": float(
            (geometry.longest_edges(cells.nodes) ** dimension / measures).max()
        ),
    }


def _lines(facts: dict[str, Any]) -> list[str]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{tag} ({count})" for tag, count in value.items()) or "none"
        return (
            "none" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)
        )

    return [f"{key.replace('_', ' '):<16} {text(value)}" for key, value in facts.items()]


def run(arguments: argparse.Namespace, comm: Comm) -> tuple[str, int]:
    """Returns the report, as text or JSON, and the exit status."""
    build, mesh = _build(arguments.ranks), _mesh(arguments.mesh) if arguments.mesh else None
    if arguments.json:
        return json.dumps(build | {"mesh": mesh}), 0
    return "\n".join(_lines(build) + (["", *_lines(mesh)] if mesh else [])), 0
