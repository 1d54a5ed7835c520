"""Every example runs, and prints what a closed form or a published value predicts."""

import ast
import itertools
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import hankel1, jv
from support import ROOT, run

GALLERY = (ROOT / "examples/README.md").read_text()


def numbers(name):
    """Runs an example, which must not warn, and returns the numbers after each line's label."""
    with tempfile.TemporaryDirectory() as folder:
        result = run(ROOT / f"examples/{name}.py", cwd=folder, MPLBACKEND="agg")
        drawn = [path.name for path in Path(folder).glob("*.png")]
    assert result.returncode == 0 and "Warning" not in result.stderr, result.stderr
    assert drawn == re.findall(rf"\(pictures/({name}\.png)\)", GALLERY)
    lines = (line.split(":", 1)[-1] for line in result.stdout.splitlines())
    return [list(map(ast.literal_eval, re.findall(r"(?<= )-?\d\S*", line))) for line in lines]


def assert_shown(name, results, references):
    """Holds the example's table in the gallery to both numbers, to the digits that it shows."""
    [section] = [part for part in GALLERY.split("\n### ") if f"(pictures/{name}.png)" in part]
    rows = re.findall(r"(?m)^\|.*\| (−?\d[^|]*) \| (−?\d[^|]*) \|$", section.split("\n## ")[0])
    for row, *values in zip(rows, results, references, strict=True):
        for text, value in zip(row, values, strict=True):
            shown = complex(text.translate(str.maketrans("−i", "-j", " ")))
            digits = re.search(r"\.(\d+)", text)
            assert abs(shown - value) <= (10.0 ** -len(digits[1]) if digits else 0)


def test_poisson():
    odd = np.arange(1, 2000, 2)
    series = 64 / np.pi**6 * (1 / (np.outer(odd, odd) ** 2.0 * (odd[:, None] ** 2 + odd**2))).sum()
    assert numbers("poisson") == [[pytest.approx(series, rel=1e-6)]]


def test_l_shape_eigenvalue():
    [[value], [estimate]] = numbers("l_shape_eigenvalue")
    assert value == pytest.approx(9.639723844021941, rel=1e-13, abs=0)
    assert 0 < estimate < 1e-12


def test_maxwell_eigenvalues():
    """These are Dauge's benchmark values for the L-shape."""
    expected = pytest.approx([1.47562182408, 3.53403136678], rel=1e-9, abs=0)
    assert numbers("maxwell_eigenvalues") == [expected]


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
    assert_shown("heat_steps", [centre, heat], [decay, decay * 4 / np.pi**2])


def test_kirsch_plate():
    [top], [side] = numbers("kirsch_plate")
    assert top == pytest.approx(3, abs=1e-7)
    assert side == pytest.approx(-1, abs=2e-5)
    assert_shown("kirsch_plate", [top, side], [3, -1])


def test_nafems_le1():
    [stress], [force] = numbers("nafems_le1")
    assert round(stress, 1) == 92.7
    assert force == pytest.approx(-10 * 3.25, rel=1e-9)
    assert_shown("nafems_le1", [stress, force], [92.7, -10 * 3.25])


def test_nafems_le10():
    [stress], [force] = numbers("nafems_le10")
    area = np.pi / 4 * (3.25 * 2.75 - 2)
    assert stress == pytest.approx(-5.38, rel=3e-3)
    assert force == pytest.approx(area, rel=1e-6)
    assert_shown("nafems_le10", [stress, force], [-5.38, area])


def test_cook_membrane():
    [[deflection]] = numbers("cook_membrane")
    assert round(deflection, 2) == 23.97
    assert_shown("cook_membrane", [deflection], [23.97])


def test_scattering():
    k, n, angles = 10, np.arange(-50, 51)[:, None], np.array([np.pi, np.pi / 2, 0])
    terms = -(1j**n) * jv(n, k) / hankel1(n, k) * hankel1(n, 2 * k) * np.exp(1j * n * angles)
    waves = np.ravel(numbers("scattering"))
    assert waves == pytest.approx(terms.sum(axis=0), abs=1e-7)
    assert_shown("scattering", waves, terms.sum(axis=0))


def test_boundary_layer():
    epsilon = 1e-4
    slow, fast = np.sort(np.roots([epsilon, -1, -epsilon * np.pi**2]))
    x = np.array([0.5, 1 - epsilon])
    exact = np.exp(slow * x) - np.exp(slow + fast * (x - 1))  # exp(-fast) is below rounding
    values = np.ravel(numbers("boundary_layer"))
    assert values == pytest.approx(exact, abs=1e-9)
    assert_shown("boundary_layer", values, exact)


def test_bratu():
    # Liouville's solutions are log(8b / (1 + b r²)²), and vanish at r = 1 if 8b = (1 + b)².
    exact = np.log(8 * (3 + np.sqrt(8) * np.array([-1, 1])))
    values = np.ravel(numbers("bratu"))
    assert values == pytest.approx(exact, abs=1e-8)
    assert_shown("bratu", values, exact)


def test_minimal_surface():
    [height], [error] = numbers("minimal_surface")
    assert height == pytest.approx(-np.log(np.cos(1)), abs=1e-9)
    assert 0 < error < 1e-9
    assert_shown("minimal_surface", [height], [-np.log(np.cos(1))])


def test_screening():
    assert numbers("screening") == [[pytest.approx(0.1 * np.sinh(4) / np.cosh(5), rel=1e-7)]]


def test_surface():
    [value], [error] = numbers("surface")
    # The mesh's area is off by 2e-7 of the sphere's, which limits the accuracy.
    assert value == pytest.approx(0.48 * 0.36, abs=2e-7)
    assert 0 < error < 2e-7


def test_siam_problem_10():
    odd = np.array([1, 3, 5])
    exact = 4 / np.pi * np.sum([1, -1, 1] / (odd * np.cosh(5 * np.pi * odd)))
    assert exact == pytest.approx(3.8375879792512261e-7, rel=1e-13, abs=0)
    assert numbers("siam_problem_10") == [[pytest.approx(exact, rel=5e-11, abs=0)]]


def test_coaxial_cable():
    assert numbers("coaxial_cable") == [[pytest.approx(2 * np.pi / np.log(2), rel=1e-13, abs=0)]]


def test_nafems_t4():
    """Each mode cos(kx) has k tan(0.6 k) = h, and decays in y so as to meet the top's condition."""
    h, turns = 750 / 52, np.pi * np.arange(40)
    k = [brentq(lambda k: k * np.tan(0.6 * k) - h, t / 0.6, (t + 1.5707) / 0.6) for t in turns]
    k = np.array(k)
    amplitudes = 100 * np.sin(0.6 * k) / k / (0.3 + np.sin(1.2 * k) / (4 * k))
    decay = (k * np.cosh(0.8 * k) + h * np.sinh(0.8 * k)) / (k * np.cosh(k) + h * np.sinh(k))
    [[temperature]] = numbers("nafems_t4")
    assert temperature == pytest.approx(amplitudes @ (np.cos(0.6 * k) * decay), abs=1e-6)
    assert round(temperature, 1) == 18.3


def test_every_example_is_listed():
    listed = re.findall(r"\]\((\w+\.py)\)", GALLERY)
    assert sorted(listed) == sorted(path.name for path in (ROOT / "examples").glob("*.py"))


def test_the_pictures_are_shown_and_small():
    pictures = list((ROOT / "examples/pictures").iterdir())
    assert {path.name for path in pictures} == set(re.findall(r"\(pictures/(\S+)\)", GALLERY))
    assert max(path.stat().st_size for path in pictures) < 100_000
