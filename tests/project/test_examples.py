"""Every example runs, and prints what a closed form or a published value predicts."""

import itertools
import re

import numpy as np
import pytest
from support import ROOT, output_of


def numbers(name):
    lines = output_of(ROOT / f"examples/{name}.py").splitlines()
    return [[float(word) for word in re.findall(r"(?<= )\d\S*", line)] for line in lines]


def test_poisson():
    odd = np.arange(1, 2000, 2)
    series = 64 / np.pi**6 * (1 / (np.outer(odd, odd) ** 2.0 * (odd[:, None] ** 2 + odd**2))).sum()
    assert numbers("poisson") == [[pytest.approx(series, rel=1e-6)]]


def test_maxwell_eigenvalues():
    square, l_shape = numbers("maxwell_eigenvalues")
    # The zeros are as many as the inner H1 DOFs.
    assert square == pytest.approx([1, 1, 2, 4, 4, 5, 5, 8, 2 * 11**2 + 11], abs=1e-6)
    # Dauge's benchmark values for the L-shape.
    assert l_shape[0] == pytest.approx(1.47562182, abs=2e-3)
    expected = [3.53403137, np.pi**2, np.pi**2, 11.38947940, 6 * 11**2 + 5 * 11]
    assert l_shape[1:] == pytest.approx(expected, abs=2e-5)


def best_polynomial_error(function, cells, degree):
    """The L2 distance from piecewise polynomials, on a unit square of 2 × cells² triangles."""
    line, weights = np.polynomial.legendre.leggauss(20)
    s, t = (grid.ravel() for grid in np.meshgrid((line + 1) / 2, (line + 1) / 2))
    x, y = s * t, t  # the triangle above the diagonal
    root = np.sqrt(np.outer(weights, weights).ravel() * t) / (2 * cells)
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    basis = np.linalg.qr(np.transpose([root * x**i * y**j for i, j in powers]))[0]
    square = 0
    for (i, j), (a, b) in itertools.product(np.ndindex(cells, cells), [(x, y), (y, x)]):
        values = root * function((i + a) / cells, (j + b) / cells)
        square += np.sum((values - basis @ (basis.T @ values)) ** 2)
    return np.sqrt(square)


def test_darcy():
    [error], [energy], [outflow] = numbers("darcy")
    # The pressure space contains P_6, and the mixed method comes close to its best approximation.
    assert (
        0 < error < best_polynomial_error(lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y), 3, 6)
    )
    assert energy == pytest.approx(np.pi**2 / 2, rel=1e-11)
    assert outflow == pytest.approx(8, abs=1e-9)


def test_wave():
    [_, iterations], [error] = numbers("wave")
    assert iterations < 40
    assert error < 1e-5


def test_layered_wall():
    [between], [loss] = numbers("layered_wall")
    brick, insulation, air = 0.2 / 0.8, 0.1 / 0.04, 1 / 25
    flux = (20 + 5) / (brick + insulation + air)
    assert loss == pytest.approx(flux, rel=1e-7)
    assert between == pytest.approx(20 - flux * brick, rel=1e-9)


def test_heat_steps():
    [centre], [heat] = numbers("heat_steps")
    # The initial state is an eigenfunction of -Δ, so each step divides it by 1 + 2π² dt.
    decay = (1 + 2 * np.pi**2 * 0.005) ** -10
    assert centre == pytest.approx(decay, rel=1e-8)
    assert heat == pytest.approx(decay * 4 / np.pi**2, rel=1e-8)


def test_screening():
    assert numbers("screening") == [[pytest.approx(0.1 * np.sinh(4) / np.cosh(5), rel=1e-7)]]


def test_surface():
    [value], [error] = numbers("surface")
    # The mesh's area is off by 2e-7 of the sphere's, which limits the accuracy.
    assert value == pytest.approx(0.48 * 0.36, abs=2e-7)
    assert 0 < error < 2e-7


def test_every_example_is_listed():
    listed = re.findall(r"\]\((\w+\.py)\)", (ROOT / "examples/README.md").read_text())
    assert sorted(listed) == sorted(path.name for path in (ROOT / "examples").glob("*.py"))
