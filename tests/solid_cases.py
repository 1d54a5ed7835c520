"""Meshes of tetrahedra and hexahedra for the tests."""

from itertools import permutations

import numpy as np
from support import DATA, dm, mfem

SOLIDS = DATA / "solids"
SIDES = "left", "right", "front", "back", "bottom", "top"
REGULAR = np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.75**0.5, 0], [0.5, 12**-0.5, (2 / 3) ** 0.5]])
CUBE_CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
CUBE_CORNERS = np.vstack([CUBE_CORNERS, CUBE_CORNERS + np.array([0, 0, 1])])


def turns_of_the_cube():
    """Lists the 24 orders of a hexahedron's vertices that keep its orientation."""
    centred, found = 2 * CUBE_CORNERS - 1, []
    for axes in permutations(range(3)):
        for signs in centred:
            if np.linalg.det(turn := np.eye(3)[list(axes)] * signs) > 0:
                found.append((centred @ turn @ centred.T).argmax(axis=1))
    return found


def arrays_of(mesh):
    cells = [mesh.GetElementVertices(k) for k in range(mesh.GetNE())]
    return np.array(mesh.GetVertexArray()), np.array(cells)


def stock_mesh(points, cells):
    """Builds a mesh with MFEM alone, in the given order of the vertices."""
    mesh = mfem.Mesh(3, len(points), len(cells), 0, 3)
    for point in points:
        mesh.AddVertex(*map(float, point))
    for cell in cells:
        (mesh.AddTet if len(cell) == 4 else mesh.AddHex)(*map(int, cell))
    mesh.FinalizeTopology()
    mesh.Finalize(False, True)
    return mesh


def cube(kind="tets", n=2, seed=0):
    """Returns the unit cube with moved inner vertices, shuffled numbers, and two regions."""
    rng = np.random.default_rng(seed)
    shape = mfem.Element.HEXAHEDRON if kind == "hexes" else mfem.Element.TETRAHEDRON
    points, cells = arrays_of(mfem.Mesh.MakeCartesian3D(n, n, n, shape))
    is_inner = ((points > 0) & (points < 1)).all(axis=1)
    points[is_inner, 1:] += rng.uniform(-0.15, 0.15, (is_inner.sum(), 2)) / n
    orders = turns_of_the_cube() if kind == "hexes" else list(permutations(range(4)))
    numbers = rng.permutation(len(points))
    cells = [numbers[cell[list(orders[rng.integers(24)])]] for cell in cells]
    sides = {name: lambda *x, k=k: x[k // 2] == k % 2 for k, name in enumerate(SIDES)}
    regions = {"near": lambda x, y, z: x < 0.5, "far": lambda x, y, z: x > 0.5}
    mesh = dm.make_mesh(points[np.argsort(numbers)], cells, regions if n > 1 else None, sides)
    if kind == "curved":  # the boundary stays where it is
        mesh.SetCurvature(3)
        x = mesh.GetNodes().GetDataArray().reshape(-1, 3)
        x[:, 1:] += 2 * (x * (1 - x)).prod(axis=1, keepdims=True)
    return mesh
