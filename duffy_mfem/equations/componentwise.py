"""The same equation for each component of a vector, with no coupling between them."""

from functools import partial

import numpy as np

from ..arrays import Bools, Ints, Scalars
from ..mesh.points import GridPoints
from .linear import LinearEquation, Term


def block_diagonal(term: Scalars, count: int) -> Scalars:
    """Returns the term that applies one component's term to each of `count` components."""
    if term.ndim == 2:  # a multiple of the identity
        return term
    return np.kron(np.eye(count)[..., None, None], term)


class Componentwise(LinearEquation):
    """Copies of an equation of one real component, as in the vector Laplacian."""

    def __init__(self, equation: LinearEquation, components: int) -> None:
        self._equation, self.components, self.robin = equation, components, equation.robin
        self.is_symmetric, self.is_definite = equation.is_symmetric, equation.is_definite
        self.null_space = equation.null_space
        self.terms = {
            coupling: partial(_copies, term, components)
            for coupling, term in equation.terms.items()
        }

    def is_constant(self, attributes: Ints) -> Bools:
        return self._equation.is_constant(attributes)

    def stand_in(self, component: int | None = None) -> LinearEquation:
        return self._equation.stand_in()


def _copies(term: Term, count: int, points: GridPoints) -> Scalars:
    return block_diagonal(term(points), count)
