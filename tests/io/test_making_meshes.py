"""Meshes with no file: rectangle, disk, make_mesh, from_gmsh and curve."""

from types import SimpleNamespace

import numpy as np
import pytest
from known_meshes import areas, lengths, onto_circle, ring
from support import DATA, gmsh_or_skip, square, well_mesh

import duffy_mfem as dm
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.mesh.facet_points import on_facets
from duffy_mfem.mesh.tags import point_groups

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POINTS = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(0, 1, 2), (0, 2, 3)]


def boundary_points(mesh):
    cells = Cells.of(mesh)
    groups = on_facets(cells, cells.facets, np.linspace(0, 1, 41))
    return np.hstack([points.x.reshape(2, -1) for points in groups])


def test_a_rectangle_has_its_sides_by_name():
    mesh = dm.rectangle(3, 2, cells=(3, 1))
    assert mesh.GetNE() == 6
    sides = {"left": "2*y", "right": "3 + 2*y", "bottom": "x", "top": "x + 4"}
    assert dm.solve(mesh, 3, reaction=0, source=0, dirichlet=sides).error("x + 2*y") < 1e-9


@pytest.mark.parametrize("radius", [1, 3e-7, 2e9])
def test_a_disk_is_round_to_rounding(radius):
    mesh = dm.disk(radius)
    assert np.hypot(*boundary_points(mesh)) == pytest.approx(radius, rel=5e-15, abs=0)
    assert lengths(mesh)["circle"] == pytest.approx(2 * np.pi * radius, rel=1e-14, abs=0)


def test_arrays_get_the_repairs_of_a_file():
    points = [(9, 9), *POINTS, (2, 0.5)]
    cells = [(4, 3, 2, 1), (2, 5, 3), (3, 2, 5)]  # clockwise, and repeated
    mesh = dm.make_mesh(points, cells)
    assert (mesh.GetNV(), mesh.GetNE(), mesh.GetNBE()) == (5, 2, 5)
    assert mesh.CheckElementOrientation(False) == 0
    assert areas(mesh) == pytest.approx({"1": 1.5})


def test_groups_by_function_list_mask_and_pairs_may_overlap():
    regions = {"low": lambda x, y: y < x, 7: [0, 1], "high": [False, True]}
    boundaries = {"left": lambda x, y: x < 0.01, "walls": [0, 1, 3], "cut": [(2, 0)]}
    mesh = dm.make_mesh(POINTS, HALVES, regions, boundaries)
    assert areas(mesh) == pytest.approx({"low": 0.5, "high": 0.5, "7": 1, "1": 0.5, "2": 0.5})
    found = lengths(mesh)
    assert [found[tag] for tag in ("left", "walls", "cut", "0")] == pytest.approx([1, 2, 2**0.5, 2])
    assert areas(dm.make_mesh(POINTS, HALVES, [5, 0])) == pytest.approx({"5": 0.5, "0": 0.5})


def test_a_function_picks_chords_of_its_curve_but_no_edge_that_only_joins_two_sides():
    ends = dm.make_mesh(POINTS, HALVES, boundaries={"ends": lambda x, y: abs(x - 0.5) > 0.49})
    assert lengths(ends)["ends"] == pytest.approx(2)
    assert lengths(ring(6))["outer"] == pytest.approx(12)


def test_arrays_make_a_surface():
    corners = np.vstack([np.zeros(3), np.eye(3)])
    mesh = dm.make_mesh(corners, [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)])
    assert dm.solve(mesh, 2).integral == pytest.approx(1.5 + 0.75**0.5)


def test_arrays_get_the_warnings_of_a_file():
    with pytest.warns(dm.MeshWarning, match="crack"):
        dm.make_mesh([*POINTS, (0, 0), (1, 1)], [(0, 1, 2), (4, 5, 3)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dm.rectangle(-1), "width must be a positive"),
        (lambda: dm.rectangle(1, np.nan), "height must be a positive"),
        (lambda: dm.rectangle(cells=(2, 0)), "number of cells"),
        (lambda: dm.rectangle(cells=2.5), "number of cells"),
        (lambda: dm.rectangle(cells=(2, 2, 2)), "two numbers"),
        (lambda: dm.rectangle(cells=10**6), "memory"),
        (lambda: dm.disk("1"), "radius"),
        (lambda: dm.make_mesh(np.transpose(POINTS), HALVES), "row of 2 or 3"),
        (lambda: dm.make_mesh([*POINTS[:3], (0, np.inf)], HALVES), "row 3 .* not finite"),
        (lambda: dm.make_mesh(POINTS, np.add(HALVES, 1)), "numbered from 0 to 3"),
        (lambda: dm.make_mesh(POINTS, [(0, 1, -1)]), "point -1"),
        (lambda: dm.make_mesh(POINTS, [(0, 1, 2.5)]), "integers"),
        (lambda: dm.make_mesh(POINTS, [(0, 1)]), "3 points for each triangle"),
        (lambda: dm.make_mesh(POINTS, None), "3 points for each triangle"),
        (lambda: dm.make_mesh(POINTS, []), "empty"),
        (lambda: dm.make_mesh(POINTS, [(0, 1, 1)]), "cell 0 is degenerate"),
        (lambda: dm.make_mesh(POINTS, [(0, 1, 3, 2)]), "cell 0 is"),
        (lambda: dm.make_mesh(POINTS, HALVES, [1]), "each of the 2 cells"),
        (lambda: dm.make_mesh(POINTS, HALVES, {"a": lambda x, y: x > 5}), "selects no cell"),
        (lambda: dm.make_mesh(POINTS, HALVES, {"a": lambda x, y: x}), "true or false"),
        (lambda: dm.make_mesh(POINTS, HALVES, None, {"a": lambda x: x}), "raised TypeError"),
        (lambda: dm.make_mesh(POINTS, HALVES, None, {"a": [0]}), "selects no edge"),
        (lambda: dm.make_mesh(POINTS, HALVES, None, {"a": [(1, 3)]}), "no cell's edge"),
        (lambda: dm.make_mesh(POINTS, HALVES, None, {0: [0, 1]}), "from 1"),
        (lambda: dm.make_mesh(POINTS, HALVES, None, [0, 1]), "must be a dict"),
        (lambda: dm.from_gmsh("a.msh"), "use read_mesh"),
        (lambda: dm.curve(ring(8), {"rim": onto_circle(2)}), "unknown boundary tag 'rim'"),
        (lambda: dm.curve(ring(8), {"outer": 2}), "must be a function"),
        (lambda: dm.curve(ring(8), {"outer": np.hypot}), "must return 2 arrays"),
        (lambda: dm.curve(ring(8), {"outer": lambda x, y: (x / 0, y)}), "not finite"),
        (lambda: dm.curve(ring(8), {"inner": onto_circle(3)}), "fold the mesh"),
        (lambda: dm.curve(ring(8), {"inner": onto_circle(1), 1: onto_circle(2)}), "two curves"),
        (lambda: dm.curve(ring(8), onto_circle(1), order=0), "order must be"),
        (lambda: dm.curve(None, onto_circle(1)), "expected an mfem.Mesh"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()


@pytest.mark.parametrize("quads", [False, True])
def test_curves_restore_exponential_convergence(quads):
    polygon = ring(8, quads)
    mesh = dm.curve(polygon, {"inner": onto_circle(1), None: onto_circle(2)})
    assert polygon.GetNodes() is None
    data = {"reaction": 0, "source": 0, "dirichlet": {"inner": 1, "outer": 0}, "rtol": 1e-14}
    assert dm.solve(mesh, 18, **data).error("1 - log(x^2 + y^2) / log(4)") < 1e-12


def test_an_interface_is_curved_by_its_two_regions():
    points = [(0, 0), (1, 1), (-1, 1), (-1, -1), (1, -1), (3, 3), (-3, 3), (-3, -3), (3, -3)]
    core = [(0, k, k % 4 + 1) for k in range(1, 5)]
    around = [(k, k + 4, k % 4 + 5, k % 4 + 1) for k in range(1, 5)]
    mesh = dm.make_mesh(points, core + around, {"core": range(4), "air": range(4, 8)})
    found = areas(dm.curve(mesh, {("core", "air"): onto_circle(1)}))
    assert [found["core"], found["air"]] == pytest.approx([np.pi, 36 - np.pi], rel=1e-13)


def test_a_vertex_on_two_curves_goes_to_their_crossing():
    def onto_line(x, y):
        return x, 0.5

    points = [(-0.8, 0.4), (0.8, 0.4), (0.4, 0.9), (-0.4, 0.9)]
    sides = {"chord": [(0, 1)], "arc": [(1, 2), (2, 3), (3, 0)]}
    mesh = dm.make_mesh(
        [*points, (0, 0.7)], [(4, k, (k + 1) % 4) for k in range(4)], boundaries=sides
    )
    segment = dm.curve(mesh, {"chord": onto_line, "arc": onto_circle(1)})
    assert areas(segment)["1"] == pytest.approx(np.pi / 3 - 0.75**0.5 / 2, rel=1e-13)


def test_a_corner_inside_an_edge_is_warned_of():
    def onto_roof(x, y):
        return x, 1.1 - 0.2 * abs(x - 0.5)

    with pytest.warns(dm.MeshWarning, match="misses the curve of 'top'"):
        dm.curve(dm.rectangle(cells=1), {"top": onto_roof})


def test_curve_keeps_point_groups_and_periodicity_and_takes_stock_meshes(tmp_path):
    def bulge(x, y):
        return -0.1 * np.sin(np.pi * y), y

    mesh = dm.curve(well_mesh(tmp_path), {"left": bulge})
    assert point_groups(mesh)["well"].tolist() == [4]
    assert sum(areas(dm.curve(square(2, "mixed"), {4: bulge})).values()) == pytest.approx(
        1 + 0.2 / np.pi, rel=1e-12
    )
    periodic = dm.read_mesh(DATA / "meshes/periodic_v40.msh")
    same = dm.curve(periodic, lambda x, y: (x, y), 3)
    assert (same.GetNV(), same.GetNEdges()) == (periodic.GetNV(), periodic.GetNEdges())
    assert areas(same) == pytest.approx(areas(periodic))


def test_from_gmsh_reads_a_stand_in_for_a_model():
    """This much runs without Gmsh: a quadratic triangle with one named, bulging side."""
    x = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0.5, -0.15, 0), (0.5, 0.5, 0), (0, 0.5, 0)]
    elements = {1: ([8], [[1]], [[10, 20, 40]]), 2: ([9], [[2]], [[10, 20, 30, 40, 50, 60]])}
    model = SimpleNamespace(
        getEntities=lambda: [(1, 1), (2, 1)],
        getParent=lambda dimension, tag: (-1, -1),
        getPhysicalGroupsForEntity=lambda dimension, tag: [5] * (dimension == 1),
        getPhysicalGroups=lambda: [(1, 5)],
        getPhysicalName=lambda dimension, tag: "base",
        mesh=SimpleNamespace(
            getNodes=lambda: (np.arange(60, 0, -10), np.ravel(x[::-1]), []),
            getElements=lambda dimension, tag: elements[dimension],
            getPeriodicNodes=lambda dimension, tag: (tag, [], [], []),
        ),
    )
    mesh = dm.from_gmsh(model)
    assert areas(mesh) == pytest.approx({"0": 0.6})
    assert lengths(mesh).keys() == {"0", "5", "base"}


@pytest.fixture
def gmsh():
    gmsh = gmsh_or_skip()
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    if gmsh.isInitialized():
        gmsh.finalize()


@pytest.mark.parametrize(
    "name",
    [
        *("clockwise_o4_mixed_v41", "disc_incomplete", "disc_no_groups", "disc_order10", "groups"),
        *("disc_v41_binary_partitioned", "periodic_v41_binary", "plane_xz_v41"),
        *("two_curve_groups_v41", "parametric_v41"),
    ],
)
def test_a_live_model_is_read_as_its_file_is(gmsh, name):
    path = DATA / f"meshes/{name}.msh"
    gmsh.open(str(path))
    live, saved = dm.from_gmsh(gmsh.model), dm.read_mesh(path)
    assert (live.GetNV(), live.GetNEdges()) == (saved.GetNV(), saved.GetNEdges())
    assert areas(live) == pytest.approx(areas(saved), rel=1e-13)
    assert lengths(live) == pytest.approx(lengths(saved), rel=1e-13)
    assert point_groups(live).keys() == point_groups(saved).keys()


def test_a_model_without_a_plane_mesh_is_refused(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    with pytest.raises(dm.InputError, match="generate"):
        dm.from_gmsh(gmsh.model)
    gmsh.model.mesh.generate(2)
    assert sum(areas(dm.from_gmsh(gmsh.model)).values()) == pytest.approx(6)
    gmsh.finalize()
    with pytest.raises(dm.InputError, match=r"before gmsh\.finalize"):
        dm.from_gmsh(gmsh.model)
