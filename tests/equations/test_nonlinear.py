"""dm.Equation against closed forms, and against the built-in linear equations."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import grid, mapped, sample_mesh, square

import duffy_mfem as dm


def bratu(strength):
    return dm.Equation(lambda x, u, grad: (grad, strength * np.exp(u)))


@pytest.mark.parametrize(("initial", "bracket"), [(None, (0, 4)), ("12 * x * (1 - x)", (5, 20))])
def test_each_branch_of_bratus_problem(initial, bracket):
    t = brentq(lambda t: t - 2 * np.cosh(t / 4), *bracket, xtol=1e-14)
    u = dm.solve(square(3), 16, equation=bratu(2), dirichlet={2: 0, 4: 0}, initial=initial)
    assert u.error(f"2 * log(cosh({t} / 4) / cosh({t} * (x - 0.5) / 2))") < 1e-9


def test_bratus_problem_has_a_solution_just_below_its_fold_and_none_above():
    assert dm.solve(square(3), 10, equation=bratu(6.808)).converged
    with pytest.raises(dm.InputError, match=r"failed at step \d+, with a relative residual of \d"):
        dm.solve(square(3), 6, equation=bratu(6.809))


@pytest.mark.parametrize("kind", ["triangles", "mixed", "curved"])
@pytest.mark.parametrize("options", [{}, {"space": "lagrange"}, {"preconditioner": "direct"}])
def test_scherks_minimal_surface(kind, options):
    def soap(x, u, grad):
        return grad / np.sqrt(1 + (grad**2).sum(axis=0)), 0

    exact, steps = "log(cos(y) / cos(x))", []
    given = {"dirichlet": exact, "progress": lambda *state: steps.append(state)}
    u = dm.solve(sample_mesh(kind), 13, equation=dm.Equation(soap), **given, **options)
    assert u.error(exact) < 2e-8 and len(steps) <= 10


def test_on_a_surface():
    slope = mapped(square(2, "mixed"), lambda x, y: (0.6 * x, y, 0.8 * x))
    cubic = dm.Equation(lambda x, u, grad: (grad, x[2] ** 6 - 2 - u**3))
    assert dm.solve(slope, 3, equation=cubic, dirichlet="z * z", source=0.72).error("z * z") < 1e-9


def test_a_flux_that_is_degenerate_at_the_first_guess():
    def power_law(x, u, grad):
        return np.linalg.norm(grad, axis=0) ** 2 * grad, 0

    given = {"source": -3, "dirichlet": {4: 0.75 * 3 ** (1 / 3)}, "neumann": {2: 6}}
    u = dm.solve(square(2), 10, equation=dm.Equation(power_law), **given)
    assert u.error("0.75 * 3^(1/3) * (1 + x)^(4/3)") < 1e-8


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_units_do_not_matter(scale):
    wall = dm.Equation(lambda x, u, grad: ((1 + u / scale) * grad / scale**2, 0))
    u = dm.solve(square(3), 14, equation=wall, dirichlet={4: 0, 2: scale})
    assert u.error(f"{scale} * (sqrt(1 + 3 * x) - 1)") < 1e-9 * scale


def test_two_components_reproduce_elasticity():
    def hooke(x, u, grad):
        return grad + grad.swapaxes(0, 1) + 1.5 * np.eye(2)[..., None] * np.trace(grad), (0, -1)

    given = {"dirichlet": {4: 0, 1: (None, 0)}, "neumann": {2: (1, "y")}, "robin": {3: 2}}
    mesh = sample_mesh("curved")
    expected = dm.solve(mesh, 6, equation=dm.Elasticity(2.6, 0.3), source=(1, -1), **given)
    u = dm.solve(mesh, 6, equation=dm.Equation(hooke, 2), source=(1, 0), **given)
    assert u.error(expected) < 1e-9


def test_five_components_of_different_stiffness():
    stiffness = 10.0 ** np.arange(-2, 3)

    def chain(x, u, grad):
        exact = np.arange(1, 6)[:, None] * x[0] + x[1]
        return stiffness[:, None, None] * grad, 0.01 * np.roll(exact**2 - u**2, 1, axis=0)

    exact = [f"{k} * x + y" for k in range(1, 6)]
    u = dm.solve(square(2, "mixed"), 7, equation=dm.Equation(chain, 5), dirichlet=exact)
    assert u.error(exact) < 1e-8 and u.preconditioner == "multigrid"


def test_a_complex_kerr_wave():
    kerr = dm.Equation(lambda x, u, grad: (grad, (8 + np.abs(u) ** 2) * u))
    u = dm.solve(square(2), 12, equation=kerr, dirichlet={4: 1}, robin={2: -3j})
    assert u.error("exp(3j * x)") < 1e-8


def test_with_no_dirichlet_condition():
    cubic = dm.Equation(lambda x, u, grad: (grad, 8 - u**3))
    assert dm.solve(square(2), 3, equation=cubic, neumann=0).error(2) < 1e-9
    stiffening = dm.Equation(lambda x, u, grad: (grad + grad**3, 0))
    u = dm.solve(square(2), 3, equation=stiffening, neumann={4: -2, 2: 2})
    assert u.error("x - 0.5") < 1e-9
    with pytest.raises(dm.InputError, match="incompatible"):
        dm.solve(square(2), 3, equation=stiffening, neumann={2: 2})


def test_a_problem_takes_new_data_and_an_earlier_solution():
    steps = []
    problem = dm.Problem(square(2), 8, equation=bratu(1), progress=lambda *s: steps.append(s))
    first = problem.solve(source=1)
    steps.clear()
    assert problem.solve(source=1, initial=first).error(first) < 1e-10 and not steps
    assert problem.solve(source=-1).error(0) < 1e-12
    assert problem.solve(source=-1, initial=first).error(0) < 1e-12
    assert problem.solve(source=-1, initial=1).error(0) < 1e-12
    with pytest.raises(dm.InputError, match="not linear"):
        problem.aslinearoperator()


def test_too_few_iterations_give_a_warning_that_names_the_step():
    with pytest.warns(dm.ConvergenceWarning, match="Newton step 1"):
        assert not dm.solve(square(3), 5, equation=bratu(1), max_iterations=1).converged


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, u, grad: grad, "a pair"),
        (lambda x, u, grad: (grad[0], 1), "flux has the shape"),
        (lambda x, u, grad: (grad.T, 1), "flux has the shape"),
        (lambda x, u, grad: (grad, grad), "source has the shape"),
        (lambda x, u, grad: (grad, None), "made of numbers"),
        (lambda x, u, grad: (grad * (1 + np.linalg.norm(grad)), 1), "depends on the other points"),
        (lambda x, u, grad: (grad, 1 + u.mean()), "depends on the other points"),
        (lambda x, u: (u, 1), "raised TypeError"),
        (lambda x, u, grad: (grad, np.log(u)), "not finite at the first guess"),
        (lambda x, u, grad: ((grad[0], -2 * grad[1]), 1), "not elliptic"),
        (lambda x, u, grad: (0, 1), "failed at step 1"),
    ],
)
def test_a_bad_function(function, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.solve(square(2), 3, equation=dm.Equation(function))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dm.Equation("grad"), "needs a function"),
        (lambda: dm.Equation(print, 0), "components must be"),
        (lambda: dm.solve(square(1), equation=print), "dm.Elasticity or a dm.Equation"),
        (lambda: dm.solve(square(1), equation=bratu(1), space="hdiv"), "h1 and lagrange"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(dm.InputError, match=cause):
        make()


@pytest.mark.parametrize("power", [1, 2.5, -1.5])
def test_a_conductivity_that_fails_at_zero(power):
    wall = dm.Equation(lambda x, u, grad: (u**power * grad, 0))
    u, p = dm.solve(square(3), 14, equation=wall, dirichlet={4: 10, 2: 20}), power + 1
    assert u.error(f"((1 - x) * 10^{p} + x * 20^{p})^(1 / {p})") < 1e-7


def test_a_small_component_is_as_accurate_as_a_large_one():
    pair = dm.Equation(lambda x, u, grad: ((grad[0], (1 + 1e6 * u[1]) * grad[1]), (0, 0)), 2)
    u = dm.solve(square(4), 14, equation=pair, dirichlet={4: 0, 2: (1, 2e-6)})
    assert u((0.375, 0.5)) == pytest.approx([0.375, 1e-6], rel=1e-9, abs=0)


@pytest.mark.filterwarnings("error")
def test_a_resolved_front_is_not_taken_for_waves():
    burgers = dm.Equation(lambda x, u, grad: (0.005 * grad, -u * grad[0]))
    mesh = grid([0, 0.8, 0.96, 0.99, 1], [0, 1], "quads")
    u = dm.solve(mesh, 16, equation=burgers, dirichlet={4: 1, 2: 0})
    assert u.error("tanh((1 - x) / 0.01)") < 1e-6
