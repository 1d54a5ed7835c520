"""Functions on a space against closed forms: values, derivatives, integrals and transfer."""

import numpy as np
import pytest
from support import make_mesh, mfem, sample_mesh, square

from duffy_mfem.mesh.cells import Cells
from duffy_mfem.mesh.overlay import Overlay
from duffy_mfem.reference.element import Part
from duffy_mfem.reference.families import FAMILIES
from duffy_mfem.spaces.fespace import grid_function_of
from duffy_mfem.spaces.interpolation import interpolate
from duffy_mfem.spaces.space import Space
from duffy_mfem.spaces.transfer import transfer

# For each family, a polynomial and its gradient, curl or divergence.
FIELDS = {
    "h1": (lambda x, y: x * x * y + y, lambda x, y: [2 * x * y, x * x + 1]),
    "hcurl": (lambda x, y: [y * y, 3 * x * y], lambda x, y: y),
    "hdiv": (lambda x, y: [y * y, 3 * x * y], lambda x, y: 3 * x),
    "l2": (lambda x, y: x * y, None),
}
POINTS = np.vstack([np.random.default_rng(0).random((40, 2)), [(0.5, 0.5), (0, 0), (1, 0.5)]])


def function(mesh, family, order=4, factors=1.0):
    """The family's polynomial, with one component for each factor."""
    space = Space(
        Cells.of(mesh), FAMILIES[family](order), np.size(factors), type(np.sum(factors).item())
    )
    return interpolate(space, lambda p: np.multiply.outer(factors, FIELDS[family][0](*p.x)))


def expected(formula, factors=1.0):
    return np.moveaxis(np.multiply.outer(factors, formula(*POINTS.T)), -1, 0)


@pytest.mark.parametrize("family", FIELDS)
@pytest.mark.parametrize("factors", [1.0, 2 - 1j, np.array([1.0, -2.0, 3.0]), np.array([1j, 2])])
@pytest.mark.parametrize(("kind", "order"), [("mixed", 3), ("curved", 14)])
def test_values_and_derivatives_also_at_apexes(family, factors, kind, order):
    u, (value, derivative) = function(sample_mesh(kind), family, order, factors), FIELDS[family]
    inside = ~np.isnan(u.at(POINTS, np.nan)).reshape(len(POINTS), -1)[:, 0]
    assert inside.sum() > 30
    assert u.at(POINTS[inside]) == pytest.approx(expected(value, factors)[inside], abs=1e-7)
    if derivative:
        found = u.at(POINTS[inside], part=Part.DERIVATIVE)
        assert found == pytest.approx(expected(derivative, factors)[inside], abs=1e-6)


def test_the_curl_has_its_sign_on_a_clockwise_cell():
    u = function(make_mesh([(0, 0), (0, 1), (1, 1), (1, 0)], [(0, 1, 2, 3)]), "hcurl")
    assert u.at(POINTS, part=Part.DERIVATIVE) == pytest.approx(POINTS[:, 1], abs=1e-10)


def test_integrals_and_norms():
    mesh = square(2, "mixed")
    assert function(mesh, "h1", factors=np.array([1j, 3])).integral() == pytest.approx([2j / 3, 2])
    assert function(mesh, "hdiv").integral() == pytest.approx([1 / 3, 3 / 4])
    assert function(mesh, "l2", factors=3j).distance_to(lambda points: 0) == pytest.approx(1)


def test_components_become_a_vector_grid_function():
    field, value = (
        grid_function_of(function(square(2, "mixed"), "h1", 3, np.array([1.0, 2.0]))),
        mfem.Vector(),
    )
    point = mfem.IntegrationPoint()
    point.Set2(0.2, 0.3)
    field.GetVectorValue(1, point, value)
    x = field.FESpace().GetMesh().GetElementTransformation(1).Transform(point)
    assert value.GetDataArray() == pytest.approx(FIELDS["h1"][0](*x) * np.array([1, 2]))


def bisected():
    mesh = square(2)
    for _ in range(3):
        mesh.GeneralRefinement(mfem.intArray([0, 3]))
    return mesh


def refined():
    (mesh := square(2)).UniformRefinement()
    return mesh


TARGETS = {
    "same": (lambda: square(2), True),
    "other apexes": (lambda: square(2, seed=5), True),
    "refined": (refined, True),
    "bisected": (bisected, True),
    "unrelated": (lambda: square(3, "quads"), False),
}


@pytest.mark.parametrize("family", FIELDS)
@pytest.mark.parametrize("target", TARGETS)
def test_transfer_between_orders_and_meshes(family, target):
    u, (make, nested) = function(square(2), family, 3, 1j), TARGETS[target]
    space = Space(Cells.of(make()), FAMILIES[family](5), dtype=complex)
    assert Overlay(u.space.cells, space.cells, "u").nested.all() == nested
    assert transfer(u, space).at(POINTS) == pytest.approx(expected(FIELDS[family][0], 1j), abs=1e-9)


def test_a_function_that_jumps_is_taken_from_the_right_side_of_each_edge():
    coarse = Space(Cells.of(square(2)), FAMILIES["hcurl"](3))
    u = interpolate(
        coarse,
        lambda p: np.array([np.sign(p.x[0].mean(axis=1, keepdims=True) - 0.5), 0 * p.x[0][:, :1]]),
    )
    v = transfer(u, Space(Cells.of(bisected()), FAMILIES["hcurl"](3)))
    assert v.at(POINTS[:40])[:, 0] == pytest.approx(np.sign(POINTS[:40, 0] - 0.5))
