"""Eigenvalues and modes, against closed forms and published values."""

import copy
import itertools
import json
import pickle
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from routes import routes
from scipy.linalg import eigvalsh
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros, jnp_zeros, jvp, yvp
from support import (
    boundary_dofs,
    graded_l_shape,
    h1_space,
    output_of,
    run,
    sample_mesh,
    square,
    stock_matrix,
)

import duffy_mfem as dm
from duffy_mfem.runtime.comm import world
from duffy_mfem.runtime.pymfem import mfem
from duffy_mfem.solvers.preconditioners import condensed

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

L_SHAPE = 9.639723844021941
MAXWELL_L_SHAPE = [1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979]  # Dauge
POINTS = [(0.31, 0.47), (0.83, 0.22), (0.56, 0.91)]


def of_square(first, a=1, b=1):
    """Returns π² (a m² + b n²) in order, for m and n from `first` up."""
    squares = np.arange(first, 40) ** 2
    return np.pi**2 * np.sort(np.add.outer(a * squares, b * squares), axis=None)


def close(expected, rel=1e-9):
    return pytest.approx(np.asarray(expected), rel=rel, abs=0)


def l_shape():
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
    return dm.make_mesh(corners, [(0, k, k + 1) for k in range(1, 7)])


def sphere():
    points = np.vstack([np.eye(3), -np.eye(3)])
    mesh = dm.make_mesh(points, list(itertools.product((0, 3), (1, 4), (2, 5))))
    mesh.UniformRefinement()
    mesh.SetCurvature(12, False, 3, 0)
    nodes = mesh.GetNodes().GetDataArray().reshape(3, -1)
    nodes /= np.linalg.norm(nodes, axis=0)
    mesh.NodesUpdated()
    return mesh


def annulus():
    angles = np.arange(6) * np.pi / 3
    points = [(r * np.cos(t), r * np.sin(t)) for r in (1, 2) for t in angles]
    cells = [(k, k + 6, (k + 1) % 6 + 6, (k + 1) % 6) for k in range(6)]
    sides = {"inner": range(6), "outer": range(6, 12)}
    mesh = dm.make_mesh(points, cells, boundaries={name: list(k) for name, k in sides.items()})

    def onto(radius):
        return lambda x, y: (radius * x / np.hypot(x, y), radius * y / np.hypot(x, y))

    return dm.curve(mesh, {"inner": onto(1), "outer": onto(2)})


def perforated(n):
    return square(n, keep=lambda i, j: i % 2 == 0 or j % 2 == 0)


def roots(function, low, high):
    x = np.linspace(low, high, 2001)
    changes = np.flatnonzero(np.diff(np.sign(function(x))))
    return np.array([brentq(function, x[k], x[k + 1], xtol=1e-15) for k in changes])


def products(modes, density=lambda x: 1):
    """Integrates ρ u v over the unit square with a rule of our own."""
    line, weights = np.polynomial.legendre.leggauss(30)
    x = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2) / 2 + 0.5
    values = np.array([mode(x).reshape(len(x), -1) for mode in modes])
    weights = np.outer(weights, weights).ravel() / 4 * density(x.T)
    return np.einsum("ipc,p,jpc->ij", values, weights, values)


@pytest.mark.parametrize(
    ("order", "options", "used"),
    [
        (10, {}, "direct"),
        (16, {}, "multigrid"),
        (16, {"space": "lagrange"}, "multigrid"),
        (12, {"preconditioner": "lor-direct"}, "lor-direct"),
        (8, {"refine": 1, "orient": False}, "direct"),
    ],
)
def test_the_square_has_every_copy(order, options, used):
    modes = dm.eigenmodes(dm.rectangle(), order, count=13 + 7 * (order == 8), **options)
    assert modes.values == close(of_square(1)[: len(modes)])
    assert (modes.converged, modes[0].preconditioner) == (True, used)
    assert products(modes) == pytest.approx(np.eye(len(modes)), abs=1e-7)
    assert modes[0].error("2 * sin(pi*x) * sin(pi*y)") < 1e-9


@pytest.mark.parametrize("preconditioner", ["direct", "multigrid"])
def test_the_disk_and_the_sphere(preconditioner):
    zeros = np.sort([z for n in range(-6, 7) for z in jn_zeros(abs(n), 3)])
    modes = dm.eigenmodes(dm.disk(), 18, count=10, preconditioner=preconditioner)
    assert modes.values == close(zeros[:10] ** 2, 1e-12)
    for count in (5, 16):
        modes = dm.eigenmodes(sphere(), 12, count, preconditioner=preconditioner)
        expected = [n * (n + 1) for n in range(4) for _ in range(2 * n + 1)]
        assert modes.values == close(expected[:count], 1e-8)


def test_many_equal_parts_give_many_copies():
    mesh = square(7, keep=lambda i, j: i % 2 == j % 2 == 0, shape="quads")
    assert dm.eigenmodes(mesh, 10, 17).values == close(
        49 * np.pi**2 * np.array([2] * 16 + [5]), 1e-7
    )
    assert dm.eigenmodes(mesh, 8, 17, neumann=0).values == close([0] * 16 + [49 * np.pi**2])


@pytest.mark.parametrize("kind", ["mixed", "curved"])
def test_the_values_are_those_of_mfems_matrices(kind):
    mesh = sample_mesh(kind, 3)
    fespace = h1_space(mesh, 4)
    free = np.delete(np.arange(fespace.GetVSize()), boundary_dofs(fespace).ToList())
    stiffness, mass = (
        stock_matrix(fespace, integrator).toarray()[np.ix_(free, free)]
        for integrator in (mfem.DiffusionIntegrator(), mfem.MassIntegrator())
    )
    expected = eigvalsh(stiffness, mass)[:6]
    assert dm.eigenmodes(mesh, 4, orient=False).values == close(expected, 1e-5)


@pytest.mark.parametrize("space", ["h1", "hcurl"])
def test_near_any_shift(space):
    exact, mesh = (of_square(1) if space == "h1" else of_square(0)[1:]), dm.rectangle(cells=2)
    shifts = [0, -1e9, 1e-3, *exact[[0, 1, 7]], *np.random.default_rng(0).uniform(0, 200, 4)]
    for near in shifts:
        modes = dm.eigenmodes(mesh, 12, 3, near=near, space=space)
        expected = np.sort(exact[np.argsort(np.abs(exact - near).round(9), kind="stable")[:3]])
        assert modes.values == close(expected, 1e-7), near


def test_a_shift_exactly_on_a_discrete_eigenvalue():
    mesh = dm.rectangle()
    lowest = dm.eigenmodes(mesh, 5, 10, neumann=0).values
    # The last two put the solver's own shift, which lies a little off, on the eigenvalue.
    for k, factor in [(0, 1), (3, 1), (8, 1), (3, 1 / (1 - 1.3e-4)), (8, 1 / (1 - 1.3e-4))]:
        modes = dm.eigenmodes(mesh, 5, 1, near=factor * lowest[k], neumann=0)
        assert modes.values == close(lowest[[k]], 1e-13)
    triple = dm.eigenmodes(mesh, 12, 3, near=50 * np.pi**2)
    assert triple.values == close([50 * np.pi**2] * 3)


def test_coefficients():
    mesh = dm.rectangle()
    modes = dm.eigenmodes(mesh, 10, diffusion=[[3, 0], [0, 1]], reaction=-100, density=4)
    assert modes.values == close((of_square(1, 3)[:6] - 100) / 4)
    # The string with ρ = 1 / (1 + x)² has λ = 1/4 + (n π / ln 2)².
    ends = {"left": 0, "right": 0}
    for order in (9, 16):
        modes = dm.eigenmodes(mesh, order, 4, density="1 / (1 + x)^2", dirichlet=ends)
        assert modes.values[0] == close(0.25 + (np.pi / np.log(2)) ** 2)
        weighted = products(modes, lambda x: (1 + x[0]) ** -2)
        assert weighted == pytest.approx(np.eye(4), abs=1e-7)
    halves = square(2, region=lambda i, j: 1 + i)
    modes = dm.eigenmodes(halves, 8, 1, reaction={2: 0}, density={2: 1})
    assert modes.values == close([2 * np.pi**2])


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_units_do_not_matter(size):
    mesh = dm.rectangle(size, size)
    assert dm.eigenmodes(mesh, 16).values == close(of_square(1)[:6] / size**2)
    light = dm.eigenmodes(mesh, 8, space="hcurl", diffusion=1e6, density=1e-11)
    assert light.values == close(1e17 * of_square(0)[1:7] / size**2)


@pytest.mark.parametrize("r", [3.0, -5.0])
def test_robin_of_either_sign(r):
    def even(k):
        return k * np.sin(k / 2) - r * np.cos(k / 2)

    def odd(k):
        return k * np.cos(k / 2) + r * np.sin(k / 2)

    line = [*roots(even, 0.1, 20) ** 2, *roots(odd, 0.1, 20) ** 2]
    line += [*-(roots(lambda k: even(1j * k).real, 0.1, 9) ** 2)]
    line += [*-(roots(lambda k: odd(1j * k).imag, 0.1, 9) ** 2)]
    expected = np.sort(np.add.outer(line, line), axis=None)[:6]
    assert dm.eigenmodes(dm.rectangle(), 10, robin=r).values == close(expected)


def test_the_hydrogen_atom_in_a_plane():
    """The potential is unbounded below, and the levels are -1 / (2n - 1)²."""
    mesh = dm.grade(dm.rectangle(80, 80), 6, (40, 40))
    modes = dm.eigenmodes(mesh, 7, 4, reaction="-1 / sqrt((x - 40)^2 + (y - 40)^2)")
    assert modes.values == close([-1, -1 / 9, -1 / 9, -1 / 9], 2e-4)


def test_a_strip_whose_eigenvalues_crowd():
    modes = dm.eigenmodes(dm.rectangle(1000, 1, (10, 1)), 10)
    assert modes.values == close(np.pi**2 * (1 + (np.arange(1, 7) / 1000) ** 2), 1e-11)


@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
def test_maxwell_has_no_zero_or_spurious_modes(space):
    mesh = sample_mesh("mixed", 2)
    modes = dm.eigenmodes(mesh, 11, 10, space=space)
    assert modes.values == close(of_square(0)[1:11])
    assert products(modes) == pytest.approx(np.eye(10), abs=1e-7)
    assert dm.eigenmodes(mesh, 11, space=space, neumann=0).values == close(of_square(1)[:6])
    modes = dm.eigenmodes(
        mesh, 11, space=space, density=[[1, 0], [0, 4]], reaction=[[2, 0], [0, 8]]
    )
    assert modes.values == close(2 + of_square(0, 1, 0.25)[1:7])
    stiff = dm.eigenmodes(mesh, 8, space=space, robin=1e7)
    assert stiff.values == close(of_square(0)[1:7], 1e-5)


@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
def test_maxwell_on_a_sphere(space):
    modes = dm.eigenmodes(sphere(), 8, 8, space=space, density=2 * np.eye(3))
    assert modes.values == close([1] * 3 + [3] * 5, 1e-6)


@pytest.mark.parametrize("order", [12, 24])
def test_a_coaxial_guide_has_no_static_mode(order):
    cutoffs = [
        roots(lambda k, n=n: jvp(n, k) * yvp(n, 2 * k) - jvp(n, 2 * k) * yvp(n, k), 0.2, 4)
        for n in (0, 1, 1, 2, 2, 3, 3)
    ]
    expected = np.sort(np.concatenate(cutoffs))[:4] ** 2
    assert dm.eigenmodes(annulus(), order, 4, space="hcurl").values == close(expected)


@pytest.mark.parametrize(("vector", "scalar"), [({}, {"neumann": 0}), ({"neumann": 0}, {})])
def test_holes_add_no_zero_modes(vector, scalar):
    """The curl of a mode is a mode of the Laplacian, with the other boundary condition."""
    for mesh, order, rel in ((perforated(7), 5, 3e-2), (dm.grade(perforated(3), 9), 4, 1e-3)):
        expected = dm.eigenmodes(mesh, order, 4, **scalar).values
        for near in (None, 0):
            modes = dm.eigenmodes(mesh, order, 3, near=near, space="hcurl", **vector)
            assert modes.values == close(expected[expected > 0][:3], rel)


@pytest.mark.parametrize("options", [{}, {"near": 3.0}, {"space": "hdiv"}])
def test_maxwell_on_a_deeply_graded_mesh(options):
    modes = dm.eigenmodes(graded_l_shape(14), 8, 5, **{"space": "hcurl"} | options)
    assert modes.values == close(MAXWELL_L_SHAPE, 1e-7)


@pytest.mark.parametrize("preconditioner", ["direct", "multigrid"])
def test_elasticity(preconditioner):
    material = dm.Elasticity(young=2.5, poisson=0.25, density=2)  # λ = μ = 1
    # Between smooth walls, the waves of pressure and of shear are apart.
    walls = {"left": (0, None), "right": (0, None), "bottom": (None, 0), "top": (None, 0)}
    options = {"equation": material, "preconditioner": preconditioner}
    modes = dm.eigenmodes(dm.rectangle(), 10, 8, dirichlet=walls, **options)
    assert modes.values == close(np.sort([*3 * of_square(0)[1:], *of_square(1)])[:8] / 2)
    assert 2 * products(modes) == pytest.approx(np.eye(8), abs=1e-7)

    # A free disk has three rigid motions, and Love's breathing and twisting modes.
    modes = dm.eigenmodes(dm.disk(), 20, 20, neumann=0, **options)
    assert modes.values[:3].tolist() == [0, 0, 0]
    assert modes.values[3] > 1
    breathing = 3 * roots(lambda k: 3 * k * j0(k) - 2 * j1(k), 1, 3)[0] ** 2
    for value in (breathing, jn_zeros(2, 1)[0] ** 2):
        assert np.abs(2 * modes.values / value - 1).min() < 1e-10


def test_a_slender_beam():
    mesh, material = dm.rectangle(1000, 1, (20, 1)), dm.Elasticity(12e12, 0, "stress")
    clamped = dm.eigenmodes(mesh, 5, 2, equation=material, dirichlet={"left": 0})
    assert clamped.values == close(np.array([1.875104069, 4.694091133]) ** 4, 1e-4)
    free = dm.eigenmodes(mesh, 5, 4, equation=material, neumann=0)
    assert free.values == close([0, 0, 0, 4.730040745**4], 1e-4)


def test_signs_and_bases_do_not_depend_on_the_solver():
    mesh = dm.rectangle(cells=3)
    first, *others = (
        np.array([mode(POINTS) for mode in dm.eigenmodes(mesh, 14, **options)][:5])
        for options in (
            {"preconditioner": "direct", "count": 5},
            {"preconditioner": "multigrid", "count": 5},
            {"count": 12},
            {"near": 60.0, "count": 6},
        )
    )
    assert (first[0] > 0).all()
    assert others == [pytest.approx(first, abs=1e-7)] * 3


def test_threads_do_not_change_the_answer():
    one, three = (dm.eigenmodes(dm.rectangle(), 16, 2, threads=count) for count in (1, 3))
    assert three.summary()["threads"] == 3
    assert one.values.tolist() == three.values.tolist()


@pytest.mark.parametrize("options", [{"count": 2}, {"near": 50.0, "count": 2}, {"space": "hcurl"}])
def test_without_room_for_a_direct_solve(options, monkeypatch):
    mesh, options = dm.rectangle(cells=2), {"count": 1} | options
    expected = dm.eigenmodes(mesh, 4, **options).values
    monkeypatch.setattr(condensed, "fits", lambda system: False)
    modes = dm.eigenmodes(mesh, 4, **options)
    assert modes[0].preconditioner != "direct"
    assert modes.values == close(expected, 1e-12)


def test_a_tiny_mesh_gives_all_that_it_has():
    cell = square(1, shape="quads")
    with pytest.warns(UserWarning, match="only 1 mode"):
        assert dm.eigenmodes(cell, 2).values == close([20])
    with pytest.warns(UserWarning, match="only 4 mode"):
        assert dm.eigenmodes(cell, 1, neumann=0).values == close([0, 12, 12, 24])
    with pytest.warns(UserWarning, match="only 3 mode"):
        assert dm.eigenmodes(cell, 2, space="hcurl", near=15).values == close([10, 10, 20])
    for space in ("h1", "hcurl"):
        with pytest.raises(dm.InputError, match="no modes"):
            dm.eigenmodes(cell, 1, space=space)


def test_doubtful_modes_get_a_warning():
    with pytest.warns(dm.MeshWarning, match="cannot resolve"):
        dm.eigenmodes(dm.rectangle(), 4, near=3000)
    for options in ({}, {"preconditioner": "lor-direct"}):
        with pytest.warns(dm.ConvergenceWarning, match="did not converge"):
            assert not dm.eigenmodes(dm.rectangle(), 6, max_iterations=1, **options).converged


def test_a_mode_is_a_solution(tmp_path):
    modes = dm.eigenmodes(dm.rectangle(), 10, 3, density=lambda x, y: 1 + 0 * x)
    assert (len(modes), list(modes), modes[1:]) == (
        3,
        [modes[0], *modes[1:]],
        [modes[1], modes[-1]],
    )
    assert modes[0].gradient((0, 0.5)) == pytest.approx([2 * np.pi, 0], abs=1e-8)
    assert modes[0].flux("left") == pytest.approx(-4, abs=1e-9)
    assert "λ = 19.7392088022" in modes[0].equation
    forced = dm.solve(dm.rectangle(), 10, reaction=0, source=modes[2])
    assert modes.values[2] * forced(POINTS) == pytest.approx(modes[2](POINTS), abs=1e-8)
    for name in ("u.vtu", "u.png", "u.npz"):
        modes[1].save(tmp_path / name)
    assert dm.load(tmp_path / "u.npz")(POINTS) == close(modes[1](POINTS), 1e-14)
    for twin in (pickle.loads(pickle.dumps(modes)), copy.deepcopy(modes)):
        assert twin.summary() == modes.summary()
        assert twin[2](POINTS) == close(modes[2](POINTS), 1e-14)

    bar = {"equation": dm.Elasticity(3, 0), "dirichlet": {"left": 0, None: (None, 0)}}
    [mode] = dm.eigenmodes(dm.rectangle(), 8, 1, density=2, **bar)  # sin(πx / 2)
    stress = 1.5 * np.pi * np.cos(0.15 * np.pi)
    assert mode.stress((0.3, 0.6)) == pytest.approx(np.diag([stress, 0]), abs=1e-8)
    assert mode.flux("left") == pytest.approx([-1.5 * np.pi, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("mesh", "accuracy", "options", "exact"),
    [
        (l_shape, 1e-4, {}, [L_SHAPE, 15.197251926454, 2 * np.pi**2]),
        (l_shape, 1e-9, {}, [L_SHAPE, 15.197251926454, 2 * np.pi**2]),
        (l_shape, 1e-5, {"space": "hcurl"}, MAXWELL_L_SHAPE[:2]),
        (l_shape, 1e-7, {"neumann": 0}, [0, *MAXWELL_L_SHAPE]),
        (dm.disk, 1e-11, {"neumann": 0}, [0, *jnp_zeros(1, 1).repeat(2) ** 2]),
        (lambda: square(1), 1e-6, {"order": 2}, of_square(1)[:11]),
        (lambda: square(1), 1e-6, {"near": 50 * np.pi**2}, [50 * np.pi**2] * 3),
    ],
)
def test_the_accuracy_is_met_and_its_estimate_is_honest(mesh, accuracy, options, exact):
    modes = dm.eigenmodes(mesh(), count=len(exact), accuracy=accuracy, **options)
    assert modes.converged
    assert modes[0].estimated_error == modes.estimated_error <= accuracy
    assert modes.values == close(exact, 3 * modes.estimated_error)


def test_a_polygon_limits_the_accuracy():
    angles = np.arange(64) * np.pi / 32
    points = [(0, 0), *zip(np.cos(angles), np.sin(angles), strict=True)]
    mesh = dm.make_mesh(points, [(0, k + 1, (k + 1) % 64 + 1) for k in range(64)])
    with pytest.warns(dm.ConvergenceWarning, match="polygon"):
        modes = dm.eigenmodes(mesh, count=1, accuracy=1e-8)
    assert not modes.converged
    assert modes.values == close(jn_zeros(0, 1) ** 2, 3 * modes.estimated_error)


REFUSED = [
    ("advection", {"advection": (1, 0)}),
    ("takes no Equation", {"equation": dm.Equation(lambda x, u, grad: (grad, u))}),
    ("dirichlet must be 0", {"dirichlet": "(x > 0.9) * (y > 0.9)"}),
    ("neumann must be 0", {"neumann": {1: 1}}),
    ("reaction must be made of real", {"reaction": "1j * (x > 0.9) * (y > 0.9)"}),
    ("real coefficients", {"robin": 1j}),
    ("real coefficients", {"equation": dm.Elasticity(1 + 1j)}),
    ("density must be positive", {"density": "1 - 2 * (x > 0.9) * (y > 0.9)"}),
    ("given twice", {"density": 2, "equation": dm.Elasticity(density=3)}),
    ("reaction cannot be given", {"reaction": 0, "equation": dm.Elasticity()}),
    ("constant times the density", {"space": "hcurl", "reaction": "x"}),
    ("count must be", {"count": 0}),
    ("count must be", {"count": 2.5}),
    ("near must be", {"near": 1j}),
    ("near must be", {"near": np.nan}),
    ("far above", {"near": 1e30}),
    ("accuracy must be", {"accuracy": 0}),
    ("memory", {"count": 10**9, "refine": 5}),
]


@pytest.mark.parametrize(("cause", "options"), REFUSED)
def test_refusals(cause, options):
    with pytest.raises(dm.InputError, match=cause):
        dm.eigenmodes(square(3), 4, **options)


def test_the_command(tmp_path):
    dm.rectangle().Print(str(path := tmp_path / "square.mesh"), 17)
    command = "-m", "duffy_mfem", "modes", path, "--count", "2"
    options = "--density", "2", "--reaction", "-100", "--near", "-2.5e1", "--accuracy", "1e-9"
    found = json.loads(output_of(*command, *options, "--json", "--output", tmp_path / "u.npz"))
    assert found["values"] == close((of_square(1)[1:3] - 100) / 2)
    assert found["estimated_error"] < 1e-9
    assert dm.load(tmp_path / "u_1.npz").error(0) == close(0.5**0.5)
    text = output_of(*command, "--young", "1", "--poisson", "0", "--dirichlet", "None,0")
    assert [float(line.split()[1]) for line in text.splitlines()[2:]] == close([0, np.pi**2 / 2])
    refused = run(*command, "--dirichlet", "1")
    assert (refused.returncode, "dirichlet must be 0" in refused.stderr) == (2, True)


@pytest.mark.parametrize("options", [{"reaction": "1e8 * ((x-.4)^2 + (y-.4)^2)"}, {"robin": -200}])
def test_a_confined_mode_that_is_not_resolved_gets_a_warning(options):
    with pytest.warns(dm.MeshWarning, match="cannot resolve"):
        dm.eigenmodes(dm.rectangle(), count=1, **options)


def test_negative_springs_leave_maxwell_no_lowest_mode():
    with pytest.raises(dm.InputError, match="no lowest eigenvalue"):
        dm.eigenmodes(square(2), 4, space="hcurl", robin=-1)


def test_accuracy_with_an_eigenvalue_that_a_reaction_moves_to_zero():
    modes = dm.eigenmodes(dm.rectangle(np.pi, np.pi, 2), reaction=-2, count=2, accuracy=1e-8)
    assert modes.converged and modes.values == pytest.approx([0, 3], abs=1e-8)


def answers():
    steel, two_cells = dm.Elasticity(2.6, 0.3, density="1 + x"), square(1)
    cases = {
        "direct": (dm.rectangle(), 10, {}),
        "multigrid": (dm.rectangle(), 16, {"neumann": 0, "count": 5}),
        "iterated": (square(2), 4, {"preconditioner": "multigrid", "count": 1, "robin": 2}),
        "near": (sample_mesh("curved", 3), 8, {"near": 60.0, "count": 2}),
        "negative": (square(3), 4, {"robin": {2: -3}, "count": 2}),
        "floating": (square(3), 6, {"equation": steel, "neumann": 0}),
        "hole": (perforated(3), 6, {"space": "hcurl", "count": 3}),
        "vector steps": (square(2), 10, {"space": "hdiv", "preconditioner": "lor-direct"}),
        "two cells": (two_cells, 9, {"count": 2, "space": "hdiv"}),
        "dense": (two_cells, 6, {"count": 2}),
        "accuracy": (two_cells, 8, {"count": 1, "accuracy": 1e-7}),
    }
    found = {}
    for name, (mesh, order, options) in cases.items():
        must_warn = name == "dense" and world().rank == 0
        with pytest.warns(dm.MeshWarning, match="cannot resolve") if must_warn else nullcontext():
            modes = dm.eigenmodes(mesh, order, **options)
        assert modes.converged, name
        found[name] = modes.values.tolist(), np.ravel([mode(POINTS) for mode in modes]).tolist()
    return found


@routes
def test_three_ranks_agree_with_one(route):
    found = json.loads(output_of(__file__, ranks=3, DUFFY_MFEM_FLAVOUR=route))
    for name, (values, samples) in answers().items():
        assert found[name][0] == close(values, 1e-12), name
        assert found[name][1] == pytest.approx(samples, abs=1e-6), name


if __name__ == "__main__":
    for cause, options in REFUSED:
        with pytest.raises(dm.InputError, match=cause):
            dm.eigenmodes(square(3), 4, **options)
    with pytest.raises(dm.InputError, match="count differs between ranks"):
        dm.eigenmodes(square(3), 4, 1 + world().rank)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="only 3"):
        dm.eigenmodes(square(1), 2)
    everything = answers()
    if world().rank == 0:
        print(json.dumps(everything))
