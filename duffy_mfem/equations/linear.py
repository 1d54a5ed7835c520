"""What the operators and solvers need to know of an equation.

An equation says what happens at one point. It knows nothing of bases, DOFs or ranks.
docs/equations.md shows how to add one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

import numpy as np

from ..arrays import Bools, Ints, Scalars
from ..errors import InputError
from ..mesh.cells import Cells, Facets
from ..mesh.points import GridPoints
from ..reference.element import Part
from .coefficient import Coefficient
from .imbalance import Imbalance

VALUE, DERIVATIVE = Part.VALUE, Part.DERIVATIVE

# The parts of the test function and of the unknown that a term couples, in that order. So
# (DERIVATIVE, ...) gives the flux, and (VALUE, ...) the terms beside its divergence.
Coupling = tuple[Part, Part]
# Returns a term's matrix at some points, as [test entry, unknown's entry, cell, point]. Entries
# run over the components, and within each over the axes of a vector. A multiple of the identity
# may be given as [cell, point]. The last two axes may have length 1.
Term = Callable[[GridPoints], Scalars]


class NullSpace(Enum):
    """The functions on which an equation's highest-order term vanishes."""

    NONE = auto()
    CONSTANTS = auto()
    GRADIENTS = auto()  # in H(div), their rotations, which are the divergence-free fields


@dataclass(frozen=True)
class Condition:
    """Some facets, and a boundary value or coefficient on them."""

    facets: Facets
    value: Coefficient


class LinearEquation:
    """A linear equation in weak form: the integral of a sum of terms, each of which multiplies
    the value or the derivative of the test function and of the unknown.

    Attributes:
        terms: The function that gives each term's matrix.
        robin: The coefficient r of a further term (r u, v) on some facets, or None.
        components: The number of copies of the element in the unknown.
        dtype: `complex` if any term is, and else `float`.
        is_symmetric: Whether swapping the test function and the unknown changes nothing. Only one
            triangle of each matrix is then stored.
        is_definite: Whether the form is known to be positive, apart from its null space.
    """

    terms: dict[Coupling, Term]
    robin: Condition | None = None
    components = 1
    dtype: type = float
    is_symmetric = False
    is_definite = False

    null_space: ClassVar[NullSpace] = NullSpace.NONE
    # The left-hand side, as reports show it.
    statement: ClassVar[str]
    # The name of the preconditioner that usually suits it best.
    preconditioner: ClassVar[str] = "multigrid"

    def is_constant(self, attributes: Ints) -> Bools:
        """Marks the attributes of cells in which no term depends on the position."""
        return np.zeros(len(attributes), dtype=bool)

    def stand_in(self) -> "LinearEquation":
        """Returns a definite equation of one real component whose stiffness is like this one's.

        The smoother and the low-order matrix are built from it.
        """
        raise InputError(f"{type(self).__name__} has no stand-in for this preconditioner")

    def potentials(self, cells: Cells) -> "LinearEquation":
        """Returns the equation that holds for u = grad φ, if gradients are its null space."""
        raise NotImplementedError

    def choose_preconditioner(self, cells: Cells, order: int) -> str:
        """Returns the default preconditioner for these coefficients. Every rank must call."""
        return self.preconditioner

    def imbalance(self, cells: Cells, order: int) -> Imbalance | None:
        """Tells whether some terms are so much stronger than others that a small residual does
        not prove a small error. Every rank must call, once the operator has been set up."""
        return None
