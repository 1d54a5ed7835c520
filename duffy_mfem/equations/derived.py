"""Definite equations that a preconditioner derives from one in H(curl) or H(div)."""

from functools import partial
from typing import cast

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..mesh.points import GridPoints
from ..reference.mappings import Mapping
from .coefficient import Coefficient
from .linear import DERIVATIVE, VALUE, Condition, LinearEquation, NullSpace, Term


class Derived(LinearEquation):
    """A term on the derivative and one on the value, made from the coefficients of `source`."""

    is_symmetric = is_definite = True

    def __init__(
        self, source: LinearEquation, diffusion: Term, reaction: Term, null_space: NullSpace
    ) -> None:
        self._source, self.null_space = source, null_space
        self.terms = {(DERIVATIVE, DERIVATIVE): diffusion, (VALUE, VALUE): reaction}

    def is_constant(self, attributes: Ints) -> Bools:
        return self._source.is_constant(attributes)

    def stand_in(self, component: int | None = None) -> LinearEquation:
        return self


def _zero(points: GridPoints) -> Floats:
    return np.zeros((1, 1))


def _size(term: Term, points: GridPoints) -> Floats:
    values = np.abs(term(points))
    return values if values.ndim == 2 else np.einsum("ii...->...", values) / len(values)


def one_component(equation: LinearEquation) -> LinearEquation:
    """Returns the equation's stand-in, with the size of its Robin term."""
    terms = equation.stand_in().terms
    own = Derived(equation, terms[DERIVATIVE, DERIVATIVE], terms[VALUE, VALUE], NullSpace.GRADIENTS)
    if robin := equation.robin:
        own.robin = Condition(robin.facets, cast(Coefficient, partial(_size, robin.value)))
    return own


def without_derivative(equation: LinearEquation) -> LinearEquation:
    """Returns the terms that act on a gradient."""
    own = Derived(equation, _zero, equation.terms[VALUE, VALUE], NullSpace.NONE)
    own.robin = equation.robin
    return own


def _on_gradients(reaction: Term, mapping: Mapping, points: GridPoints) -> Floats:
    if (values := reaction(points)).ndim == 2:
        return values
    # This takes a gradient to the field with the same DOFs, which in H(div) is its rotation.
    turn = np.einsum("ka...,kb...->ab...", mapping.images(points.frame), points.frame.tangents)
    return np.asarray(np.einsum("ai...,ab...,bj...->ij...", turn, values, turn))


def for_potentials(equation: LinearEquation, mapping: Mapping) -> LinearEquation:
    """Returns the equation in H1 for the potential of a field, without the Robin term."""
    diffusion = partial(_on_gradients, equation.terms[VALUE, VALUE], mapping)
    return Derived(equation, diffusion, _zero, NullSpace.CONSTANTS)
