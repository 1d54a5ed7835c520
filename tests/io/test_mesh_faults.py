"""Meshes that must be repaired, warned of, or refused in one line."""

import numpy as np
import pytest
from support import DATA, ROOT, make_mesh, mfem, output_of

import duffy_mfem as dm

UNIT_SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
GMSH_TYPES = {2: 1, 3: 2, 4: 3, 6: 9}


@pytest.fixture
def gmsh_file(tmp_path):
    def write(points, elements, types=GMSH_TYPES):
        """Writes a mesh whose elements are (tag, nodes from 0), and are labelled from 101."""
        nodes = [
            f"{k + 1} {' '.join(map(repr, map(float, point)))}" for k, point in enumerate(points)
        ]
        rows = [
            f"{101 + k} {types[len(own)]} 2 {tag} 1 {' '.join(str(n + 1) for n in own)}"
            for k, (tag, own) in enumerate(elements)
        ]
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes)), *nodes]
        lines += ["$EndNodes", "$Elements", str(len(rows)), *rows, "$EndElements"]
        (tmp_path / "m.msh").write_text("\n".join(lines))
        return tmp_path / "m.msh"

    return write


def test_untagged_edges_are_boundary_and_an_interface_is_not(gmsh_file):
    path = gmsh_file(UNIT_SQUARE, [(0, (0, 1, 2)), (0, (0, 3, 2)), (5, (0, 2)), (6, (0, 1))])
    assert dm.solve(path, 10).integral == pytest.approx(0.0335232, rel=1e-4)
    assert dm.solve(path, 3, source=0, neumann={0: 1}).integral == pytest.approx(3)
    assert dm.solve(path, 3, source=0, neumann={5: 1}).integral == pytest.approx(2**0.5)
    assert dm.solve(path, 3, source={0: 2}, dirichlet={5: 2})((0.2, 0.9)) == pytest.approx(2)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("space", ["h1", "hcurl", "lagrange"])
def test_any_plane_at_any_scale(gmsh_file, scale, space):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    elements = [(1, (0, 1, 2)), (1, (0, 3, 2))]
    flat = dm.solve(
        gmsh_file(UNIT_SQUARE, elements),
        6,
        space=space,
        source=list(rotation[:2, 0]) if space == "hcurl" else 1,
    )
    tilted = gmsh_file(scale * (np.array(UNIT_SQUARE) + 3) @ rotation, elements)
    u = dm.solve(
        tilted, 6, space=space, diffusion=scale**2, source=[1, 0, 0] if space == "hcurl" else 1
    )
    assert u.error(0) == pytest.approx(scale * flat.error(0), rel=1e-8)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("preconditioner", ["multigrid", "lor-direct"])
def test_closed_surface_at_any_scale(gmsh_file, scale, preconditioner):
    points = scale * np.vstack([np.eye(3), -np.eye(3)])
    faces = [(1, (a, b, c)) for a in (0, 3) for b in (1, 4) for c in (2, 5)]
    u = dm.solve(gmsh_file(points, faces), 6, preconditioner=preconditioner)
    assert u.area == pytest.approx(4 * 3**0.5 * scale**2)
    assert u.error(1) < 1e-8 * scale


FAULTS = {
    "no cells": (UNIT_SQUARE, [(0, (0, 1))]),
    "non-manifold.*cell 10": ([*UNIT_SQUARE, (0, 0, 1)], [(1, (0, 2, k)) for k in (1, 3, 4)]),
    "cell 102 is inverted: it overlaps": (
        [*UNIT_SQUARE, (0.6, 0.2, 0)],
        [(1, (0, 1, 2)), (1, (0, 2, 4))],
    ),
    "cell 101 is inverted: it folds": (
        [*UNIT_SQUARE, (0.5, 0.6, 0), (0.5, 0.5, 0), (0, 0.5, 0)],
        [(1, (0, 1, 3, 4, 5, 6))],
    ),
    "cell 101 is .*inverted": (UNIT_SQUARE, [(1, (0, 1, 3, 2))]),
    "cell 101 is degenerate": ([(0, 0, 0), (1, 1, 0), (2, 2, 0)], [(1, (0, 1, 2))]),
    "node 10, which is not": (UNIT_SQUARE, [(1, (0, 1, 9))]),
    "cell 101 has a coordinate that is not finite": (
        [(0, 0, 0), (1, np.nan, 0), (0, 1, 0)],
        [(1, (0, 1, 2))],
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(gmsh_file, message):
    with pytest.raises(dm.InputError, match=message) as error:
        dm.read_mesh(gmsh_file(*FAULTS[message]))
    assert "\n" not in str(error.value)


def test_solid_cells_are_read(gmsh_file, tmp_path):
    mesh = dm.read_mesh(
        gmsh_file([*UNIT_SQUARE, (0, 0, 1)], [(1, (0, 1, 2)), (1, (0, 1, 2, 4))], {3: 2, 4: 4})
    )
    assert (mesh.Dimension(), mesh.GetNE(), mesh.GetNBE()) == (3, 1, 4)
    solid = mfem.Mesh.MakeCartesian3D(1, 1, 1, mfem.Element.TETRAHEDRON)
    solid.Print(str(tmp_path / "m.mesh"))
    solid.PrintVTK(str(tmp_path / "m.vtk"))
    for source in (solid, tmp_path / "m.mesh", tmp_path / "m.vtk"):
        assert dm.solve(source, 2, neumann=0).volume == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("curve_groups_only_v41.msh", "no cells.*Physical Surface"),
        ("periodic_two_cells_v41.msh", "periodic.*three cells wide"),
        ("absent.msh", "No such file"),
        ("../reference.json", "format is not one of"),
        ("..", "directory"),
    ],
)
def test_unusable_files(name, message):
    with pytest.raises(dm.InputError, match=message):
        dm.read_mesh(DATA / "meshes" / name)


def test_a_periodic_strip_two_quads_wide_is_refused(gmsh_file):
    points = [(x, y, 0) for y in (0, 1) for x in (0, 1, 2)]
    path = gmsh_file(points, [(1, (0, 1, 4, 3)), (1, (1, 2, 5, 4))])
    path.write_text(path.read_text() + "\n$Periodic\n1\n1 1 2\n2\n3 1\n6 4\n$EndPeriodic\n")
    with pytest.raises(dm.InputError, match="three cells wide"):
        dm.read_mesh(path)


def test_nonconforming_and_nurbs_meshes_are_refused_by_name(tmp_path):
    mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.QUADRILATERAL)
    mesh.GeneralRefinement(mfem.intArray([0]))
    mesh.Print(str(tmp_path / "m.mesh"))
    for source in (mesh, tmp_path / "m.mesh"):
        with pytest.raises(dm.InputError, match="nonconforming"):
            dm.solve(source)
    (tmp_path / "m.mesh").write_text("MFEM NURBS mesh v1.0\n")
    with pytest.raises(dm.InputError, match="NURBS"):
        dm.solve(tmp_path / "m.mesh")


def test_caps_get_a_warning(gmsh_file):
    points = [(0, 0, 0), (1, 0, 0), (0.5, 0.01, 0)]
    with pytest.warns(dm.MeshWarning, match="cap-shaped.*cell 101.*slow"):
        dm.read_mesh(gmsh_file(points, [(1, (0, 1, 2))]))
    with pytest.warns(dm.MeshWarning, match="cap-shaped"):
        dm.solve(make_mesh(points, [(0, 1, 2)]), 2)


@pytest.mark.parametrize("extra", [(1, 1, 0), (0.5, 0.5, 0)])
def test_duplicate_and_hanging_nodes_get_a_warning(gmsh_file, extra):
    with pytest.warns(dm.MeshWarning, match="crack"):
        dm.read_mesh(gmsh_file([*UNIT_SQUARE, extra], [(1, (0, 1, 2)), (1, (0, 4, 3))]))


def test_a_mesh_made_in_memory_is_checked_too():
    with pytest.raises(dm.InputError, match="cell 0 is degenerate"):
        dm.solve(mfem.Mesh(str(DATA / "meshes/plane_xz_v41.msh")))


def test_damaged_files_and_expressions_never_crash_or_hang(tmp_path):
    refused, accepted = map(int, output_of(ROOT / "tests/io/mutations.py", tmp_path, 25).split())
    assert refused > 500
    assert accepted > 50
