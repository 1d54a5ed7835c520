"""Complex and indefinite problems against closed forms."""

import numpy as np
import pytest
from support import grid, sample_mesh, square

import duffy_mfem as dm

WAVE = "exp(1j * (4.8 * x + 6.4 * y))"  # k = 8
NORMALS = {1: (0, -1), 2: (1, 0), 3: (0, 1), 4: (-1, 0)}
IMPEDANCE = {tag: f"1j * {4.8 * a + 6.4 * b - 8} * {WAVE}" for tag, (a, b) in NORMALS.items()}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"space": "lagrange"},
        {"assembly": "full"},
        {"preconditioner": "direct"},
        {"preconditioner": "direct", "space": "lagrange"},
        {"preconditioner": "lor-direct"},
        {"preconditioner": "full-direct"},
    ],
)
def test_a_plane_wave_with_impedance_conditions(options):
    mesh = square(3, "mixed")
    u = dm.solve(mesh, 13, reaction=-64, source=0, robin=-8j, neumann=IMPEDANCE, **options)
    assert u.converged and u.error(WAVE) < 2e-8
    assert u.dofs == dm.solve(mesh, 13, space=options.get("space", "h1")).dofs
    if not options:
        assert (u.preconditioner, u.iterations < 15) == ("multigrid", True)


@pytest.mark.parametrize("kind", ["triangles", "curved"])
def test_a_real_indefinite_problem_stays_real(kind):
    exact = "sin(4.8 * x + 6.4 * y)"
    u = dm.solve(sample_mesh(kind, 3), 14, reaction=-64, source=0, dirichlet=exact)
    assert u.error(exact) < 1e-8 and isinstance(u.integral, float)


@pytest.mark.parametrize("reaction", [1 + 0j, lambda x, y: 1 + 0j * x])
def test_values_with_no_imaginary_part_are_real(reaction):
    assert isinstance(dm.solve(square(2), 2, reaction=reaction, source="1 + 0j").integral, float)


@pytest.mark.parametrize("space", ["h1", "lagrange"])
def test_complex_data_on_a_real_operator_is_complex_for_that_solve_alone(space):
    problem = dm.Problem(square(2, "mixed"), 3, space=space)
    exact = "x * y + 2j * x"
    assert (u := problem.solve(exact, dirichlet=exact)).error(exact) < 1e-9
    assert problem.solve(u, dirichlet=u).error(exact) < 1e-9
    assert isinstance(problem.solve().integral, float)


def test_a_function_that_is_complex_in_some_cells_only():
    def root(x, y):
        return np.emath.sqrt(0.9 - x)

    u = dm.solve(square(4, "mixed"), 3, reaction=root, source=root, neumann=0)
    assert u.error(1) < 1e-9


def test_a_perfectly_matched_layer_reflects_nothing():
    mesh = grid(np.linspace(0, 2, 9), [0, 0.25], "triangles", region=lambda i, j: 1 + (i > 3))
    stretch = "(1 + 6j * (x - 1)^2)"
    u = dm.solve(
        mesh,
        16,
        diffusion={2: [[f"1 / {stretch}", 0], [0, stretch]]},
        reaction={1: -64, 2: f"-64 * {stretch}"},
        source=0,
        dirichlet={4: 1, 2: 0},
    )
    x = np.linspace(0, 1, 7)
    assert u(np.stack([x, 0 * x + 0.1], 1)) == pytest.approx(np.exp(8j * x), abs=1e-8)


def test_a_negative_robin_coefficient():
    u = dm.solve(square(2), 3, reaction=0, source=0, dirichlet={4: 1}, robin={2: -2})
    assert u.error("1 - 2 * x") < 1e-9


@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
@pytest.mark.parametrize("options", [{}, {"preconditioner": "full-direct", "assembly": "full"}])
def test_a_maxwell_wave_with_impedance_conditions(space, options):
    # The field is across the wave in hcurl, and along it in hdiv, so its curl or div is 8i e.
    exact = (
        (f"-0.8 * {WAVE}", f"0.6 * {WAVE}")
        if space == "hcurl"
        else (f"0.6 * {WAVE}", f"0.8 * {WAVE}")
    )
    data = {tag: f"8j * {1 - 0.6 * a - 0.8 * b} * {WAVE}" for tag, (a, b) in NORMALS.items()}
    given = {"reaction": -64, "source": 0, "robin": -8j, "neumann": data}
    u = dm.solve(square(3, "mixed"), 9, space=space, **given, **options)
    assert u.converged and u.error(exact) < 2e-6


def test_a_maxwell_wave_in_a_complex_anisotropic_medium_on_a_curved_mesh():
    k = 3 + 0.5j
    exact, medium = (0, lambda x, y: np.exp(1j * k * x)), [[-2 + 1j, 0], [0, -(k**2)]]
    u = dm.solve(
        sample_mesh("curved"), 11, space="hcurl", reaction=medium, source=0, dirichlet=exact
    )
    assert u.error(exact) < 1e-7


@pytest.mark.parametrize("reaction", [-1e-7, 1e-7j])
def test_maxwell_at_a_low_frequency_keeps_its_gradients(reaction):
    exact = ("y * (1 - y) * (1 - 2 * x)", "x * (1 - x) * (1 - 2 * y)")
    source = [f"{reaction} * {entry}" for entry in exact]
    u = dm.solve(square(3, "mixed"), 5, space="hcurl", reaction=reaction, source=source)
    assert u.converged and u.error(exact) < 1e-7


@pytest.mark.parametrize("order", [3, 6, 14])
@pytest.mark.parametrize(
    "options",
    [
        {"reaction": -2 * np.pi**2},
        {"reaction": -5 * np.pi**2, "source": 0},  # the solution is not unique
        {"reaction": -2 * np.pi**2, "preconditioner": "direct"},
        {"reaction": -2 * np.pi**2 + 1e-14j},
        {"reaction": -(np.pi**2), "neumann": 0},
        {"reaction": -(np.pi**2), "space": "hcurl"},
        {"reaction": 0, "dirichlet": {4: 0}, "robin": {2: -1}},
    ],
)
def test_a_resonance_is_refused(order, options):
    with pytest.raises(dm.InputError, match="resonance"):
        dm.solve(square(3), order, **options)


def test_near_a_resonance_the_answer_is_right():
    mode = "sin(pi * x) * sin(pi * y)"
    u = dm.solve(square(3), 12, reaction=1e-4 - 2 * np.pi**2, source=f"1e-4 * {mode}")
    assert u.error(mode) < 1e-7


@pytest.mark.parametrize("order", [8, 16])
def test_a_resonance_of_one_cells_interior_is_no_obstacle(order):
    k = np.pi * 2**0.5
    exact = f"exp({k}j * x)"
    given = {"source": 0, "dirichlet": {4: 1}, "robin": {2: -1j * k}, "preconditioner": "direct"}
    u = dm.solve(square(1, "quads"), order, reaction=-(k**2), **given)
    assert u.converged and u.error(exact) < (1e-9 if order == 16 else 1e-4)


def test_waves_that_are_too_short_get_a_warning():
    with pytest.warns(dm.MeshWarning, match="cannot resolve the waves"):
        dm.solve(square(2), 4, reaction=-900, robin=-30j)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"diffusion": -1}, "positive"),
        ({"diffusion": [[1, 1j], [-1j, 2]]}, "symmetric"),
        ({"diffusion": [[1j, 0], [0, 0]]}, "positive"),
        ({"reaction": complex(1, np.nan)}, "finite"),
        ({"reaction": 0, "space": "hcurl"}, "nonzero"),
        ({"source": "1j * x < 1"}, "cannot be compared"),
        ({"source": "floor(1j)"}, "source"),
        ({"reaction": 0, "neumann": 0, "source": "x - 0.5 + 1j"}, "incompatible"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.solve(square(2), 2, **options)


@pytest.mark.parametrize(("levels", "k"), [(4, 2), (0, 0.01)])
@pytest.mark.parametrize("order", [3, 8])
def test_maxwell_in_cells_that_are_tiny_beside_the_wave(levels, k, order):
    mesh, exact = dm.grade(dm.rectangle(), levels), (0, f"cos({k} * x)")
    u = dm.solve(mesh, order, space="hcurl", reaction=-k * k, source=0, dirichlet=exact)
    assert u.converged and u.iterations < 20 and u.error(exact) < (1e-8 if order == 8 else 1e-3)


def test_a_maxwell_resonance_of_one_cells_interior_is_no_obstacle():
    given = {"source": 0, "dirichlet": {1: 0, 3: 0, 4: (0, 1)}, "robin": {2: -1j * np.pi}}
    u = dm.solve(square(1, "quads"), 14, space="hcurl", reaction=-(np.pi**2), **given)
    assert u.converged and u.error((0, "exp(1j * pi * x)")) < 1e-8
