"""Errors against closed forms on plane, mixed and surface meshes."""

import numpy as np
import pytest
from support import CASES, bend, mapped, square

import duffy_mfem as dm

PLANE = "sin(3*x + 1) * cos(2*y)"
# An eigenfunction of the Laplace–Beltrami operator on the unit sphere, with eigenvalue 12.
HARMONIC = "x * y * z"


def on_sphere(x, y):
    radius = np.sqrt(x * x + y * y + 1)
    return x / radius, y / radius, 1 / radius


def error(kind, cells, order):
    if kind == "surface":
        mesh, exact, factor = mapped(square(cells), on_sphere, order + 1), HARMONIC, 13
    else:
        mesh = square(cells) if kind == "triangles" else mapped(square(cells, "mixed"), bend)
        exact, factor = PLANE, 14
    return dm.solve(
        mesh, order, source=f"{factor} * {exact}", dirichlet=exact, exact=exact, rtol=1e-14
    ).l2_error


@pytest.mark.parametrize("kind", ["triangles", "mixed", "surface"])
@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_rate_in_h(kind, order):
    rate = np.log2(error(kind, 6, order) / error(kind, 12, order))
    assert rate == pytest.approx(order + 1, abs=0.3)


@pytest.mark.parametrize("kind", ["triangles", "mixed", "surface"])
def test_spectral_convergence(kind):
    errors = np.array([error(kind, 2, order) for order in (2, 5, 8, 11)])
    assert (errors[1:] < errors[:-1] / 100).all()
    assert errors[-1] < 1e-10


@pytest.mark.parametrize(
    ("name", "tolerance"), [("naca0012", 1e-8), ("nozzle", 1e-9), ("sphere", 1e-5)]
)
def test_case_meshes_reach_their_geometric_accuracy(name, tolerance):
    exact, factor = (HARMONIC, 13) if name == "sphere" else (PLANE, 14)
    u = dm.solve(
        CASES[name], 14, source=f"{factor} * {exact}", dirichlet=exact, exact=exact, rtol=1e-13
    )
    assert u.l2_error < tolerance


def test_order_64_is_accurate():
    exact = "sin(30*x) * cos(20*y)"
    u = dm.solve(square(1), 64, source=f"1301 * {exact}", dirichlet=exact, exact=exact, rtol=1e-14)
    assert u.l2_error < 1e-11
