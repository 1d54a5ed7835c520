"""Gradients, stresses and integrals of a solution, and where they appear."""

import copy
import json
import pickle

import matplotlib
import numpy as np
import pytest
from known_solutions import interpolated
from routes import routes
from support import CASES, bend, lift, make_mesh, output_of, sample_mesh, square
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import duffy_mfem as dm
from duffy_mfem.cli import main

matplotlib.use("agg")
VERTICES = [(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)]  # among them are all the apexes
POINTS = np.vstack([np.random.default_rng(0).random((21, 2)), VERTICES]).reshape(5, 6, 2)
X, Y = np.moveaxis(POINTS, -1, 0)
ROLLERS = {4: (0, None), 1: (None, 0)}


def halves(n=2):
    return square(n, "mixed", region=lambda i, j: 5 + (2 * i >= n))


def vtu_array(u, name, folder):
    u.save(folder / "u.vtu")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(folder / "u.vtu"))
    reader.Update()
    data = reader.GetOutput()
    arrays = data.GetPoints().GetData(), data.GetPointData().GetArray(name)
    return [vtk_to_numpy(array).copy() for array in arrays]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("scalar", [2 * X - 3 * Y, -3 * X]),
        ("lagrange complex", [2 * X + 1j * Y, 1j * X]),
        ("two", [[Y, X], [0 * X, -2 * Y]]),
        ("hcurl complex", 2 * X - 1j * X),
        ("hdiv complex", 1j * Y - 1j),
    ],
)
def test_derivatives(name, expected):
    u = interpolated(square(2, "mixed"), name)
    expected = np.moveaxis(np.array(expected), (-2, -1), (0, 1))
    assert u.derivative(POINTS) == pytest.approx(expected, abs=1e-10)
    assert np.isnan(u.derivative((9, 9), outside=np.nan)).all()
    if name.startswith("h"):
        with pytest.raises(dm.InputError, match="ask for its derivative"):
            u.gradient(POINTS)
    else:
        assert np.array_equal(u.gradient(POINTS), u.derivative(POINTS))
    with pytest.raises(dm.InputError, match="Elasticity"):
        u.stress(POINTS)


def test_gradients_on_curved_cells_and_surfaces():
    u = dm.solve(sample_mesh("curved"), 14, dirichlet="exp(x)", source=0, rtol=1e-14)
    x, y = bend(X, Y)
    assert u.gradient(np.stack([x, y], -1))[..., 0] == pytest.approx(np.exp(x), abs=1e-9)
    u = dm.solve(sample_mesh("surface"), 3, reaction=1e12, source="1e12 * z", neumann=0)
    along = [np.imag(lift(X + 1e-30j * a, Y + 1e-30j * b)) for a, b in np.eye(2)]
    normal = np.cross(*(1e30 * tangent for tangent in along), axis=0)
    normal = np.moveaxis(normal / np.linalg.norm(normal, axis=0), 0, -1)
    tangential = [0, 0, 1] - normal * normal[..., 2:]
    assert u.gradient(np.stack(lift(X, Y), -1)) == pytest.approx(tangential, abs=1e-6)


def stretched(young, plane="stress", poisson=0.25):
    """Two halves side by side, both stretched along y by 1/100, so that σ_yy is E / 100."""
    material = dm.Elasticity(young, poisson, plane)
    return dm.solve(halves(), 3, equation=material, dirichlet=ROLLERS | {3: (None, 0.01)})


def stiffness_as_a_solution(mesh):
    return dm.solve(mesh, 1, source="100 + 100 * x", dirichlet="100 + 100 * x", rtol=1e-14)


STIFFNESSES = {
    "tags": (lambda: {5: 100, 6: "300"}, lambda x: np.where(x < 0.5, 1, 3)),
    "complex": (lambda: 100 + 10j, lambda x: 1 + 0.1j),
    "expression": (lambda: "100 + 1e6 * x^2", lambda x: 1 + 1e4 * x * x),
    "function": (lambda: lambda x, y: 100 + 100 * x, lambda x: 1 + x),
    "solution": (lambda: stiffness_as_a_solution(halves()), lambda x: 1 + x),
    "coarser solution": (lambda: stiffness_as_a_solution(square(1, "quads")), lambda x: 1 + x),
}


@pytest.mark.parametrize("name", STIFFNESSES)
def test_stress(name):
    young, exact = STIFFNESSES[name]
    u, points = stretched(young()), POINTS.reshape(-1, 2)[X.ravel() != 0.5]
    expected = np.multiply.outer(exact(points[:, 0]) + 0 * points[:, 0], [[0, 0], [0, 1]])
    kept = pickle.loads(pickle.dumps(u))
    for v in (u, copy.deepcopy(u)) + (kept,) * (name in ("tags", "complex", "expression")):
        assert np.abs(v.stress(points) - expected).max() < 1e-7 * np.abs(expected).max()
    if name in ("function", "solution"):
        with pytest.raises(dm.InputError, match="saved without young"):
            kept.stress(points)
        assert np.array_equal(kept.flux(3), u.flux(3))


def test_the_stress_around_a_pressed_hole_is_lames():
    radii, angles = (1, 1.5, 2), np.linspace(0, np.pi / 2, 4)
    points = [(r * np.cos(a), r * np.sin(a)) for r in radii for a in angles]
    cells = [(k, k + 1, k + 5, k + 4) for k in (0, 1, 2, 4, 5, 6)]
    arcs = {f"r{r}": lambda x, y, r=r: np.isclose(np.hypot(x, y), r) for r in (1, 2)}
    ends = {"x": lambda x, y: y < 1e-9, "y": lambda x, y: x < 1e-9}
    onto = {f"r{r}": lambda x, y, r=r: r * np.array([x, y]) / np.hypot(x, y) for r in (1, 2)}
    mesh = dm.curve(dm.make_mesh(points, cells, boundaries=arcs | ends), onto)
    rollers = {"x": (None, 0), "y": (0, None)}
    u = dm.solve(mesh, 12, equation=dm.Elasticity(), dirichlet=rollers, neumann={"r1": "x, y"})
    assert u.stress((1, 0)) == pytest.approx(np.diag([-1, 5 / 3]), abs=1e-6)
    assert u.flux("x") == pytest.approx([0, -1], abs=1e-9)


def test_stresses_in_files_and_pictures(tmp_path):
    u = stretched("where(x < 0.5, 100, 300)", "strain", 0.25)
    points, stress = vtu_array(u, "stress", tmp_path)
    along_y = stress[:, 4] * (1 - 0.25**2)
    assert np.abs(along_y - np.where(along_y < 2, 1, 3)).max() < 1e-8
    assert (points[along_y < 2, 0] <= 0.5).all() and np.sum(along_y < 2) == len(points) / 2
    assert np.abs(stress - np.outer(stress[:, 4], np.diag([0, 1, 0.25]))).max() < 1e-8
    von_mises = np.sqrt(1 - 0.25 + 0.25**2) * stress[:, 4]
    assert vtu_array(u, "von_mises", tmp_path)[1] == pytest.approx(von_mises)
    for options, values in [
        ({"quantity": "von_mises", "deform": True}, von_mises),
        ({"quantity": "stress", "component": "yy"}, stress[:, 4]),
    ]:
        shown = u.plot(**options).collections[0].get_array()
        assert (shown.min(), shown.max()) == pytest.approx((values.min(), values.max()))
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "array", "exact"),
    [
        ("scalar", "gradient", lambda x, y: [2 * x - 3 * y, -3 * x, 0 * x]),
        ("two", "gradient", lambda x, y: [y, x, 0 * x, 0 * x, -2 * y, *[0 * x] * 4]),
        ("hcurl complex", "curl_real", lambda x, y: 2 * x),
        ("hdiv complex", "divergence_imag", lambda x, y: y - 1),
    ],
)
def test_derivatives_in_files(name, array, exact, tmp_path):
    points, values = vtu_array(interpolated(square(2, "mixed"), name), array, tmp_path)
    assert np.abs(values.T - exact(*points.T[:2])).max() < 1e-10


def test_integrals():
    u = interpolated(halves(), "scalar")  # x² - 3 x y
    assert u.integrate(lambda x, u, grad: u) == pytest.approx(-5 / 12, abs=1e-14)
    assert u.integrate(lambda x, u, grad: 1, over=6) == pytest.approx(0.5)
    assert u.integrate(lambda x, u, grad: grad, over=5) == pytest.approx([-0.5, -0.375])
    assert u.integrate(lambda x, u, grad: (1, 1j * u), over=3) == pytest.approx([1, -7j / 6])
    assert u.integrate(lambda x, u, grad: np.exp(x[0] + x[1])) == pytest.approx((np.e - 1) ** 2)
    assert u.integrate(lambda x, u, grad: grad[:, None] * x).shape == (2, 2)
    pair = interpolated(halves(), "two")
    assert pair.integrate(lambda x, u, grad: grad[1, 1] * u[0]) == pytest.approx(-1 / 3)


@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
def test_stokes_and_gauss_theorems(space):
    u = dm.solve(sample_mesh("curved"), 3, space=space, source="y, x * x", neumann=1)

    def trace(x, u, grad, normal):
        return (u * (normal if space == "hdiv" else [-normal[1], normal[0]])).sum(axis=0)

    around = sum(u.integrate(trace, f"boundary:{k}") for k in (1, 2, 3, 4))
    assert u.integrate(lambda x, u, grad: grad, "region:1") == pytest.approx(around, abs=1e-12)


def test_an_interface_gives_the_mean_of_its_sides():
    points = [(x, y) for y in (0, 1) for x in (0, 1, 2)]
    mesh = dm.make_mesh(points, [(0, 1, 4, 3), (1, 2, 5, 4)], boundaries={"cut": [(1, 4)]})
    u = dm.solve(mesh, 1, dirichlet="max(x, 3 * x - 2)")
    assert u.integrate(lambda x, u, grad: grad[0], over="cut") == pytest.approx(2)
    with pytest.raises(dm.InputError, match="no outward normal"):
        u.integrate(lambda x, u, grad, normal: normal, over="cut")


@pytest.mark.parametrize(
    ("function", "over", "message"),
    [
        (lambda x, u, grad: u, 1, "both a region and a boundary"),
        (lambda x, u, grad: u, "lid", "regions 1, and the boundaries 1, 2, 3, 4"),
        (lambda x, u, grad: u, [1], "one name"),
        ("u^2", None, "expected a function"),
        (lambda x, y: x, None, "TypeError"),
        (lambda x, u, grad: np.linalg.norm(grad), None, "axis=0"),
        (lambda x, u, grad: u / np.abs(u).max(), None, "axis=0"),
        (lambda x, u, grad: grad.T, None, "last axis"),
        (lambda x, u, grad: None, None, "numbers"),
        (lambda x, u, grad, normal: u, None, "only a boundary"),
    ],
)
def test_bad_integrals(function, over, message):
    with pytest.raises(dm.InputError, match=message):
        interpolated(square(2), "scalar").integrate(function, over)


def test_a_closed_surface_has_no_flux():
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    u = dm.solve(make_mesh(corners, [(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)]), 2)
    assert pickle.loads(pickle.dumps(u)).flux() == 0


def test_the_command(capfd):
    words = ["solve", str(CASES["nozzle"]), "--order", "3", "--source", "x", "--dirichlet", "x"]
    assert main([*words, "--flux", "inlet", "--at", "-1,0.5", "--at", "(2, 0.1)", "--json"]) == 0
    report = json.loads(capfd.readouterr().out)
    assert report["flux"] == {"inlet": pytest.approx(-2.5)}
    assert report["at"] == pytest.approx([-1, 2])
    assert main([*words[:4], "--young", "1+1j", "--flux", "3", "--at", "0,0", "--json"]) == 0
    report = json.loads(capfd.readouterr().out)
    assert np.shape(report["flux"]["3"]) == np.shape(report["at"][0]) == (2, 2)
    assert main([*words, "--flux", "inlet", "--at", "-1,0"]) == 0
    assert "u(-1, 0)     -1\n" in capfd.readouterr().out
    for wrong, message in [
        (["--flux", "lid"], "unknown boundary tag"),
        (["--at", "9,9"], "outside the mesh"),
        (["--at", "1,0,0"], "needs 2 coordinates"),
        (["--at", "1;2"], "expected a point"),
    ]:
        assert main([*words, *wrong, "--order", "999"]) == 2  # which the solve would refuse
        assert message in capfd.readouterr().err


@routes
def test_on_several_ranks(route, tmp_path):
    output_of(__file__, ranks=3, cwd=tmp_path, DUFFY_MFEM_FLAVOUR=route)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "u.vtu"))
    reader.Update()
    x = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())[:, 0]
    von_mises = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("von_mises"))
    assert von_mises == pytest.approx(1 + x)


if __name__ == "__main__":
    test_derivatives("two", [[Y, X], [0 * X, -2 * Y]])
    test_stress("tags")
    test_stress("solution")
    test_integrals()
    test_an_interface_gives_the_mean_of_its_sides()
    test_bad_integrals(lambda x, u, grad: np.linalg.norm(grad), 2, "axis=0")
    stretched(stiffness_as_a_solution(square(3))).save("u.vtu")
