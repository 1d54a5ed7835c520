"""Every example runs, and gives the number that theory says."""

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


def test_darcy():
    [error], [outflow] = numbers("darcy")
    assert error == pytest.approx(2.427e-7, rel=1e-3)
    assert outflow == pytest.approx(8, abs=1e-9)


def test_wave():
    [_, iterations], [error] = numbers("wave")
    assert iterations < 40
    assert error < 1e-5
