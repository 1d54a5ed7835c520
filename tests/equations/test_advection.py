"""Advection against closed forms."""

import warnings

import numpy as np
import pytest
from support import grid, mapped, sample_mesh, square

import duffy_mfem as dm


def layer(speed):
    return lambda x, y: (np.exp(speed * (x - 1)) - np.exp(-speed)) / (1 - np.exp(-speed))


def solve_layer(mesh, order, speed):
    ends = {4: 0, 2: 1}
    return dm.solve(mesh, order, advection=(speed, 0), reaction=0, source=0, dirichlet=ends)


@pytest.mark.parametrize("kind", ["triangles", "mixed", "curved"])
@pytest.mark.parametrize("options", [{}, {"space": "lagrange"}, {"preconditioner": "direct"}])
def test_a_rotating_flow(kind, options):
    exact, source = "exp(x) * sin(y)", "exp(x) * ((1 - 5 * y) * sin(y) + 5 * x * cos(y))"
    given = {"advection": "-5 * y, 5 * x", "source": source, "dirichlet": exact}
    u = dm.solve(sample_mesh(kind), 12, **given, **options)
    assert u.error(exact) < 1e-8


def test_on_a_surface():
    slope = mapped(square(2, "mixed"), lambda x, y: (0.6 * x, y, 0.8 * x))
    u = dm.solve(slope, 3, advection=(3, 0, 4), source="4 * y + z * y", dirichlet="z * y")
    assert u.error("z * y") < 1e-9


@pytest.mark.parametrize(("speed", "solver"), [(30, "multigrid"), (2000, "direct")])
def test_a_resolved_layer_gets_no_warning(speed, solver):
    mesh = grid(
        [0, 0.5, 1 - 14 / speed + 0.1 / speed**0.5, 1 - 4 / speed, 1], [0, 0.2], "triangles"
    )
    with warnings.catch_warnings(action="error"):
        u = solve_layer(mesh, 14, speed)
    assert u.error(layer(speed)) < 1e-3 * (speed > 100) + 1e-8
    assert u.preconditioner == solver


def test_an_unresolved_layer_gets_a_warning():
    with pytest.warns(dm.MeshWarning, match="cannot resolve the advection"):
        u = solve_layer(square(4), 8, 1000)
    assert u.error(layer(1000)) > 1e-3


def test_strong_advection_of_a_smooth_solution_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        u = dm.solve(
            square(4), 8, advection=(1e4, 0), reaction=0, source="1e4 * y", dirichlet="x * y"
        )
    assert u.error("x * y") < 1e-9


@pytest.mark.parametrize("reaction", [0, 1e-7])
def test_with_no_dirichlet_condition_the_flow_takes_part_in_the_balance(reaction):
    given = {"advection": (2, 0), "reaction": reaction, "neumann": {4: -1, 2: 1}}
    u = dm.solve(square(2), 6, source=f"2 + {reaction} * (x - 0.5)", **given)
    assert u.error("x - 0.5") < (1e-3 if reaction else 1e-9)
    if not reaction:
        with pytest.raises(dm.InputError, match="incompatible"):
            dm.solve(square(2), 6, source=0, **given)


def test_no_velocity_is_plain_diffusion():
    assert dm.solve(square(2), 4, advection=0).integral == dm.solve(square(2), 4).integral


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"advection": 2}, "no direction"),
        ({"advection": "x"}, "vector with 2 components"),
        ({"advection": (1, 0), "space": "hdiv"}, "advection is for the spaces h1 and lagrange"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.solve(square(2), 2, **options)


FREE_INFLOW = {"advection": (1, 0), "reaction": 0, "source": 0, "dirichlet": {2: 1}}


def test_a_free_inflow_is_nearly_singular_and_gets_the_direct_solver():
    for order in (6, 16):
        u = dm.solve(square(4), order, diffusion=0.05, **FREE_INFLOW)
        assert u.converged and u.error(1) < 1e-5
    with pytest.warns(dm.ConvergenceWarning):
        dm.solve(square(4), 16, diffusion=0.05, preconditioner="multigrid", **FREE_INFLOW)
    with pytest.raises(dm.InputError, match="where the flow enters"):
        dm.solve(square(4), 12, diffusion=0.02, **FREE_INFLOW)
    as_function = dm.Equation(lambda x, u, grad: (grad / 16, -grad[0]))
    assert (
        dm.solve(square(4), 12, equation=as_function, dirichlet={2: 1}, initial=0).error(1) < 1e-6
    )
