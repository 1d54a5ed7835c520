"""Small equations of every kind, written as docs/adding-an-equation.md describes."""

import numpy as np

from duffy_mfem.equations.linear import DERIVATIVE, VALUE, LinearEquation
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.operators.essential import Essential
from duffy_mfem.operators.system import System
from duffy_mfem.reference.h1 import H1
from duffy_mfem.spaces.space import Space
from duffy_mfem.spaces.subspace import Subspace


class NearLaplacian(LinearEquation):
    def __init__(self, cells):
        self.cells = cells
        self.terms = {(DERIVATIVE, DERIVATIVE): lambda points: np.ones((1, 1))}


class Advection(NearLaplacian):
    """-Δu + b · grad u, with b = (1 + y, -2 x)."""

    def __init__(self, cells):
        super().__init__(cells)
        self.terms[VALUE, DERIVATIVE] = lambda p: np.array([[1 + p.x[1], -2 * p.x[0]]])


class Elasticity(NearLaplacian):
    """Plane strain with the Lamé constants 1.5 and 1."""

    components, is_symmetric = 2, True

    def __init__(self, cells):
        super().__init__(cells)
        d = np.eye(2)
        tensor = sum(
            c * np.einsum(f"{axes}->ijkl", d, d)
            for c, axes in [(1.5, "ij,kl"), (1, "ik,jl"), (1, "il,jk")]
        )
        self.terms[DERIVATIVE, DERIVATIVE] = lambda points: tensor.reshape(4, 4, 1, 1)


class DampedWaves(NearLaplacian):
    """-Δu - (4 + i (1 + x)) u"""

    dtype, is_symmetric = complex, True

    def __init__(self, cells):
        super().__init__(cells)
        self.terms[VALUE, VALUE] = lambda points: -4 - 1j * (1 + points.x[0])


def system_of(kind, mesh, order, fixed=False):
    cells = Cells.of(mesh)
    equation = kind(cells)
    space = Space(cells, H1(order), equation.components, equation.dtype).real
    boundary = space.facet_dofs(cells.facets) if fixed else []
    return System(Subspace(space), equation, Essential.on_any_rank(space, boundary))
