"""The condensed direct solver, and how it takes over from an iteration that stalls."""

import warnings

import numpy as np
import pytest
from support import KINDS, sample_mesh, square

import duffy_mfem as dm
from duffy_mfem.solvers.preconditioners import condensed

RUBBER = {"equation": dm.Elasticity(1, 0.4999), "source": (0, "x")}
JUMP = {"diffusion": "1 + 1e4 * (x + y / 3 > 0.55)"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    "options",
    [
        {"dirichlet": {1: 0}, "robin": {2: 3}},
        {"space": "lagrange", "reaction": "1 + 1j * x"},
        {"space": "hcurl", "reaction": -3, "dirichlet": {1: 0}, "robin": {2: 1j}},
        {"space": "hdiv"},
        {"advection": lambda *x: np.array(x) + 1, "reaction": 1j},
    ],
)
def test_it_inverts_the_operator(kind, order, options):
    problem = dm.Problem(sample_mesh(kind), order, preconditioner="direct", **options)
    x = np.random.default_rng(order).normal(size=problem.operator.size)
    assert problem.preconditioner @ (problem.operator @ x) == pytest.approx(x, abs=1e-8)


@pytest.mark.parametrize("options", [RUBBER, JUMP])
def test_it_takes_over_and_says_so(options):
    steps = []
    problem = dm.Problem(square(4), 8, progress=lambda k, _: steps.append(k), **options)
    u, expected = problem.solve(), dm.solve(square(4), 8, preconditioner="full-direct", **options)
    assert (u.converged, u.preconditioner) == (True, "direct")
    assert u.error(expected) < 1e-8 * expected.error(0)
    assert steps == sorted(steps) and steps[-1] == u.iterations < 60
    assert problem.solve().iterations <= 2


def test_a_named_preconditioner_is_kept():
    with pytest.warns(dm.ConvergenceWarning):
        u = dm.solve(square(4), 8, preconditioner="multigrid", max_iterations=60, **RUBBER)
    assert u.preconditioner == "multigrid"


def test_without_room_for_it_the_iteration_goes_on(monkeypatch):
    monkeypatch.setattr(condensed, "bytes_needed", lambda system: 1e18)
    with warnings.catch_warnings(action="error"):
        u = dm.solve(square(3), 6, **JUMP)
    assert (u.converged, u.preconditioner) == (True, "multigrid")
    with pytest.raises(dm.InputError, match="a direct solve at order 6 needs"):
        dm.solve(square(3), 6, preconditioner="direct")


@pytest.mark.parametrize(
    "options", [{}, {"reaction": 1j}, {"reaction": 0, "neumann": 0, "source": "x - 0.5"}]
)
def test_a_first_guess_saves_iterations_and_changes_nothing(options):
    problem = dm.Problem(square(3, "mixed"), 8, **options)
    plain = problem.solve()
    near = problem.solve(initial=dm.solve(square(3, "mixed"), 6, **options))
    assert near.iterations < plain.iterations and near.error(plain) < 1e-10
    assert problem.solve(initial="1e6 * x").error(plain) < 1e-10
