"""Problems with closed forms that a high order alone cannot solve. Each is (mesh, data, exact)."""

import numpy as np
from known_meshes import AROUND, fan
from scipy.special import exp1, jv

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import mfem

LAPLACE = {"reaction": 0, "source": 0}


def polar(x, y):
    return np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi)


def corner(count, power, last_is_fixed):
    def exact(x, y):
        r, angle = polar(x, y)
        return r**power * np.sin(power * angle)

    fixed = {"first": 0, "rim": exact} | ({"last": 0} if last_is_fixed else {})
    return fan(count), LAPLACE | {"dirichlet": fixed}, exact


def l_shape():
    return corner(6, 2 / 3, True)


def change_of_condition():
    return corner(4, 1 / 2, False)


def l_shape_with_a_free_side():
    return corner(6, 1 / 3, False)


def checkerboard(power=0.3, by_regions=True):
    """Kellogg's four materials, in which u is r^power."""
    contrast, rho = 1 / np.tan(np.pi * power / 4) ** 2, np.pi / 4
    sigma = rho - np.pi / (2 * power)

    def exact(x, y):
        r, angle = polar(x, y)
        k = np.minimum(angle // (np.pi / 2), 3).astype(int)
        sizes = np.cos(power * np.array([np.pi / 2 - sigma, rho, sigma, np.pi / 2 - rho]))
        shifts = np.array([np.pi / 2 - rho, np.pi - sigma, np.pi + rho, 3 * np.pi / 2 + sigma])
        return r**power * sizes[k] * np.cos(power * (angle - shifts[k]))

    cells = [(8, k, (k + 1) % 8) for k in range(8)]
    mesh = dm.make_mesh([*AROUND[:8], (0, 0)], cells, [1, 1, 2, 2] * 2 if by_regions else None)
    diffusion = {1: contrast, 2: 1} if by_regions else lambda x, y: np.where(x * y > 0, contrast, 1)
    return mesh, LAPLACE | {"diffusion": diffusion, "dirichlet": exact}, exact


def checkerboard_by_a_function():
    return checkerboard(0.5, False)


def narrow_source(width=2e-3, background=0.0):
    def squared(x, y):
        return ((x - 0.31) ** 2 + (y - 0.57) ** 2) / width**2

    def exact(x, y):
        s = squared(x, y) + 1e-300
        return -(np.log(s) + exp1(s)) / 4 - background * x**2 / 2

    def source(x, y):
        return np.exp(-squared(x, y)) / width**2 + background

    return dm.rectangle(cells=1), {"reaction": 0, "source": source, "dirichlet": exact}, exact


def narrow_source_on_a_background():
    return narrow_source(1e-3, 30)


def step_on_the_boundary(at=0.3):
    def exact(x, y):
        return np.arctan2(np.abs(y), x - at)

    return dm.rectangle(cells=2), LAPLACE | {"dirichlet": exact}, exact


def step_at_a_vertex():
    mesh, data, exact = step_on_the_boundary(0.5)
    return mesh, data | {"dirichlet": {None: exact, "bottom": "pi * (x < 0.5)"}}, exact


def boundary_layer():
    exact = "exp(-300 * x) + y"
    data = {"reaction": 9e4, "source": "9e4 * y", "dirichlet": exact}
    return dm.rectangle(cells=2), data, exact


def waves():
    exact = "sin(20 * x) * cos(13 * y)"
    return dm.disk(), {"source": f"570 * {exact}", "dirichlet": exact}, exact


def source_in_a_circle():
    def exact(x, y):
        s = ((x - 0.45) ** 2 + (y - 0.5) ** 2) / 0.09
        return np.where(s < 1, 1 - s, -np.log(s)) * 0.09 / 4

    source = "(x - 0.45)^2 + (y - 0.5)^2 < 0.09"
    return dm.rectangle(cells=2), {"reaction": 0, "source": source, "dirichlet": exact}, exact


def source_in_a_strip(at=0.3):
    exact = f"(x > {at}) * (x - {at})^2 / 2"
    data = {"reaction": 0, "source": f"-(x > {at})", "dirichlet": {"left": 0, "right": exact}}
    return dm.rectangle(cells=2), data, exact


def singular_field(space="hcurl"):
    """The gradient of the L-shape's singular function, or its rotation, has no curl or div."""

    def exact(x, y):
        r, angle = polar(x, y)
        u, v = r ** (-1 / 3) * np.array([-np.sin(angle / 3), np.cos(angle / 3)])
        return (u, v) if space == "hcurl" else (-v, u)

    fixed = {"first": 0, "last": 0, "rim": exact}
    return fan(6), {"space": space, "source": exact, "dirichlet": fixed}, exact


def point_source(at=(0.31, 0.57)):
    exact = f"-log((x - {at[0]})^2 + (y - {at[1]})^2) / (4 * pi)"
    data = {"reaction": 0, "source": mfem.DeltaCoefficient(*at, 1.0), "dirichlet": exact}
    return dm.rectangle(cells=2), data, exact


def crack():
    """Williams's opening mode in plane strain, above a crack on the negative x axis."""

    def exact(x, y):
        r, angle = polar(x, y)
        return np.sqrt(r) * (1.8 - np.cos(angle)) * np.array([np.cos(angle / 2), np.sin(angle / 2)])

    fixed = {"first": (None, 0), "rim": exact}
    return fan(4), {"equation": dm.Elasticity(poisson=0.3), "dirichlet": fixed}, exact


def complex_corner():
    wavenumber = 5 + 1j

    def exact(x, y):
        r, angle = polar(x, y)
        return jv(2 / 3, wavenumber * r) * np.sin(2 / 3 * angle)

    return fan(6), {"reaction": -(wavenumber**2), "source": 0, "dirichlet": exact}, exact


def plane_wave():
    """Order 6 takes this for a resonance."""
    exact = "exp(40j * (0.6 * x + 0.8 * y))"
    return dm.rectangle(), {"reaction": -1600, "source": 0, "dirichlet": exact}, exact


def zero_but_for_rounding():
    exact = "1 - x^2 - y^2"
    return dm.disk(), {"reaction": 0, "source": 4, "dirichlet": exact}, exact


def nonlinear_corner():
    """With the conductivity 1 + u, the function u + u² / 2 is harmonic."""
    mesh, _, harmonic = l_shape()

    def exact(x, y):
        return np.sqrt(1 + 2 * harmonic(x, y)) - 1

    equation = dm.Equation(lambda x, u, grad: ((1 + u) * grad, 0))
    return mesh, {"equation": equation, "dirichlet": exact}, exact


def advection_layer():
    exact = "exp(100 * (x - 1)) + y"
    return dm.rectangle(cells=2), LAPLACE | {"advection": (100, 0), "dirichlet": exact}, exact
