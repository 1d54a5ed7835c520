"""Tags: point groups, names that are digits, and groups that cannot be kept."""

import numpy as np
import pytest
from support import DATA, run

import duffy_mfem as dm
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.mesh.tag_text import CommandLineTag
from duffy_mfem.mesh.tags import point_groups, point_tags

# The unit square, its centre, and two points that no cell uses.
POINTS = [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.5), (0.2, 0.4), (0.3, 0.4)]
CELLS = [(1, [1, 2, 5]), (1, [2, 3, 5]), (1, [3, 4, 5]), (1, [4, 1, 5])]
LEFT, RIGHT = [4, 1], [2, 3]


@pytest.fixture
def square(tmp_path):
    """Writes the square with more elements (tag, nodes) and names (dimension, tag, name)."""

    def write(elements, names=()):
        rows = [
            f"{k} {[15, 1, 2][len(nodes) - 1]} 2 {tag} 1 {' '.join(map(str, nodes))}"
            for k, (tag, nodes) in enumerate([*CELLS, *elements], 1)
        ]
        sections = {
            "PhysicalNames": [f'{dimension} {tag} "{name}"' for dimension, tag, name in names],
            "Nodes": [f"{k} {x} {y} 0" for k, (x, y) in enumerate(POINTS, 1)],
            "Elements": rows,
        }
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
        for name, body in sections.items():
            lines += [f"${name}", str(len(body)), *body, f"$End{name}"]
        (tmp_path / "square.msh").write_text("\n".join(lines) + "\n")
        return tmp_path / "square.msh"

    return write


def places(mesh):
    vertices = np.array(mesh.GetVertexArray())
    return {tag: sorted(vertices[own].tolist()) for tag, own in point_groups(mesh).items()}


def test_point_groups_survive_refinement_and_orient(square):
    mesh = dm.read_mesh(square([(7, [5]), (8, [1]), (8, [3]), (0, [6])], [(0, 7, "well")]))
    expected = {"7": [[0.5, 0.5]], "well": [[0.5, 0.5]], "8": [[0, 0], [1, 1]]}
    assert places(mesh) == expected
    mesh.UniformRefinement()
    dm.orient(mesh)
    assert places(mesh) == expected
    assert 7 in point_tags(mesh) and "well" in point_tags(mesh) and 1 not in point_tags(mesh)
    assert point_groups(dm.read_mesh(square([]))) == {}


def test_a_tagged_point_off_the_vertices_is_reported(square):
    with pytest.warns(dm.MeshWarning, match="1 point.* of group 'well' are dropped"):
        mesh = dm.read_mesh(square([(7, [5]), (7, [6])], [(0, 7, "well")]))
    assert places(mesh)["well"] == [[0.5, 0.5]]


def test_an_integer_is_a_number_and_a_string_is_a_name(square):
    path = square([(1, LEFT), (2, RIGHT)], [(1, 1, "2"), (1, 2, "1")])
    for left, right in [(1, 2), ("2", "1"), ("number:1", "name:1")]:
        u = dm.solve(path, 2, reaction=0, source=0, dirichlet={left: 1, right: 0})
        assert u([(0.25, 0.5)]) == pytest.approx(0.75)
    mesh = dm.read_mesh(path)
    assert mesh.bdr_attribute_sets.GetAttributeSet("2").ToList() == [1]
    with pytest.raises(dm.InputError, match="write name:1 or number:1"):
        Cells.of(mesh).boundary_tags.lookup(CommandLineTag("1"))


@pytest.mark.parametrize("seed", range(12))
def test_any_names_and_overlaps_keep_their_meaning_in_mfem_format(square, tmp_path, seed):
    random = np.random.default_rng(seed)
    sides = [(1, 2), (2, 3), (3, 4), (1, 4)]
    groups = {tag: set(random.choice(4, 2).tolist()) for tag in (1, 2, 4)}
    names = dict(zip(random.permutation([*"012345", "a", "b"]).tolist(), groups, strict=False))
    elements = [(tag, sides[side]) for tag, own in groups.items() for side in own]
    mesh = dm.read_mesh(square(elements, [(1, tag, name) for name, tag in names.items()]))
    mesh.Print(str(tmp_path / "saved.mesh"))
    expected = groups | {name: groups[tag] for name, tag in names.items()}
    if untagged := set(range(4)).difference(*groups.values()):
        expected[0] = untagged
    for cells in map(Cells.of, (mesh, dm.read_mesh(tmp_path / "saved.mesh"))):
        for tag, own in expected.items():
            chosen = cells.facets[np.isin(cells.facets.attribute, cells.boundary_tags.lookup(tag))]
            ends = 1 + cells.edge_vertices[cells.numbers_of(chosen)]
            assert {sides.index(tuple(pair)) for pair in ends.tolist()} == own


def test_the_command_line_refuses_an_ambiguous_tag(square):
    path = square([(1, LEFT), (2, RIGHT)], [(1, 1, "2"), (1, 2, "1")])
    result = run("-m", "duffy_mfem", "solve", path, "--dirichlet", "1=0")
    assert result.returncode == 2
    assert "write name:1 or number:1" in result.stderr


def test_a_tagged_line_off_the_edges_is_reported(square):
    with pytest.warns(dm.MeshWarning, match="1 line.* of group 'strip' are dropped"):
        dm.read_mesh(square([(3, [1, 5]), (3, [6, 7]), (0, [5, 6])], [(1, 3, "strip")]))


def sizes(path, regions=(), boundaries=()):
    """Counts the cells and edges that have each tag."""
    cells = Cells.of(dm.read_mesh(path))
    return [np.isin(cells.attributes, cells.region_tags.lookup(tag)).sum() for tag in regions] + [
        np.isin(cells.facets.attribute, cells.boundary_tags.lookup(tag)).sum() for tag in boundaries
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["groups.msh", "groups_saveall.vtk", "groups.mesh"])
def test_one_gmsh_model_has_the_same_tags_in_each_format(name):
    # Surface 10 and half of curve 14 are in their groups reversed.
    assert sizes(DATA / "meshes" / name, (10, 20), (0, 2, 5, 9, 14)) == [6, 16, 4, 2, 2, 2, 4]


def test_medit_with_the_numbers_of_curves_in_place_of_groups_is_reported():
    with pytest.warns(dm.MeshWarning, match="SaveElementTagType = 2"):
        assert sizes(DATA / "meshes/groups_as_entities.mesh", (1, 2), (7,)) == [16, 6, 2]


def test_su2_markers_answer_to_their_gmsh_numbers(tmp_path):
    text = (DATA / "meshes/groups_order2.su2").read_text()
    with pytest.warns(dm.MeshWarning, match="tag 2 means the marker PhysicalLine2"):
        u = dm.solve(
            DATA / "meshes/groups_order2.su2",
            3,
            reaction=0,
            source=0,
            dirichlet={2: 2, "in_let": 0},
        )
    assert u.error("x") < 1e-8
    for name, tag in [("2", 2), ("PhysicalLine17", 17), ("PhysicalLine17", 1)]:
        (tmp_path / "m.su2").write_text(text.replace("PhysicalLine2", name))
        assert Cells.of(dm.read_mesh(tmp_path / "m.su2")).boundary_tags.lookup(tag) == [1]


def test_minus_one_in_gmsh_vtk_is_group_1_only_without_save_all(tmp_path):
    text = (
        "# vtk DataFile Version 2.0\n, Created by Gmsh 4\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        "POINTS 3 double\n0 0 0 1 0 0 0 1 0\nCELLS {n} {size}\n3 0 1 2\n2 0 1\n{cell}\n"
        "CELL_TYPES {n}\n5 3 {kind}\nCELL_DATA {n}\nSCALARS CellEntityIds int 1\n"
        "LOOKUP_TABLE default\n4 -1 {tag}\n"
    )
    path = tmp_path / "m.vtk"
    path.write_text(text.format(n=2, size=7, cell="", kind="", tag=""))
    assert sizes(path, boundaries=(0, 1)) == [2, 1]
    path.write_text(text.format(n=3, size=9, cell="1 0", kind=1, tag=-1))
    assert sizes(path, boundaries=(0,)) == [3]
    path.write_text(text.format(n=3, size=9, cell="1 2", kind=1, tag=6))
    with pytest.warns(dm.MeshWarning, match="tag -1"):
        assert places(dm.read_mesh(path)) == {"6": [[0, 1]]}


def test_tags_that_differ_only_in_sign_are_reported(tmp_path):
    (tmp_path / "m.mesh").write_text(
        "MeshVersionFormatted 2 Dimension 2 Vertices 3 0 0 0 1 0 0 0 1 0 "
        "Edges 2 1 2 3 2 3 -3 Triangles 1 1 2 3 0 End"
    )
    with pytest.warns(dm.MeshWarning, match="tags 3 and -3"):
        assert sizes(tmp_path / "m.mesh", boundaries=(3,)) == [2]
