"""Solutions that are interpolated from closed forms, with any components and scalar type."""

import numpy as np

import duffy_mfem as dm
from duffy_mfem.problem import domain
from duffy_mfem.problem.method import Method
from duffy_mfem.problem.problem import ranks_of
from duffy_mfem.solvers.cg import Outcome
from duffy_mfem.spaces.interpolation import interpolate
from duffy_mfem.spaces.space import Space

# For each case, the space and a polynomial that it holds exactly on straight cells from order 4.
FIELDS = {
    "scalar": ("h1", lambda x, y: x * x - 3 * x * y),
    "complex": ("h1", lambda x, y: x * x + 1j * (x * y + 2)),
    "two": ("h1", lambda x, y: [x * y, 1 - y * y]),
    "three complex": ("h1", lambda x, y: [1j * x * y, x - y, 2 + 1j * x * x]),
    "five": ("h1", lambda x, y: [x, y, x * y, x * x, y * y + 1]),
    "lagrange two": ("lagrange", lambda x, y: [x * y, 1 - y * y]),
    "lagrange complex": ("lagrange", lambda x, y: x * x + 1j * (x * y + 2)),
    "hcurl complex": ("hcurl", lambda x, y: [1j * x * y, x * x - 1j * y]),
    "hdiv complex": ("hdiv", lambda x, y: [1j * x * y, x * x - 1j * y]),
}


def exactly(name, points):
    """Returns a case's values [..., component] at points [..., axis]."""
    values = np.array(FIELDS[name][1](points[..., 0], points[..., 1]))
    return np.moveaxis(values, 0, -1) if values.ndim == points.ndim else values


def interpolated(mesh, name, order=4):
    """Returns a case's Solution, on as many ranks as a solve would use."""
    space_name, field = FIELDS[name]
    method = Method(order, 0, space_name, None, None, "matrix-free", None, None, None, 1e-10, 1)
    cells, sample = domain.prepare(mesh, method, ranks_of(mesh)), np.array(field(0.5, 0.5))
    components = 1 if method.element.is_vector else sample.size
    space = Space(cells, method.element, components, complex if sample.dtype == complex else float)
    function = interpolate(space, lambda points: np.array(field(*points.x[:2])))
    seconds = dict.fromkeys(("setup", "solve", "total", "apply", "assembly"), 0.0)
    return dm.Solution(function, method, 1, Outcome(function.local, 0, True, 0.0), seconds, name)
