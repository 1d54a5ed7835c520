"""Parts that overlap or meet without sharing nodes, and sound meshes that look as if they did."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from support import DATA, make_mesh, mapped, output_of, square

import duffy_mfem as dm
from duffy_mfem.mesh import outline, quality
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.runtime import native

TURN = 2 * np.pi


def block(xs, ys, closed=False):
    """Points and cells of a grid of quads and triangles. With `closed`, it wraps round in y."""
    points = [(x, y) for y in ys for x in xs]
    cells = []
    for j in range(len(ys) - 1):
        for i in range(len(xs) - 1):
            low, high = j * len(xs) + i, (j + 1) % (len(ys) - closed) * len(xs) + i
            a, b, c, d = low, low + 1, high + 1, high
            cells += [(a, b, c, d)] if (i + j) % 2 else [(a, b, c), (a, c, d)]
    return np.array(points[: len(points) - closed * len(xs)], dtype=float), cells


def box(x0, x1, y0, y1, nx=1, ny=1):
    return block(np.linspace(x0, x1, nx + 1), np.linspace(y0, y1, ny + 1))


def together(*parts):
    starts = np.cumsum([0, *(len(points) for points, _ in parts)])
    cells = [np.add(c, start) for (_, own), start in zip(parts, starts, strict=False) for c in own]
    return np.vstack([points for points, _ in parts]), cells


def polar(r, angle):
    return r * np.cos(angle), r * np.sin(angle)


def rings(degree, *specifications, shape=polar):
    """Closed rings (inner radius, outer radius, cells round, first angle)."""
    parts = [
        block([inner, outer], first + np.linspace(0, TURN, count + 1), closed=True)
        for inner, outer, count, first in specifications
    ]
    mesh = make_mesh(*together(*parts))
    mesh.SetCurvature(degree, True, len(shape(1.0, 0.0)), 0)
    nodes = mesh.GetNodes().GetDataArray().reshape(mesh.SpaceDimension(), -1)
    # The cells that close a ring must run on past a whole turn, and not back.
    space, points, cells = mesh.GetNodes().FESpace(), *together(*parts)
    for k, cell in enumerate(cells):
        r, angle = points[cell].T
        angle = np.where(angle < angle.max() - TURN / 2, angle + TURN, angle)
        rule = space.GetFE(k).GetNodes()
        for dof, n in zip(space.GetElementDofs(k), range(rule.GetNPoints()), strict=True):
            x, y = rule.IntPoint(n).x, rule.IntPoint(n).y
            if len(cell) == 3:
                weights = [1 - x - y, x, y]
            else:
                weights = [(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y]
            nodes[:, dof] = shape(r @ weights, angle @ weights)
    return mesh


def cylinder(z, angle):
    return np.cos(angle), np.sin(angle), z


def verdict(mesh):
    """Returns the kind of fault that the check reports."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        quality.check(mesh if isinstance(mesh, Cells) else Cells.of(mesh))
    text = " ".join(str(warning.message) for warning in seen)
    return "overlap" if "overlaps itself" in text else "crack" if "crack" in text else None


UNIT = box(0, 1, 0, 1, 3, 3)
STRAIGHT = {
    "inside one cell": ("overlap", [UNIT, box(0.4, 0.45, 0.5, 0.55)]),
    "on top": ("overlap", [UNIT, box(0.2, 0.7, 0.1, 0.8, 2, 2)]),
    "twice": ("overlap", [UNIT, UNIT]),
    "corners": ("overlap", [UNIT, box(0.99, 2, 0.98, 2)]),
    "thin cross": ("overlap", [box(0, 9, 1, 1.001), box(1, 1.001, 0, 9)]),
    "fringe": ("overlap", [UNIT, box(1 - 1e-6, 2, 0, 1, 2, 2)]),
    "matching": ("crack", [UNIT, box(1, 2, 0, 1, 3, 3)]),
    "staggered": ("crack", [UNIT, box(1, 2, 0.1, 0.9, 2, 2)]),
    "thin gap": (None, [UNIT, box(1 + 1e-7, 2, 0, 1, 2, 2)]),
    "thin strip": (None, [box(0, 1, 0, 1e-6, 5, 1)]),
    "apart": (None, [UNIT, box(2, 3, 0, 1)]),
}
PLACES = {
    "plain": lambda x, y: (x, y),
    "mirrored": lambda x, y: (-x, y),
    "far": lambda x, y: (5e5 + 80 * x - 60 * y, 6.2e6 + 60 * x + 80 * y),
    "tiny": lambda x, y: (1e-9 * x, 1e-9 * y),
    "tilted": lambda x, y: (0.6 * x + 3, y, 0.8 * x - 7),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("case", STRAIGHT)
def test_straight_parts(case, place):
    expected, parts = STRAIGHT[case]
    points, cells = together(*parts)
    assert verdict(make_mesh(np.column_stack(PLACES[place](*points.T)), cells)) == expected


@pytest.mark.parametrize("seed", range(40))
def test_two_random_triangles_against_the_separating_axis_theorem(seed, monkeypatch):
    monkeypatch.setattr(outline, "PAIRS_AT_A_TIME", 7)
    points = np.random.default_rng(seed).normal(size=(6, 2))
    normals = (points - points[[1, 2, 0, 4, 5, 3]]) @ [[0, 1], [-1, 0]]
    a, b = points[:3] @ normals.T, points[3:] @ normals.T
    apart = ((a.max(axis=0) < b.min(axis=0)) | (b.max(axis=0) < a.min(axis=0))).any()
    assert (verdict(make_mesh(points, [(0, 1, 2), (3, 4, 5)])) is None) == apart


@pytest.mark.parametrize("degree", [1, 2, 3, 6])
def test_curved_parts(degree):
    inner = (0.5, 1, 12, 0)
    assert verdict(rings(degree, inner)) is None
    assert verdict(rings(degree, inner, (1 + 1e-8, 2, 12, 0))) is None
    assert verdict(rings(degree, inner, (1, 2, 12, 0))) == "crack"
    assert verdict(rings(degree, inner, (1, 2, 17, 0.1))) == "crack"
    assert verdict(rings(degree, inner, (1, 2, 12, 0.2))) == "crack"
    assert verdict(rings(degree, inner, (0.6, 0.9, 17, 0.1))) == "overlap"
    for turns, expected in [(0.999, None), (1, "crack"), (1.2, "overlap")]:
        assert (
            verdict(mapped(make_mesh(*box(1, 2, 0, turns * TURN, 1, 13)), polar, degree))
            == expected
        )


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_parts_of_a_surface(degree):
    def kind(*specifications):
        return verdict(rings(degree, (0, 1, 12, 0), *specifications, shape=cylinder))

    assert kind() is None
    assert kind((1 + 1e-6, 2, 12, 0)) is None
    assert kind((1.01, 2, 17, 0.1)) is None
    assert kind((1, 2, 17, 0.1)) == "crack"
    assert kind((0, 1, 12, 0)) == "overlap"
    assert verdict(rings(degree, (0, 1e-4, 12, 0), shape=cylinder)) is None


def test_closed_surfaces():
    points = np.vstack([np.eye(3), -np.eye(3)])
    faces = [(a, b, c) for a in (0, 3) for b in (1, 4) for c in (2, 5)]
    patch = (np.eye(3) + 1) / 4 + [0.05, -0.05, 0], [(0, 1, 2)]
    assert verdict(make_mesh(*together((points, faces), (points, faces)))) == "overlap"
    assert verdict(make_mesh(*together((points, faces), patch))) == "overlap"
    assert verdict(make_mesh(*together((points, faces), (1.000001 * points, faces)))) is None


@pytest.mark.parametrize("side", [-1, 1])
def test_a_hanging_node_off_its_chord(side):
    points = [(0, 0), (2, 0), (1, -1), (1, 0.1 * side), (1, 1)]
    assert verdict(make_mesh(points, [(0, 2, 1), (0, 3, 4), (3, 1, 4)])) == "crack"


@pytest.mark.parametrize(("degree", "power"), [(1, 1), (2, 1.5), (2, 3), (3, 4)])
def test_a_sharp_trailing_edge_is_sound(degree, power):
    points, cells = together(box(-1, 1, 0, 1, 4, 1), box(-1, 1, -1, -1e-300, 4, 1))
    same = dict(zip(range(15, 18), range(3), strict=True))  # the wake, where x <= 0
    mesh = make_mesh(points, [[same.get(v, v) for v in cell] for cell in cells])
    mesh.RemoveUnusedVertices()

    def opened(x, y):
        return x, y + 0.01 * np.where(y < 0, -1, 1) * np.maximum(x, 0) ** power

    assert verdict(mapped(mesh, opened, degree)) is None


def test_a_periodic_mesh_is_sound_until_a_part_lies_on_it():
    strip = block([0, 1, 2], [0, 1, 2, 3], closed=True)
    for parts, expected in [([strip], None), ([strip, box(0.2, 0.4, 0.2, 0.4)], "overlap")]:
        points, cells = together(*parts)
        mesh = make_mesh(points, cells)
        mesh.SetCurvature(1, True, 2, 0)
        space, y = mesh.GetNodes().FESpace(), mesh.GetNodes().GetDataArray().reshape(2, -1)[1]
        for k in range(len(cells)):
            dofs = np.array(space.GetElementDofs(k))
            y[dofs] += 3 * ((y[dofs] < 0.1) & (y[dofs].max() > 1.9))
        assert verdict(mesh) == expected


def test_a_solve_checks_a_mesh_in_memory_once():
    mesh = make_mesh(*together(UNIT, UNIT))
    with pytest.warns(dm.MeshWarning, match="overlaps itself at cell"):
        dm.solve(mesh, 2)
    assert verdict(mesh) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("offset", [0, 6.2e6])
def test_our_own_vtu_is_the_same_domain(tmp_path, listed, offset):
    mesh = mapped(square(2, "triangles"), lambda x, y: (x / 3 + offset, y / 7 + offset), 1)
    dm.solve(mesh, 6).save(tmp_path / "u.vtu")
    if not listed:  # as version 0.1 wrote it
        data = (tmp_path / "u.vtu").read_bytes()
        (tmp_path / "u.vtu").write_bytes(data.replace(b"duffy_same", b"other_name"))
    assert Cells.of(dm.read_mesh(tmp_path / "u.vtu")).exterior.sum() == 8 * 12


def test_our_own_vtu_keeps_slits_and_periodic_boundaries(tmp_path):
    with pytest.warns(dm.MeshWarning, match="crack"):
        dm.solve(make_mesh(*together(box(0, 1, 0, 1), box(1, 2, 0, 1))), 1).save(tmp_path / "u.vtu")
    with pytest.warns(dm.MeshWarning, match="crack"):
        assert Cells.of(dm.read_mesh(tmp_path / "u.vtu")).exterior.sum() == 8
    dm.solve(DATA / "meshes/periodic_v22.msh", 2).save(tmp_path / "u.vtu")
    assert dm.solve(tmp_path / "u.vtu", 3).integral == pytest.approx(1 - 2 * np.tanh(0.5))


@pytest.mark.skipif(not native.is_built("hypre"), reason="needs MPI")
def test_parts_on_different_ranks():
    program = """
from duffy_mfem.runtime.comm import world
from test_mesh_contact import *
for parts, expected in [
    ([UNIT], None),
    ([box(0, 1, 0, 1)], None),
    ([UNIT, UNIT], "overlap"),
    ([UNIT, box(1, 2, 0, 1, 3, 3)], "crack"),
]:
    cells = Cells.of(make_mesh(*together(*parts)))
    mine = 2 * np.arange(len(cells)) // len(cells) == world().rank  # the last rank has no cells
    assert verdict(cells.part(mine, world())) == expected
"""
    output_of("-c", program, ranks=3, timeout=60, cwd=Path(__file__).parent)
