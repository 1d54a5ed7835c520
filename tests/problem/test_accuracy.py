"""solve(accuracy=) meets its target or says why not, and its estimate can be trusted."""

import json
import pickle
import warnings

import numpy as np
import pytest
import singular_solutions as known
from known_meshes import fan, onto_circle, ring
from routes import routes
from support import DATA, ROOT, coefficient, h1_space, output_of, sample_mesh, square, well_mesh

import duffy_mfem as dm
from duffy_mfem.cli import main
from duffy_mfem.runtime import memory
from duffy_mfem.runtime.pymfem import mfem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DIPOLE = mfem.VectorDeltaCoefficient(mfem.Vector([1.0, 0.0]), 0.5, 0.5, 1.0)


def assert_honest(u, exact):
    assert u.error(exact) / u.error(0) <= 3 * u.estimated_error


def assert_met(problem, accuracy, **options):
    mesh, data, exact = problem
    u = dm.solve(mesh, accuracy=accuracy, **data, **options)
    assert u.converged
    assert u.estimated_error <= accuracy
    assert_honest(u, exact)
    return u


def missed(problem, accuracy, cause, **options):
    mesh, data, exact = problem
    with pytest.warns(dm.ConvergenceWarning, match=cause) as caught:
        u = dm.solve(mesh, accuracy=accuracy, **data, **options)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert not u.converged
    assert u.estimated_error > accuracy
    assert_honest(u, exact)
    return u


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize(
    "problem",
    [
        *(known.l_shape, known.change_of_condition, known.l_shape_with_a_free_side),
        *(known.checkerboard, known.checkerboard_by_a_function, known.point_source),
        *(known.narrow_source, known.narrow_source_on_a_background, known.boundary_layer),
        *(known.step_on_the_boundary, known.step_at_a_vertex, known.waves),
    ],
)
def test_the_accuracy_is_met(problem, accuracy):
    assert_met(problem(), accuracy)


@pytest.mark.parametrize("problem", [known.l_shape, known.change_of_condition, known.narrow_source])
def test_twelve_digits(problem):
    assert assert_met(problem(), 1e-12).dofs < 300_000


@pytest.mark.parametrize("seed", range(4))
def test_steps_and_spikes_anywhere(seed):
    random = np.random.default_rng(seed)
    accuracy = 10 ** random.uniform(-5, -1.5)
    assert_met(known.step_on_the_boundary(random.random()), accuracy)
    assert_met(known.narrow_source(10 ** random.uniform(-3, -1), 30), accuracy)
    assert_met(known.source_in_a_strip(random.uniform(0.1, 0.9)), 3e-3)


@pytest.mark.parametrize(
    ("problem", "accuracy", "options"),
    [
        (known.l_shape, 1e-5, {"space": "lagrange"}),
        (known.l_shape, 1e-4, {"order": 1, "refine": 1}),
        (known.l_shape, 1e-4, {"preset": "paper", "preconditioner": "lor-direct"}),
        (known.singular_field, 1e-2, {}),
        (lambda: known.singular_field("hdiv"), 1e-2, {}),
        (known.source_in_a_circle, 1e-3, {}),
        (known.crack, 1e-6, {}),
        (known.complex_corner, 1e-6, {}),
        (known.nonlinear_corner, 1e-6, {}),
        (known.plane_wave, 1e-6, {}),
        (known.zero_but_for_rounding, 1e-11, {}),
        (known.advection_layer, 1e-6, {}),
    ],
)
def test_other_spaces_and_equations(problem, accuracy, options):
    assert_met(problem(), accuracy, **options)


def test_surfaces_and_periodic_meshes():
    corners = [(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)]
    tube = dm.make_mesh(corners, [(0, 1, 3, 2), (2, 3, 7, 6), (6, 7, 5, 4), (4, 5, 1, 0)])
    exact = "1 - cosh(30 * z - 15) / cosh(15)"
    assert_met((tube, {"reaction": 900, "source": 900}, exact), 1e-9)
    periodic = dm.read_mesh(DATA / "meshes/periodic_v40.msh")
    u = dm.solve(
        periodic, accuracy=1e-6, source="exp(-((x - 0.05)^2 + (y - 0.5)^2) * 1e4)", neumann=0
    )
    assert u.integral == pytest.approx(np.pi / 1e4, rel=1e-6)


def test_a_smooth_or_zero_solution_keeps_the_mesh_and_the_order():
    u = assert_met((dm.rectangle(), {"source": "x * y", "dirichlet": "x * y"}, "x * y"), 1e-11)
    assert (u.order, u.mesh.GetNE()) == (8, 32)
    assert dm.solve(dm.rectangle(), 12, source=0, accuracy=1e-12).order == 12


def test_mfems_coefficients_are_sampled_in_the_users_mesh():
    mesh = sample_mesh("mixed", 2)
    space = h1_space(mesh, 2)
    field = mfem.GridFunction(space)
    field.ProjectCoefficient(coefficient(lambda x, y: x * y + x))
    wrapped = mfem.GridFunctionCoefficient(field)
    hidden = mfem.ProductCoefficient(2.0, wrapped)
    u, v = (dm.solve(mesh, source=f, accuracy=1e-8) for f in (hidden, "2 * (x * y + x)"))
    assert u.mesh.GetNE() > mesh.GetNE()
    assert u.error(v) < 1e-8 * v.error(0)


def test_a_narrow_source_inside_an_equation_is_found():
    mesh, data, exact = known.narrow_source(2e-3, 1)
    equation = dm.Equation(lambda x, u, grad: (grad, data["source"](*x)))
    assert_met((mesh, {"equation": equation, "dirichlet": exact}, exact), 1e-5)


def test_a_jump_that_every_order_misses_alike():
    assert_met(known.source_in_a_strip(0.3754), 0.1)


def test_a_point_group_is_a_source(tmp_path):
    _, data, exact = known.point_source((0.5, 0.5))
    assert_met((well_mesh(tmp_path), data | {"source": {"well": 1}}, exact), 1e-7)


def test_rounding_is_named():
    smooth = dm.rectangle(cells=1), {"source": 0, "dirichlet": "exp(x)"}, "exp(x)"
    assert missed(smooth, 1e-17, "rounding allows no more").estimated_error < 1e-13
    missed(known.checkerboard(0.1), 1e-6, r"singular at \(0, 0\), and rounding")


def test_a_polygon_is_named_unless_its_corners_are_meant():
    exact = "1 - log(x^2 + y^2) / log(4)"
    data = known.LAPLACE | {"dirichlet": {"inner": 1, "outer": 0}}
    assert missed((ring(12), data, exact), 1e-6, "polygon.*dm.curve").order == 8
    assert_met((dm.disk(), {"reaction": 0}, "(1 - x^2 - y^2) / 4"), 1e-12)
    circles = {"inner": onto_circle(1), "outer": onto_circle(2)}
    missed((dm.curve(ring(12), circles, 2), data, exact), 1e-9, "only of degree 2")
    polygon = ring(12)
    meant = dm.grade(polygon, 1, polygon.GetVertexArray())
    assert dm.solve(meant, accuracy=1e-4, **data).converged


def test_a_jump_in_the_data_is_named():
    missed(known.source_in_a_strip(), 1e-9, "source is not smooth inside the cells", order=2)
    faint = {"reaction": 0, "source": "1e-9 * (x < 0.3)", "dirichlet": 1}
    assert_met((dm.rectangle(), faint, 1), 1e-8, order=2)


def test_memory_is_named(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 5 * 2**20)
    missed(known.l_shape(), 1e-12, "memory allows no more")
    with pytest.raises(dm.InputError, match="memory"):
        dm.solve(dm.rectangle(), refine=12, accuracy=1e-3)


def test_a_failing_solver_is_named():
    with pytest.warns(dm.ConvergenceWarning, match="did not converge") as caught:
        u = dm.solve(fan(6), accuracy=1e-6, max_iterations=1)
    assert (len(caught), u.converged, u.estimated_error) == (1, False, None)
    missed(known.l_shape(), 1e-9, "at order .* did not converge", max_iterations=16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"accuracy": a}, "accuracy must be") for a in (0, 1, -1e-3, np.nan, "1e-3", True, 1j)),
        ({"order": 0}, "order"),
        ({"order": 2.5}, "order"),
        ({"refine": -1}, "refine"),
        ({"rtol": 2}, "rtol"),
        ({"space": "h2"}, "space"),
        ({"source": (1, "x")}, "source must be a scalar"),
        ({"source": "log(x - 0.5)"}, "source must be finite"),
        ({"dirichlet": {"lid": 1}}, "unknown boundary tag"),
        ({"space": "hcurl", "source": DIPOLE}, "no finite L2 norm"),
        ({"reaction": -2 * np.pi**2}, "at a resonance"),
        ({"exact": "x +"}, "exact"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.solve(dm.rectangle(), **{"accuracy": 1e-4} | options)


def test_the_estimate_is_reported_and_kept(capfd, tmp_path):
    words = ["solve", str(well_mesh(tmp_path)), "--reaction", "0", "--json"]
    assert main([*words, "--accuracy", "1e-10", "--output", str(tmp_path / "u.npz")]) == 0
    report = json.loads(capfd.readouterr().out)
    assert 4 * report["integral"] == pytest.approx(0.140577014955, abs=1e-11)
    u = dm.load(tmp_path / "u.npz")
    assert pickle.loads(pickle.dumps(u)).estimated_error == report["estimated_error"] < 1e-10
    assert "estimated error" in repr(u)
    assert main(words) == 0
    assert json.loads(capfd.readouterr().out)["estimated_error"] is None
    words[1] = str(DATA / "meshes/disc_no_groups.msh")
    with warnings.catch_warnings(action="always"):
        assert main([*words, "--accuracy", "1e-9", "--output", str(tmp_path / "u.vtu")]) == 1
    assert "dm.curve" in capfd.readouterr().err
    assert (tmp_path / "u.vtu").exists()


SPIKE = "exp(-((x - 0.31)^2 + (y - 0.57)^2) / {}^2)"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("source", SPIKE.format(0.01)),
        ("source", SPIKE.format(0.002)),
        ("source", "(x - 0.31)^2 + (y - 0.57)^2 < 0.015^2"),
        ("source", "sin(200 * x)"),
        ("reaction", "1 + 1e4 * " + SPIKE.format(0.015)),
        ("neumann", "exp(-(x - 0.31)^2 / 0.01^2)"),
        ("dirichlet", "exp(-(x - 0.31)^2 / 0.01^2)"),
    ],
)
def test_a_plain_solve_warns_of_data_that_it_cannot_resolve(name, value):
    with pytest.warns(dm.MeshWarning, match=f"cannot resolve the {name} near"):
        dm.solve(dm.rectangle(cells=2), **{name: value})


@pytest.mark.parametrize("order", [1, 2, 3, 4, 8, 16])
def test_ordinary_data_gets_no_warning(order):
    for mesh in (square(2, "mixed"), dm.disk()):
        for value in (
            "sin(pi*x) * sin(pi*y)",
            "1 - x^2 - y^2",
            "0 * x",
            "abs(x - 0.3)",
            "exp(3*x)",
        ):
            assert dm.solve(mesh, order, source=value, dirichlet=value).converged
    if order > 3:
        assert dm.solve(dm.rectangle(), order, source="x + y < 0.7").converged
        assert dm.solve(dm.rectangle(), order, source=SPIKE.format(0.1)).converged


@routes
def test_ranks_take_the_same_steps(route):
    script = ROOT / "tests/problem/parallel_accuracy.py"
    found = json.loads(output_of(script, ranks=3, DUFFY_MFEM_FLAVOUR=route))
    for name, (estimate, error, order) in found.pop("solved").items():
        mesh, data, _ = getattr(known, name)()
        assert error <= 3 * estimate <= 3e-5, name
        assert order == dm.solve(mesh, accuracy=1e-5, **data).order, name
    assert found["from a solution"] < 1e-8
    assert found.pop("warnings") == [2, 0, 0]
    causes = {"mesh": "same mesh", "accuracy": "accuracy differs", "source": "just here"}
    causes |= {"ParMesh": "needs the whole mesh"} if route == "par" else {}
    for name, cause in causes.items():
        assert [cause in message for message in found[name]] == [True] * 3, name
