"""What each of the MFEM integrators that have kernels means at one point."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Floats
from ..reference.element import Element
from ..reference.h1 import H1
from ..reference.hcurl import Hcurl
from ..reference.hdiv import Hdiv
from ..reference.l2 import L2
from .linear import DERIVATIVE, VALUE, Coupling, NullSpace

Shape = tuple[int, ...]


def _itself(dimension: int, q: Floats) -> Floats:
    """A vector stands for a diagonal matrix."""
    return np.eye(len(q))[..., None, None] * q if q.ndim == 3 else q


def _one_entry(dimension: int, q: Floats) -> Floats:
    return q.reshape(q.shape[-2:])


def _row(dimension: int, velocity: Floats) -> Floats:
    return velocity[None]


def _on_each_axis(dimension: int, q: Floats) -> Floats:
    if q.ndim == 2:
        return q
    return np.kron(_itself(dimension, q), np.eye(dimension)[..., None, None])


def _hookes_law(dimension: int, lame: Floats, shear: Floats) -> Floats:
    stiffness = np.zeros((*[dimension] * 4, *np.broadcast_shapes(lame.shape, shear.shape)))
    for i, j in product(range(dimension), repeat=2):
        stiffness[i, i, j, j] += lame
        stiffness[i, j, i, j] += shear
        stiffness[i, j, j, i] += shear
    return stiffness.reshape(dimension**2, dimension**2, *stiffness.shape[4:])


def _up_to_a_matrix(size: int) -> list[Shape]:
    return [(), (size,), (size, size)]


@dataclass(frozen=True)
class Integrand:
    """One class of integrator.

    Attributes:
        coupling: The term of the equation that it adds to.
        elements: The elements on whose cells it has a meaning.
        shapes: Lists the shapes that its coefficient may have, from the number of coordinates and
            the number of components.
        matrix: Gives its term from the number of coordinates and its coefficients' values.
        has_components: Whether it acts on a space with `vdim` components, and not with one.
        traces: The elements on whose boundary it has a meaning.
        needs_full_dimension: Whether it has none on a surface.
        null_space: The functions in H1 on which it vanishes.
    """

    coupling: Coupling
    elements: tuple[type[Element], ...]
    shapes: Callable[[int, int], list[Shape]] = lambda *_: [()]
    matrix: Callable[..., Floats] = _itself
    has_components: bool = False
    traces: tuple[type[Element], ...] = ()
    needs_full_dimension: bool = False
    null_space: NullSpace = NullSpace.NONE


_VALUES, _DERIVATIVES = (VALUE, VALUE), (DERIVATIVE, DERIVATIVE)
_MASS = Integrand(_VALUES, (H1, L2), traces=(H1, Hdiv))

INTEGRANDS = {
    "DiffusionIntegrator": Integrand(
        _DERIVATIVES, (H1,), lambda axes, _: _up_to_a_matrix(axes), null_space=NullSpace.CONSTANTS
    ),
    "MassIntegrator": _MASS,
    "BoundaryMassIntegrator": _MASS,
    "ConvectionIntegrator": Integrand((VALUE, DERIVATIVE), (H1,), lambda axes, _: [(axes,)], _row),
    "ElasticityIntegrator": Integrand(
        _DERIVATIVES,
        (H1,),
        matrix=_hookes_law,
        has_components=True,
        needs_full_dimension=True,
        null_space=NullSpace.RIGID_MOTIONS,
    ),
    "VectorDiffusionIntegrator": Integrand(
        _DERIVATIVES,
        (H1,),
        lambda _, count: _up_to_a_matrix(count),
        _on_each_axis,
        has_components=True,
        null_space=NullSpace.CONSTANTS,
    ),
    "VectorMassIntegrator": Integrand(
        _VALUES,
        (H1, L2),
        lambda _, count: _up_to_a_matrix(count),
        has_components=True,
        traces=(H1,),
    ),
    "CurlCurlIntegrator": Integrand(
        _DERIVATIVES, (Hcurl,), lambda *_: _up_to_a_matrix(1), _one_entry
    ),
    "DivDivIntegrator": Integrand(_DERIVATIVES, (Hdiv,)),
    "VectorFEMassIntegrator": Integrand(
        _VALUES, (Hcurl, Hdiv), lambda axes, _: _up_to_a_matrix(axes), traces=(Hcurl,)
    ),
}
