"""An object that two threads use at once gives the same results as in one thread."""

import sys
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
