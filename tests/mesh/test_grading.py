"""dm.grade finds the singular points, and changes neither the shape nor the tags."""

import json

import numpy as np
import pytest
from known_meshes import areas, fan, lengths, onto_circle, ring
from support import CASES, DATA, KINDS, point, sample_mesh, square, well_mesh

import duffy_mfem as dm
from duffy_mfem.cli import main
from duffy_mfem.mesh import quality
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.mesh.singular import singular_vertices
from duffy_mfem.mesh.subdivision import Subdivision, quartered
from duffy_mfem.mesh.tags import point_groups

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CORNERS = {(0, 0), (1, 0), (1, 1), (0, 1)}


def singular_points(mesh):
    x = np.array(mesh.GetVertexArray())[singular_vertices(Cells.of(mesh))]
    return set(map(tuple, x.round(9).tolist()))


def assert_same_shape(new, old):
    assert areas(new) == pytest.approx(areas(old), rel=1e-11)
    assert lengths(new) == pytest.approx(lengths(old), rel=1e-11)
    euler = [mesh.GetNV() - mesh.GetNEdges() + mesh.GetNE() for mesh in (new, old)]
    assert euler[0] == euler[1]
    del new._checked
    quality.check(Cells.of(new))


def test_it_finds_corners_changes_of_tag_meetings_of_materials_and_point_groups(tmp_path):
    assert singular_points(dm.rectangle()) == CORNERS
    assert singular_points(fan(4)) == {(0, 0), (1, 0), (1, 1), (-1, 1), (-1, 0)}
    layers = square(4, "mixed", region=lambda i, j: 1 + (j < 2))
    assert singular_points(layers) == CORNERS | {(0, 0.5), (1, 0.5)}
    inset = square(4, "mixed", region=lambda i, j: 1 + (i < 2 and j < 2))
    assert singular_points(inset) == CORNERS | {(0, 0.5), (0.5, 0), (0.5, 0.5)}
    assert singular_points(dm.read_mesh(well_mesh(tmp_path))) == CORNERS | {(0.5, 0.5)}


def test_a_curve_has_no_corners_even_as_a_polygon():
    for mesh in (dm.disk(), ring(24), dm.read_mesh(CASES["sphere"])):
        assert singular_points(mesh) == set()
    assert dm.grade(dm.disk()).GetNE() == 8
    assert len(singular_points(ring(6))) == 12
    roof = dm.curve(dm.rectangle(), {"top": lambda x, y: (x, 1.01 - 0.02 * abs(x - 0.5))}, 1)
    assert singular_points(roof) == CORNERS | {(0.5, 1.01)}


@pytest.mark.parametrize(("count", "power", "fixed"), [(6, 2 / 3, None), (4, 1 / 2, "last")])
def test_layers_restore_exponential_convergence(count, power, fixed):
    def exact(x, y):
        return np.hypot(x, y) ** power * np.sin(power * (np.arctan2(y, x) % (2 * np.pi)))

    data = {"reaction": 0, "source": 0, "dirichlet": {"first": 0, "rim": exact}, "rtol": 1e-13}
    if fixed is None:
        data["dirichlet"]["last"] = 0
    assert dm.solve(fan(count), 20, **data).error(exact) > 1e-5
    assert dm.solve(dm.grade(fan(count), 14), 20, **data).error(exact) < 2e-11


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_any_points_keep_the_shape(kind, seed):
    random, mesh = np.random.default_rng(seed), sample_mesh(kind, 2, seed)
    count = mesh.GetNE()
    assert_same_shape(dm.grade(mesh, 3), mesh)
    # The places are inside cells, on their sides, and very near to them.
    places = [random.uniform(0, 0.5, 2), (random.random(), 0), (random.uniform(0, 0.9), 3e-3)]
    points = []
    for place in places:
        at = point(*map(float, place))
        points.append(mesh.GetElementTransformation(int(random.integers(count))).Transform(at))
    graded = dm.grade(mesh, 4, points)
    assert mesh.GetNE() == count
    assert_same_shape(graded, mesh)
    vertices = np.array(graded.GetVertexArray())
    for x in points:
        distances = np.sort(np.linalg.norm(vertices - x, axis=1))
        assert distances[0] < 1e-12
        assert distances[2] < 0.2**4


@pytest.mark.parametrize("kind", KINDS)
def test_local_refinement_conforms(kind):
    random, mesh = np.random.default_rng(1), sample_mesh(kind)
    leaves = Subdivision.of(Cells.of(mesh))
    for _ in range(5):
        leaves = quartered(leaves, np.arange(len(leaves)) % 9 == random.integers(4))
    assert_same_shape(leaves.split().to_mesh(), mesh)


@pytest.mark.parametrize(
    "name", ["groups.msh", "periodic_v40.msh", "clockwise_o4_mixed_v41.msh", "plane_xz_v41.msh"]
)
def test_files_keep_their_tags_and_periodicity(name):
    mesh = dm.read_mesh(DATA / "meshes" / name)
    graded = dm.grade(mesh, 5, None if singular_points(mesh) else mesh.GetVertexArray(0))
    assert graded.GetNE() > mesh.GetNE()
    assert_same_shape(graded, mesh)
    for tag, vertices in point_groups(mesh).items():
        assert point_groups(graded)[tag].tolist() == vertices.tolist()


@pytest.mark.parametrize("shift", [0, 1e5])
@pytest.mark.parametrize("curved", [False, True])
def test_layers_stop_before_rounding_spoils_them(shift, curved):
    mesh = dm.make_mesh(np.add(sorted(CORNERS), shift), [(0, 2, 3), (0, 3, 1)])
    mesh = dm.curve(mesh, lambda x, y: (x, y), 8) if curved else mesh
    u = dm.solve(dm.grade(mesh, 100), 14, reaction=0)
    assert 4 * u.integral == pytest.approx(0.140577014955, abs=1e-9)


@pytest.mark.parametrize("degree", [1, 6])
def test_sides_along_the_axes_stay_exactly_on_them(degree):
    """Otherwise an angle from arctan2 would jump by 2π on some of the smallest edges."""
    mesh = dm.grade(dm.curve(fan(6), lambda x, y: (x, y), degree), 20)
    u = dm.solve(
        mesh, 2, dirichlet={"first": lambda x, y: y != 0, "last": lambda x, y: x != 0}, source=0
    )
    assert u.error(0) == 0


def test_curved_sides_stay_on_their_curves():
    mesh = dm.curve(ring(8), {"inner": onto_circle(1), "outer": onto_circle(2)})
    graded = dm.grade(mesh, 6, [(1, 0), (2 * np.cos(0.3), 2 * np.sin(0.3))])
    assert lengths(graded)["outer"] == pytest.approx(4 * np.pi, rel=1e-12)
    assert areas(graded)["1"] == pytest.approx(3 * np.pi, rel=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": -1}, "levels must be"),
        ({"levels": [(0, 0)]}, "levels must be"),
        ({"points": (2, 2)}, r"\(2, 2\) is outside"),
        ({"points": (0, 0, 0)}, "row of 2 coordinates"),
        ({"points": (0, np.nan)}, "not finite"),
        ({"points": "left"}, "real numbers"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.grade(dm.rectangle(), **options)


def test_the_command_grades(capfd, tmp_path):
    words = ["solve", str(well_mesh(tmp_path)), "--reaction", "0", "--order", "12", "--json"]
    for more, met in [([], False), (["--grade"], True), (["--grade", "3"], True)]:
        assert main(words + more) == 0
        integral = json.loads(capfd.readouterr().out)["integral"]
        assert (abs(4 * integral - 0.140577014955) < 1e-11) == met
