"""Neither the user's threads nor ours change a result."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import coefficient, h1_space, mfem, square

import duffy_mfem as dm


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def assert_same_in_threads(work, count=12):
    expected = [work(k) for k in range(count)]
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(list(pool.map(work, range(count))), expected)


@pytest.mark.parametrize("space", ["h1", "lagrange", "hcurl"])
def test_one_problem(space):
    problem = dm.Problem(square(4), 6, space=space)
    assert_same_in_threads(lambda k: problem.solve(source=1 + k)((0.3, 0.4)))


def test_two_problems_on_one_mesh_with_one_coefficient():
    mesh, inner = square(2), coefficient(lambda x, y: x * y)
    source = mfem.SumCoefficient(1.0, inner)
    assert_same_in_threads(lambda k: dm.solve(mesh, 2 + k % 3, source=source).integral)


@pytest.mark.parametrize("make", [dm.Multigrid, dm.MassPreconditioner, lambda operator: operator])
def test_one_operator_or_preconditioner(make):
    linear_map = make(dm.MatrixFreeOperator(h1_space(square(4), 7)))
    vectors = np.random.default_rng(0).normal(size=(40, linear_map.size))
    assert_same_in_threads(lambda k: linear_map @ vectors[k], len(vectors))


def test_users_threads_share_the_pool():
    mesh = square(10)
    assert_same_in_threads(lambda k: dm.solve(mesh, 14, source=k, threads=3).integral, 4)


CASES = {
    "h1": {"order": 14},
    "variable": {"order": 12, "diffusion": "2 + sin(x)", "source": "x * y", "robin": 2},
    "double precision": {"order": 12, "diffusion": "exp(-20 * x)", "reaction": 0},
    "lagrange": {"order": 12, "space": "lagrange"},
    "hcurl": {"order": 8, "space": "hcurl", "source": ("y", 1)},
    "hdiv": {"order": 8, "space": "hdiv", "source": ("y", 1)},
    "elasticity": {"order": 10, "equation": dm.Elasticity(1, 0.3), "source": (0, -1)},
    "advection": {"order": 12, "advection": (3, "x")},
    "complex": {"order": 10, "reaction": 1j},
    "direct": {"order": 12, "diffusion": "1 + x", "preconditioner": "direct"},
    "newton": {"order": 10, "equation": dm.Equation(lambda x, u, grad: (grad, np.exp(u) / 9))},
}


@pytest.mark.parametrize("case", CASES)
def test_any_number_of_threads_gives_the_same_bits(case):
    mesh = square(11)
    one, *others = (dm.solve(mesh, threads=count, **CASES[case]) for count in (1, 2, 5))
    assert one.converged and [u.threads for u in others] == [2, 5]
    for u in others:
        assert u._function.local.tobytes() == one._function.local.tobytes()
        assert (u.iterations, u.residual) == (one.iterations, one.residual)


@pytest.mark.parametrize("preconditioner", ["multigrid", "direct"])
def test_users_functions_run_in_the_calling_thread(preconditioner):
    callers = set()

    def noted(x, y):
        callers.add(threading.get_ident())
        return 1 + x * y

    data = dict.fromkeys(["diffusion", "reaction", "source", "dirichlet", "exact"], noted)
    dm.solve(square(11), 12, threads=3, preconditioner=preconditioner, progress=noted, **data)
    assert callers == {threading.get_ident()}
