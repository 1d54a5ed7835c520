"""What the three mesh scripts share: Gmsh settings, cubic nodes, checks and output."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import gmsh
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

TESTED_GMSH = "4.15.2"
LINE, TRIANGLE, QUAD = 26, 21, 36  # Gmsh's complete cubic element types
CORNERS = {TRIANGLE: 3, QUAD: 4}


class Counts(NamedTuple):
    """The size of a mesh. Vertices are cell corners."""

    vertices: int
    edges: int
    triangles: int
    quads: int
    boundary_edges: int


@contextmanager
def gmsh_model() -> Iterator[None]:
    """Open an empty model whose mesh depends on neither user settings nor threads."""
    gmsh.initialize(readConfigFiles=False)
    try:
        for name, value in {
            "General.Verbosity": 2,
            "General.NumThreads": 1,
            "Mesh.Algorithm": 6,  # frontal Delaunay
            "Mesh.Smoothing": 20,
            "Mesh.MeshSizeExtendFromBoundary": 0,
            "Mesh.MeshSizeFromPoints": 0,
            "Mesh.LcIntegrationPrecision": 1e-6,
            "Mesh.MshFileVersion": 4.1,
        }.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        gmsh.finalize()


def name_groups(surface: str, boundaries: dict[str, list[int]]) -> None:
    """Put all surfaces in one group, and number the boundary groups from 1 in the order given."""
    for tag, (name, curves) in enumerate(boundaries.items(), start=1):
        gmsh.model.addPhysicalGroup(1, curves, tag, name)
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)], 1, surface)


def generate(size: Callable[[float, float], float]) -> None:
    """Mesh a plane model with cubic cells of edge length about size(x, y)."""
    gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, x, y, _z, _default: size(x, y))
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    gmsh.model.mesh.renumberNodes()
    _place_cubic_nodes()


def coordinates() -> Array:
    """Return the positions of the nodes, indexed by tag."""
    tags, flat, _ = gmsh.model.mesh.getNodes()
    xyz = np.zeros((int(tags.max()) + 1, 3))
    xyz[tags] = flat.reshape(-1, 3)
    return xyz


def set_coordinates(xyz: Array) -> None:
    """Move every node to the row of `xyz` that its tag indexes."""
    for tag in gmsh.model.mesh.getNodes()[0]:
        gmsh.model.mesh.setNode(tag, xyz[tag], [])


def save(path: Path, expected: Counts) -> None:
    """Write the mesh, or exit and leave `path` alone if it is not the intended one."""
    found = _count()
    if found != expected:
        raise SystemExit(
            f"{path.name} not written: Gmsh {gmsh.__version__} made\n  {found}\ninstead of\n"
            f"  {expected}\nThe sizes in this script give these counts with Gmsh {TESTED_GMSH}."
        )
    cells = np.concatenate(gmsh.model.mesh.getElements(2)[1])
    if gmsh.model.mesh.getElementQualities(cells, "minSJ").min() <= 0:
        raise SystemExit(f"{path.name} not written: Gmsh {gmsh.__version__} made an inverted cell.")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        gmsh.write(str(draft))
        draft.write_text(_with_exact_coordinates(draft.read_text()))
        draft.replace(path)
    print(f"{path.name}: {found}")


def _elements(kind: int, entity: int = -1) -> NDArray[np.int64]:
    """Return one row of node tags per element: corners, two nodes per edge, then the interior."""
    width = gmsh.model.mesh.getElementProperties(kind)[3]
    nodes = gmsh.model.mesh.getElementsByType(kind, entity)[1]
    return np.asarray(nodes, dtype=np.int64).reshape(-1, width)


def _place_cubic_nodes() -> None:
    """Recompute the nodes that do not lie on a curved line.

    Gmsh finds some of them by iteration, which leaves straight cells affine only to its tolerance.
    """
    xyz = coordinates()
    on_curved_line = {
        node
        for _, curve in gmsh.model.getEntities(1)
        if gmsh.model.getType(1, curve) != "Line"
        for node in _elements(LINE, curve).flat
    }
    for kind, n in CORNERS.items():
        for cell in _elements(kind):
            corners, edges = xyz[cell[:n]], cell[n : 3 * n].reshape(n, 2)
            for a, b, edge in zip(corners, np.roll(corners, -1, axis=0), edges, strict=True):
                if edge[0] not in on_curved_line:
                    xyz[edge] = a + (b - a) / 3, b + (a - b) / 3
            if kind == TRIANGLE:
                # These weights reproduce quadratic maps, which keeps the cubic term small.
                xyz[cell[9]] = xyz[edges].sum(axis=(0, 1)) / 4 - corners.sum(axis=0) / 6
                continue
            for k in range(4):
                # A Coons patch at the node nearest corner k: the layers bend with the wall.
                c, e = np.roll(corners, -k, axis=0), np.roll(xyz[edges], -k, axis=0)
                from_edges = (2 * (e[0, 0] + e[3, 1]) + e[1, 0] + e[2, 1]) / 3
                xyz[cell[12 + k]] = from_edges - (4 * c[0] + 2 * (c[1] + c[3]) + c[2]) / 9
    set_coordinates(xyz)


def _count() -> Counts:
    cells = [cell[:n].tolist() for kind, n in CORNERS.items() for cell in _elements(kind)]
    uses = Counter(frozenset((cell[k - 1], cell[k])) for cell in cells for k in range(len(cell)))
    return Counts(
        vertices=len({vertex for cell in cells for vertex in cell}),
        edges=len(uses),
        triangles=len(_elements(TRIANGLE)),
        quads=len(_elements(QUAD)),
        boundary_edges=sum(n == 1 for n in uses.values()),
    )


def _with_exact_coordinates(text: str) -> str:
    """Reprint the nodes of a Gmsh 4.1 file: Gmsh's 16 digits can lose the last bits of a double."""
    xyz = coordinates()
    lines = text.splitlines()
    block = lines.index("$Nodes") + 2
    while lines[block] != "$EndNodes":
        n = int(lines[block].split()[3])  # a header, then n tags, then n positions
        for row in range(block + 1, block + 1 + n):
            lines[row + n] = " ".join(map(repr, xyz[int(lines[row])].tolist()))
        block += 1 + 2 * n
    return "".join(line.rstrip() + "\n" for line in lines)
