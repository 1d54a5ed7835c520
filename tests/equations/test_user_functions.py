"""Users' functions as data: what they may return, and where on the boundary they are evaluated."""

import warnings
from itertools import product

import numpy as np
import pytest
from support import coefficient, grid, make_mesh, mfem, square

import duffy_mfem as dm


def integral_of(source, **options):
    """Integrates a source f by solving u - Δu = f with no flux, where u has the integral of f."""
    return dm.solve(square(4), 6, source=source, neumann=0, **options).integral


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (lambda x, y: np.linalg.norm([x, y]), (2**0.5 + np.arcsinh(1)) / 3),
        (lambda x, y: np.sum([x, y]), 1),
        (lambda x, y: np.prod([x, y]), 1 / 4),
        (lambda x, y: np.max([x, 0.5 + 0 * y]), 5 / 8),
        (lambda x, y: float(np.all([x > 0.25, y > 0.5])), 3 / 8),
        (lambda x, y: np.dot(x, y), 1 / 4),
        (lambda x, y: 3, 3),
    ],
)
def test_a_function_written_for_one_point_is_called_for_each(source, expected):
    assert integral_of(source) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "source",
    [
        lambda x, y: x / np.linalg.norm([x, y]),
        lambda x, y: x - x.mean(),
        lambda x, y: x / x.max(),
        lambda x, y: x.max(),
        lambda x, y: np.sort(x),
        lambda x, y: np.cumsum(x),
    ],
)
def test_a_function_that_mixes_its_points_is_refused(source):
    with pytest.raises(dm.InputError, match="one value for each point"):
        integral_of(source)


def test_noise_and_functions_that_reuse_memory_are_accepted():
    random, memory = np.random.default_rng(0), np.empty(10**5)

    def in_place(x, y):
        x += y
        return np.multiply(x, 2, out=memory[: len(x)])

    assert integral_of(lambda x, y: random.random(x.shape)) == pytest.approx(0.5, abs=0.05)
    assert integral_of(in_place) == pytest.approx(2)


def test_masked_values_are_refused_everywhere():
    problem = dm.Problem(square(2), 2)
    vector = np.ma.masked_less(np.arange(problem.operator.size), 1)
    for call in (
        lambda: problem.solve(lambda x, y: np.ma.sqrt(x - 0.5)),
        lambda: problem.solve(np.ma.masked),
        lambda: dm.solve(square(2), 2, space="hdiv", source=lambda x, y: (np.ma.log(x - 0.5), y)),
        lambda: problem.solve()(np.ma.masked_equal([[0.5, 0.0]], 0)),
        lambda: problem.operator @ vector,
    ):
        with pytest.raises(dm.InputError, match="masked"):
            call()
    assert integral_of(lambda x, y: np.ma.sqrt(x * x)) == pytest.approx(0.5)
    with pytest.raises(dm.InputError, match="complex"):
        problem.solve()(np.array([0.5 + 1j, 0.5]))


def returning(kind, value, *size):
    return type("Given", (kind,), {"EvalValue": lambda self, x: value})(*size)


@pytest.mark.parametrize("value", [[1.0, 2.0, 3.0], [1.0], None, np.array([1j, 2]), "text"])
def test_mfem_coefficients_that_return_the_wrong_thing_are_named(value):
    for name, options in [
        ("source", {"source": returning(mfem.VectorPyCoefficient, value, 2), "space": "hcurl"}),
        ("reaction", {"reaction": returning(mfem.PyCoefficient, value)}),
        ("diffusion", {"diffusion": returning(mfem.MatrixPyCoefficient, value, 2)}),
    ]:
        with pytest.raises(dm.InputError, match=name):
            dm.solve(square(1), 2, **options)


def test_mfem_coefficients_that_cannot_be_sampled_are_refused():
    class Resizing(mfem.VectorPyCoefficient):
        def Eval(self, value, transformation, point):
            value.SetSize(1)

    mesh = square(2)
    stored = mfem.QuadratureFunction(points := mfem.QuadratureSpace(mesh, 2))
    inner = returning(mfem.VectorPyCoefficient, [1.0], 2)
    for options, cause in [
        ({"source": Resizing(2), "space": "hdiv"}, "size that it declares"),
        ({"source": mfem.ScalarVectorProductCoefficient(2.0, inner), "space": "hdiv"}, "source"),
        ({"neumann": mfem.PWConstCoefficient(mfem.Vector([1.0]))}, "1 constant"),
        ({"source": mfem.QuadratureFunctionCoefficient(stored)}, "QuadratureSpace"),
    ]:
        with pytest.raises(dm.InputError, match=cause):
            dm.solve(mesh, 2, **options)
    assert points.GetSize()


def test_a_time_dependent_mfem_coefficient_gets_its_time():
    class Ramp(mfem.PyCoefficient):
        def EvalValue(self, x, t):
            return t * x[0]

    (ramp := Ramp()).SetTime(4.0)
    assert integral_of(ramp) == pytest.approx(2)


@pytest.mark.parametrize(
    ("top", "kind"),
    [(1 / 3, "straight"), *product([1.0, 0.3, 1234.5], ["straight", "curved", "refined"])],
)
def test_a_comparison_holds_all_along_a_straight_side(top, kind):
    mesh = grid(np.linspace(0, top, 4), np.linspace(0, top, 4), "mixed")
    if kind != "straight":
        mesh.SetCurvature(4)
    lid = np.column_stack([np.linspace(0.34, 0.66, 9), np.ones(9)]) * top
    python = coefficient(lambda x, y: y >= top)
    for data in (f"y >= {top}", lambda x, y: y == top, python, mfem.SumCoefficient(0.0, python)):
        u = dm.solve(mesh, 7, refine=int(kind == "refined"), dirichlet=data)
        assert u(lid) == pytest.approx(1, abs=1e-9)
    assert dm.solve(mesh, 7, dirichlet=lambda x, y: np.sqrt(top - y) * (x > 0)).converged


def test_a_comparison_on_a_slanted_side_holds_or_warns():
    mesh = make_mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])
    along = np.linspace(0.3, 0.7, 9)
    for text, value in [("x + y >= 1", 1), ("x + y - 1 < 0", 0), ("1 - x <= y", 1)]:
        u = dm.solve(mesh, 9, refine=2, dirichlet=text)
        assert u(np.column_stack([along, 1 - along])) == pytest.approx(value, abs=1e-9)
    with pytest.warns(UserWarning, match="jumps exactly on the slanted edge"):
        dm.solve(mesh, 9, dirichlet=lambda x, y: x + y >= 1)
    with warnings.catch_warnings(action="error"):
        for data in (lambda x, y: x + y > 1 - 1e-9, lambda x, y: 1 - x - y, lambda x, y: x > 0.4):
            dm.solve(mesh, 9, dirichlet=data)
