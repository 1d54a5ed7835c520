"""`converged` means that the answer is right, on problems where the residual does not show it."""

import warnings

import numpy as np
import pytest
from support import graded_l_shape, square

import duffy_mfem as dm

POINTS = np.random.default_rng(0).random((200, 2))


@pytest.mark.parametrize("space", ["h1", "lagrange"])
@pytest.mark.parametrize("reaction", [1e-4, 1e-6, 1e-12])
def test_an_insulated_body_with_a_weak_reaction(space, reaction):
    u = dm.solve(square(3), 8, space=space, reaction=reaction, neumann=0)
    assert u.converged
    assert u.error(1 / reaction) < 1e-9 / reaction


def test_implicit_heat_steps_keep_the_mean():
    step, u = dm.Problem(square(3), 8, diffusion=1e5, neumann=0), "300 + x"
    for _ in range(5):
        u = step.solve(source=u)
        assert u.converged
        assert u.integral == pytest.approx(300.5, rel=1e-11)


@pytest.mark.parametrize(("space", "source"), [("hcurl", "1+y, x*x-2"), ("hdiv", "1+y, x*x")])
@pytest.mark.parametrize("levels", [7, 11, 18])
def test_vector_fields_on_graded_meshes_are_right_in_the_smallest_cells(space, source, levels):
    with warnings.catch_warnings(record=True, action="always") as seen:
        u = dm.solve(graded_l_shape(levels), 4, space=space, source=source, dirichlet="1+y, x*x")
    h = 0.3 * 0.2 ** np.arange(levels + 1)
    error = np.abs(u(np.column_stack([-h, h / 2])) - np.column_stack([1 + h / 2, h * h])).max()
    assert u.converged or levels == 18
    assert (error < 1e-6) if u.converged else (seen[0].category is dm.ConvergenceWarning)


@pytest.mark.parametrize("contrast", [1e12, 1e18, 1e22])
def test_a_stiff_region_or_boundary_does_not_hide_the_rest(contrast):
    mesh = square(4, "mixed", region=lambda i, j: 1 + (i < 2))
    exact = np.where(POINTS[:, 0] < 0.5, 0, POINTS[:, 0] - 0.5) + POINTS[:, 1]
    options = {"reaction": 0, "source": 0, "dirichlet": "max(0, x - 0.5) + y"}
    u = dm.solve(mesh, 6, diffusion={2: contrast}, **options)
    assert u(POINTS) == pytest.approx(exact, abs=1e-8)
    robin = {"robin": {2: contrast}, "neumann": {2: f"y + {contrast} * y"}}
    u = dm.solve(mesh, 6, source="x * y", dirichlet="x * y", **robin)
    assert u(POINTS) == pytest.approx(POINTS.prod(axis=1), abs=1e-8)


@pytest.mark.parametrize("contrast", [1e9, 1e12, 1e20, 1e40])
def test_a_jump_inside_cells_is_solved_or_reported(contrast):
    def solve(contrast, **options):
        diffusion = f"where((x - .5)^2 + (y - .5)^2 < .05, {contrast}, 1)"
        return dm.solve(square(3), 4, diffusion=diffusion, dirichlet="x + y", **options)

    with warnings.catch_warnings(record=True, action="always") as seen:
        u, direct = solve(contrast), solve(min(contrast, 1e12), preconditioner="full-direct")
    assert "inside a cell" in str(seen[0].message)
    assert not u.converged or u(POINTS) == pytest.approx(direct(POINTS), abs=1e-6)


def test_extreme_anisotropy_is_solved_or_reported():
    options = {"diffusion": [[1e9, 0], [0, 1]], "source": "y*y - 2", "dirichlet": {1: 0, 3: 1}}
    with warnings.catch_warnings(action="ignore"):
        u = dm.solve(square(6, "mixed"), 6, **options)
    assert not u.converged or u.error("y * y") < 1e-6


def test_the_report_shows_the_equation_with_its_defaults():
    u = dm.solve(square(2), 2, source="x * y", diffusion={1: 2})
    assert u.equation == "-div(a grad u) + c u = f with a = (2 in 1, else 1), c = 1, f = x * y"
    assert u.equation in str(u)
    assert u.summary()["equation"] == u.equation
