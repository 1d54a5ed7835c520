"""Solves in three dimensions, against closed forms. Run as a program, it prints `answers`."""

import json
import pickle

import numpy as np
import pytest
from routes import routes
from solid_cases import SIDES, SOLIDS, cube
from support import DATA, dm, mfem, needs_hypre, output_of

from duffy_mfem.runtime.comm import world

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
kinds = pytest.mark.parametrize("kind", ["tets", "hexes", "curved"])
POINTS = np.array(
    [(0.3, 0.6, 0.2), (0.9, 0.1, 0.55), (1, 1, 1), (0, 0, 0), (0.5, 0.5, 1), (1, 0.5, 1)]
)
WAVE = "sin(x + 2*y) * exp(z)"
STEEL = dm.Elasticity(young=2.6, poisson=0.3)  # μ = 1 and λ = 1.5


def test_spectral_convergence_in_the_ball():
    ball = dm.read_mesh(SOLIDS / "ball_o4.msh.gz")
    options = {"source": f"5 * {WAVE}", "dirichlet": WAVE, "exact": WAVE, "rtol": 1e-13}
    errors = [dm.solve(ball, order, **options).l2_error for order in (2, 4, 6, 8)]
    assert errors[-1] < 3e-8
    assert (np.diff(np.log10(errors)) < -1.4).all()
    assert dm.solve(ball, 5).integral == pytest.approx(0.25507511668, rel=1e-7)


def test_the_cube_has_the_series_integral_in_few_iterations():
    mesh = dm.read_mesh(DATA.parents[1] / "meshes/cube_tets.msh")
    u = dm.solve(mesh, 4)
    assert u.integral == pytest.approx(0.0195641343, rel=1e-6)
    assert (u.volume, u.area) == (pytest.approx(1), None)
    assert "area" not in u.summary() and u.iterations <= 20
    coarse, fine = (dm.solve(cube(n=3), 4, refine=k).iterations for k in (0, 1))
    assert fine <= coarse + 2
    assert dm.solve(dm.box(cells=1), 24).iterations <= 30


def test_a_periodic_cube_has_the_series_integral():
    for refine, order in [(0, 5), (1, 3)]:
        u = dm.solve(SOLIDS / "periodic.msh.gz", order, refine=refine)
        assert u.integral == pytest.approx(0.0335232056, rel=2e-6)
    assert u((0, 0.3, 0.4)) == pytest.approx(u((1, 0.3, 0.4)), rel=1e-12)


@kinds
def test_values_gradients_integrals_and_fluxes(kind):
    conditions = {
        "dirichlet": dict.fromkeys(SIDES[:4], WAVE),
        "robin": {"top": 2},
        "neumann": {"top": f"3 * {WAVE}", "bottom": f"-{WAVE}"},
    }
    u = dm.solve(cube(kind), 10, reaction=0, source=f"4 * {WAVE}", rtol=1e-13, **conditions)
    x, y, z = POINTS.T
    phase = x + 2 * y
    assert u(POINTS) == pytest.approx(np.sin(phase) * np.exp(z), abs=1e-8)
    gradient = np.array([np.cos(phase), 2 * np.cos(phase), np.sin(phase)]) * np.exp(z)
    assert u.gradient(POINTS) == pytest.approx(gradient.T, abs=1e-5)
    assert u.flux("left") == pytest.approx(-np.sin(2) / 2 * (np.e - 1), rel=1e-7)
    on_top = np.e * (np.sin(1) + np.sin(2) - np.sin(3)) / 2
    assert u.integrate(lambda x, u, grad: u, "top") == pytest.approx(on_top, rel=1e-9)
    assert u.flux("top") == pytest.approx(on_top, rel=1e-9)
    assert u.flux() == pytest.approx(-4 * on_top * (1 - 1 / np.e), rel=1e-11)


def test_two_materials_and_the_flux_out_of_one():
    options = {"reaction": 0, "source": 0, "dirichlet": {"left": 0, "right": 1}}
    u = dm.solve(cube(), 2, diffusion={"near": 1, "far": 3}, **options)
    assert u((0.5, 0.3, 0.8)) == pytest.approx(0.75)
    assert u.flux("right", out_of="far") == pytest.approx(1.5)


@pytest.mark.parametrize(
    "name",
    ["direct", "lor-direct", "full-direct", pytest.param("lor-amg", marks=needs_hypre)],
)
def test_every_solver_agrees(name):
    mesh, options = cube(), {"diffusion": "1 + x", "robin": {"top": 1}, "dirichlet": {"left": "y"}}
    expected = dm.solve(mesh, 3, **options)(POINTS)
    assert dm.solve(mesh, 3, preconditioner=name, **options)(POINTS) == pytest.approx(
        expected, abs=1e-8
    )


@kinds
def test_a_plane_wave_with_an_impedance_condition(kind):
    wave = "exp(1j * (2*x + 3*y + 6*z))"
    options = {"robin": {"top": -7j}, "neumann": {"top": f"-1j * {wave}"}, "exact": wave}
    dirichlet = dict.fromkeys(SIDES[:5], wave)
    u = dm.solve(cube(kind), 9, reaction=-49, source=0, dirichlet=dirichlet, **options)
    assert u.l2_error < 1e-5 and u.converged


def test_advection_and_a_floating_problem():
    layer = "exp(4*x - 2*z)"
    options = {"reaction": 0, "source": 0, "dirichlet": layer, "exact": layer}
    assert dm.solve(cube(), 9, advection=(4, 1, -2), **options).l2_error < 1e-6
    mode = "cos(pi*x) * cos(pi*y) * cos(pi*z)"
    u = dm.solve(cube(), 8, reaction=0, source=f"3 * pi^2 * {mode}", neumann=0, exact=mode)
    assert u.l2_error < 1e-5
    with pytest.raises(dm.InputError, match="incompatible"):
        dm.solve(cube(), 2, reaction=0, neumann=0)


@kinds
def test_a_bar_under_its_own_weight(kind):
    # Only σzz = z is not zero.
    exact = ["-0.3*x*z / 2.6", "-0.3*y*z / 2.6", "(z^2 + 0.3 * (x^2 + y^2)) / 5.2"]
    options = {"source": (0, 0, -1), "dirichlet": {"top": exact}, "exact": exact}
    u = dm.solve(cube(kind), 6 if kind == "curved" else 3, equation=STEEL, **options)
    assert u.l2_error < 1e-8
    assert u.stress(POINTS[0]) == pytest.approx(np.diag([0, 0, 0.2]), abs=1e-6)
    assert u.flux("top") == pytest.approx([0, 0, 1], abs=1e-8)
    assert "plane" not in u.equation


def test_a_floating_body_and_rollers():
    pull = {"top": (0, 0, 2.6), "bottom": (0, 0, -2.6)}
    u = dm.solve(cube(), 3, equation=STEEL, neumann=pull)
    assert u(POINTS) == pytest.approx((POINTS - 0.5) * [-0.3, -0.3, 1], abs=1e-8)
    rollers = {"left": (0, None, None), "front": (None, 0, None), "bottom": (None, None, 0)}
    u = dm.solve(cube(), 3, equation=STEEL, dirichlet=rollers, neumann={"top": pull["top"]})
    assert u(POINTS) == pytest.approx(POINTS * [-0.3, -0.3, 1], abs=1e-8)


def conduction(x, u, grad):
    return (1 + u) * grad, 0 * u


def test_a_nonlinear_conductivity():
    exact = "sqrt(1 + x + y + z) - 1"  # (1 + u)² is harmonic
    u = dm.solve(cube(), 7, equation=dm.Equation(conduction), dirichlet=exact, exact=exact)
    assert u.l2_error < 1e-7


def test_eigenvalues_of_a_cube_and_of_a_free_body():
    for order, tolerance in [(5, 1e-3), (8, 1e-7)]:
        modes = dm.eigenmodes(cube(), order, count=4)
        assert modes.values / np.pi**2 == pytest.approx([3, 6, 6, 6], rel=tolerance)
    assert abs(modes[0]((0.5, 0.5, 0.5))) == pytest.approx(8**0.5, rel=1e-5)
    values = dm.eigenmodes(dm.box(cells=1), 5, count=7, equation=STEEL, neumann=0).values
    assert not values[:6].any() and values[6] > 1


def test_accuracy_raises_the_order_alone():
    u = dm.solve(cube(), 4, accuracy=1e-8, source=f"5 * {WAVE}", dirichlet=WAVE, exact=WAVE)
    assert u.mesh.GetNE() == 48 and u.order > 4
    assert u.l2_error / u.error(0) / 3 < u.estimated_error < 1e-8
    modes = dm.eigenmodes(dm.box(cells=1), count=1, accuracy=1e-8)
    assert modes.values == pytest.approx(3 * np.pi**2, rel=1e-8)


def test_accuracy_names_a_polyhedron_in_place_of_a_curved_shape():
    with pytest.warns(dm.ConvergenceWarning, match="polyhedron"):
        assert not dm.solve(SOLIDS / "tets_1.msh", 4, accuracy=1e-8).converged


def test_a_source_that_the_mesh_cannot_resolve_gets_a_warning():
    with pytest.warns(dm.MeshWarning, match="cannot resolve the source"):
        dm.solve(cube(), 3, source="exp(-900 * ((x - 0.31)^2 + (y - 0.4)^2 + (z - 0.7)^2))")


def test_a_solution_is_data_on_another_mesh_and_threads_change_nothing():
    u = dm.solve(cube(), 4, source="x * y * z", dirichlet="x * y * z", rtol=1e-13)
    v = dm.solve(cube("hexes"), 3, source=u, dirichlet=pickle.loads(pickle.dumps(u)))
    assert v(POINTS) == pytest.approx(POINTS.prod(axis=1), abs=1e-8)
    one, three = (dm.solve(cube(n=3), 7, threads=count)(POINTS) for count in (1, 3))
    assert one.tolist() == three.tolist()


def test_what_is_for_two_dimensions_is_refused_by_name():
    mesh = cube(n=1)
    for space in ("hcurl", "hdiv", "lagrange"):
        for call in (dm.solve, dm.eigenmodes):
            with pytest.raises(dm.InputError, match=f"{space} has no elements in 3D"):
                call(mesh, 2, space=space)
    with pytest.raises(dm.InputError, match="grade is for triangles"):
        dm.grade(mesh)
    with pytest.raises(dm.InputError, match="curve is for triangles"):
        dm.curve(mesh, lambda x, y, z: (x, y, z))
    with pytest.raises(dm.InputError, match="point source in 3D"):
        dm.solve(mesh, 2, source=mfem.DeltaCoefficient(0.3, 0.4, 0.6, 1.0), accuracy=0.1)
    with pytest.raises(dm.InputError, match="plane stress"):
        dm.solve(mesh, 2, equation=dm.Elasticity(plane="stress"))


def test_elasticity_takes_a_seam_only_if_it_does_not_turn():
    u = dm.solve(SOLIDS / "periodic.msh.gz", 1, equation=STEEL, source=(1, 0, 0))
    assert u((0, 0.3, 0.4)) == pytest.approx(u((1, 0.3, 0.4)))
    strip = mfem.Mesh.MakeCartesian2D(4, 1, mfem.Element.TRIANGLE)
    sector = mfem.Mesh.MakePeriodic(strip, [0, 1, 2, 3, 0, 5, 6, 7, 8, 5])
    x = sector.GetNodes().GetDataArray().reshape(-1, 2)
    x[:] = (2 - x[:, 1:]) * np.column_stack([np.cos(x[:, 0]), np.sin(x[:, 0])])
    assert dm.solve(sector, 2).converged
    with pytest.raises(dm.InputError, match="periodic by a rotation"):
        dm.solve(sector, 2, equation=STEEL)


def answers(folder):
    fixed = {"dirichlet": {"left": "y * z"}, "robin": {"top": 1}}
    cases = {
        "tets": (cube(n=3), 4, fixed),
        "refined": (cube("curved"), 3, fixed | {"refine": 2}),
        "hexes": (cube("hexes", 4), 3, fixed | {"refine": 1}),
        "periodic": (SOLIDS / "periodic.msh.gz", 3, {"refine": 1}),
        "amg": (cube(), 4, fixed | {"preconditioner": "lor-amg"}),
        "waves": (cube(), 5, {"reaction": -20, "robin": -4j}),
        "floating": (cube(), 3, {"equation": STEEL, "source": ("x - 0.5", 0, 0), "neumann": 0}),
        "nonlinear": (cube(), 3, {"equation": dm.Equation(conduction), "dirichlet": "x * y"}),
        "accuracy": (cube(n=1), 3, {"accuracy": 1e-3, "source": f"5 * {WAVE}", "dirichlet": WAVE}),
    }
    found = {}
    for name, (mesh, order, options) in cases.items():
        u = dm.solve(mesh, order, **options | {"rtol": 1e-12})
        u.save(f"{folder}/u.npz")
        numbers = u(POINTS), u.gradient(POINTS[0]), u.flux(3), dm.load(f"{folder}/u.npz")(POINTS)
        flat = np.concatenate([np.ravel(own) for own in numbers])
        found[name] = [u.dofs, u.volume, *flat.real, *flat.imag]
    for name in ("u.vtu", "u.pvtu", "u.png", "u.gf"):
        u.save(f"{folder}/{name}")
    return found | {"modes": dm.eigenmodes(cube(), 6, count=2).values.tolist()}


@pytest.fixture(scope="module")
def on_one_rank(tmp_path_factory):
    return answers(tmp_path_factory.mktemp("solids"))


@routes
@pytest.mark.parametrize("ranks", [2, 3])
def test_equal_answers_on_several_ranks(route, ranks, on_one_rank, tmp_path):
    found = json.loads(output_of(__file__, str(tmp_path), ranks=ranks, DUFFY_MFEM_FLAVOUR=route))
    for name, expected in on_one_rank.items():
        assert found[name] == pytest.approx(expected, rel=1e-8, abs=1e-8), name


if __name__ == "__main__":
    import sys

    everything = answers(sys.argv[1])
    if world().rank == 0:
        print(json.dumps(everything))
