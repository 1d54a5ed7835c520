"""Integrates any equation against the test functions, at a given function."""

from collections.abc import Callable

import numpy as np

from ..arrays import Scalars
from ..equations.linear import DERIVATIVE, VALUE, WeakForm
from ..mesh.integration import on_gauss_grids
from ..mesh.points import GridPoints
from ..reference.element import Part
from ..spaces.function import Function
from ..spaces.space import Space
from .boundary import boundary_operator

# Returns what multiplies the test function's value, its derivative, or both.
Integrands = Callable[[GridPoints], dict[Part, Scalars]]


def integrals(space: Space, integrands: Integrands) -> Scalars:
    """Integrates over this rank's cells with the operators' own rule, for each local DOF."""
    local: Scalars = np.zeros(space.size, space.dtype)
    for points, weights in on_gauss_grids(space.cells, space.order + 1):
        for part, values in integrands(points).items():
            functional = space.element.mappings[part].functional(points, values)
            space.add_moments(points, functional, weights, local, part)
    return local


def integrands_at(
    equation: WeakForm, function: Function, points: GridPoints
) -> dict[Part, Scalars]:
    """Evaluates an equation at a function. The entry DERIVATIVE is the flux, or the stress."""
    given = function.values(points), function.values(points, DERIVATIVE)
    return dict(zip((VALUE, DERIVATIVE), equation.integrands(points, *given), strict=True))


def add_robin_term(equation: WeakForm, function: Function, local: Scalars) -> None:
    """Adds the equation's boundary term (r u, v) to integrals on the function's own space."""
    if equation.robin:
        matrix = boundary_operator(function.space, equation.robin)
        local.view(float)[: matrix.shape[0]] += (
            matrix @ function.local.view(float)[: matrix.shape[0]]
        )


def weak_form(equation: WeakForm, function: Function) -> Scalars:
    """Returns the left-hand side of an equation at a function, for each local DOF.

    For a linear equation, that is the product with this rank's matrix, with no essential DOFs.
    """
    local = integrals(function.space, lambda points: integrands_at(equation, function, points))
    add_robin_term(equation, function, local)
    return local
