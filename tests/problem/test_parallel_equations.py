"""The other equations give the same answers, and the same errors, on any number of ranks."""

import json
import warnings

import numpy as np
import pytest
from routes import routes
from support import make_mesh, output_of, sample_mesh, square

import duffy_mfem as dm
from duffy_mfem.runtime.comm import world

POINTS = [(0.31, 0.47), (0.83, 0.22), (0.56, 0.91)]
STEEL = dm.Elasticity(2.6, 0.3)
BENDING = {2: ("y - 0.5", 0), 4: ("0.5 - y", 0)}
SOLVES = {
    "rollers": {"equation": STEEL, "source": "y, x", "dirichlet": {4: (0, None), 1: (None, "x")}},
    "floating": {"equation": STEEL, "neumann": BENDING},
    "floating, direct": {"equation": STEEL, "neumann": BENDING, "preconditioner": "direct"},
    "standard elements": {"equation": STEEL, "source": (1, 1), "space": "lagrange"},
    "rubber": {"equation": dm.Elasticity(1, 0.4999), "source": (0, "x")},
    "helmholtz": {"reaction": -25, "robin": -5j, "neumann": "x"},
    "cavity": {"reaction": -25},
    "complex on one rank": {"reaction": "1 + 1j * (x > 0.9) * (y > 0.9)"},
    "complex data": {"source": "1j * max(x + y - 1.7, 0)^4", "dirichlet": "x"},
    "complex data in hcurl": {"space": "hcurl", "dirichlet": "1j * y, x * x"},
    "maxwell": {"space": "hcurl", "reaction": -25, "robin": {2: -5j}, "dirichlet": "y, 1j"},
    "maxwell cavity": {"space": "hcurl", "reaction": -1.001 * np.pi**2, "source": "y, 0"},
    "low frequency": {"space": "hdiv", "reaction": 1e-5j, "source": "1e-5 * y, 0"},
    "advection": {"advection": "8 * y, -8 * x", "dirichlet": {4: "y"}},
    "bratu": {"equation": dm.Equation(lambda x, u, grad: (grad, 6 * np.exp(u)))},
    "kerr": {
        "equation": dm.Equation(lambda x, u, grad: (grad, (8 + np.abs(u) ** 2) * u)),
        "dirichlet": {4: 1},
        "robin": {2: -3j},
    },
    "first guess": {"initial": "x * (1 - x) * y * (1 - y) / 2"},
}
ERRORS = {
    "net force": {"equation": STEEL, "neumann": {2: (1, 0)}},
    "below 1/2": {"equation": dm.Elasticity(1, "0.3 + (x > 0.9) * (y > 0.9)")},
    "resonance": {"reaction": -2 * np.pi**2},
    "failed at step": {"equation": dm.Equation(lambda x, u, grad: (grad, 30 * np.exp(u)))},
}


def answers():
    found = {}
    for name, options in SOLVES.items():
        u = dm.solve(sample_mesh("mixed" if "neumann" in options else "curved", 3), 7, **options)
        assert u.converged, name
        found[name] = u.preconditioner, np.ravel(u(POINTS) + 0j).view(float).tolist()
    two_cells = make_mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)])
    for name in ("helmholtz", "bratu", "standard elements", "complex data in hcurl"):
        u = dm.solve(two_cells, 8, **SOLVES[name])
        found[f"{name}, on two cells"] = "", np.ravel(u(POINTS) + 0j).view(float).tolist()
    return found


@routes
def test_three_ranks_agree_with_one(route):
    found = json.loads(output_of(__file__, ranks=3, DUFFY_MFEM_FLAVOUR=route))
    for name, (preconditioner, values) in answers().items():
        assert found[name][0] == preconditioner, name
        assert found[name][1] == pytest.approx(values, abs=1e-7 * np.abs(values).max()), name


if __name__ == "__main__":
    for cause, options in ERRORS.items():
        with pytest.raises(dm.InputError, match=cause):
            dm.solve(square(3), 5, **options)
    with warnings.catch_warnings(action="error"), pytest.raises(dm.MeshWarning, match="advection"):
        dm.solve(square(3), 4, advection=(1000, 0))
    mine = dm.Equation(lambda x, u, grad: (grad, world().rank))
    with pytest.raises(dm.InputError, match="function differs between ranks"):
        dm.solve(square(3), 2, equation=mine)
    everything = answers()
    if world().rank == 0:
        print(json.dumps(everything))
