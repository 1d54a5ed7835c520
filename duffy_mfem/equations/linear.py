"""What the operators and solvers need to know of an equation.

An equation says what happens at one point. It knows nothing of bases, DOFs or ranks.
docs/adding-an-equation.md shows how to add one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from ..arrays import Bools, Ints, Scalars, dot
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
    RIGID_MOTIONS = auto()
    GRADIENTS = auto()  # in H(div), their rotations, which are the divergence-free fields


@dataclass(frozen=True)
class Condition:
    """Some facets, and a boundary value or coefficient on them."""

    facets: Facets
    value: Coefficient


class WeakForm(Protocol):
    """Any equation, linear or not, as what it integrates against a test function."""

    robin: Condition | None

    def integrands(
        self, points: GridPoints, value: Scalars, derivative: Scalars
    ) -> tuple[Scalars, Scalars]:
        """Returns what multiplies the test function's value, and what multiplies its derivative.

        The second is the flux, or the stress. Both have the shapes of the unknown's `value` and
        `derivative` at the points, which are those of `Function.values`.
        """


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
        is_definite: Whether the form is real, symmetric and positive, apart from its null space.
        may_resonate: Whether the form may be singular on functions outside its null space.
        null_space: The functions on which the highest-order term vanishes.
    """

    terms: dict[Coupling, Term]
    robin: Condition | None = None
    components = 1
    dtype: type = float
    is_symmetric = False
    is_definite = False
    may_resonate = False
    null_space = NullSpace.NONE

    # The name of the preconditioner that usually suits it best.
    preconditioner: ClassVar[str] = "multigrid"
    # Up to this order, a direct solve is quicker than multigrid.
    highest_direct_order: ClassVar[int] = 0
    # Below this order, the solutions on a coarse multigrid level are too poor to help.
    lowest_useful_order = 1

    def integrands(
        self, points: GridPoints, value: Scalars, derivative: Scalars
    ) -> tuple[Scalars, Scalars]:
        """Applies the terms to the unknown at some points, as `WeakForm` describes."""
        given = {VALUE: value, DERIVATIVE: derivative}
        results: dict[Part, Scalars] = {part: np.zeros(given[part].shape) for part in given}
        for (test, trial), term in self.terms.items():
            if (matrix := term(points)).ndim == 2:
                product = matrix * given[trial]
            else:
                entries = given[trial].reshape(-1, *points.shape)
                product = dot(matrix.swapaxes(0, 1), entries).reshape(given[test].shape)
            results[test] = results[test] + product
        return results[VALUE], results[DERIVATIVE]

    def settle_signs(self, cells: Cells) -> None:
        """Sets `is_definite` and `may_resonate` from the values that the coefficients have had.

        Every rank must call, once the operator has been set up.
        """

    def is_constant(self, attributes: Ints) -> Bools:
        """Marks the attributes of cells in which no term depends on the position."""
        return np.zeros(len(attributes), dtype=bool)

    def stand_in(self, component: int | None = None) -> "LinearEquation":
        """Returns a definite equation of one real component whose stiffness is like that of one
        component of this equation, or like their mean.

        The smoother and the low-order matrix are built from it.
        """
        return StandIn(self, component)

    def stand_ins(self) -> list["LinearEquation"]:
        """Returns the stand-in of each component, or one if they all have the same."""
        return list(dict.fromkeys(map(self.stand_in, range(self.components))))

    def potentials(self, cells: Cells) -> "LinearEquation":
        """Returns the equation that holds for u = grad φ, if gradients are its null space."""
        raise NotImplementedError

    def choose_preconditioner(self, cells: Cells, order: int) -> str:
        """Returns the default preconditioner for these coefficients. Every rank must call."""
        return self.preconditioner

    def caveat(self, cells: Cells, order: int) -> str:
        """Returns a warning if this order suits the equation badly. Every rank must call, once the
        operator has been set up."""
        return ""

    def imbalance(self, cells: Cells, order: int) -> Imbalance | None:
        """Tells whether some terms are so much stronger than others that a small residual does
        not prove a small error. Every rank must call, once the operator has been set up."""
        return None


class StandIn(LinearEquation):
    """The sizes of another equation's diffusion and reaction, for one component or their mean."""

    is_symmetric = is_definite = True

    def __init__(self, equation: LinearEquation, component: int | None) -> None:
        self._equation, self._component = equation, component
        self.null_space = equation.null_space
        self.terms = {(part, part): partial(self._size_of, part) for part in Part}

    def is_constant(self, attributes: Ints) -> Bools:
        return self._equation.is_constant(attributes)

    def _size_of(self, part: Part, points: GridPoints) -> Scalars:
        if (term := self._equation.terms.get((part, part))) is None:
            return np.zeros((1, 1))
        if (matrix := term(points)).ndim == 2:
            return np.abs(matrix)
        blocks = diagonal_blocks(matrix, self._equation.components)
        if self._component is not None:
            return _made_definite(blocks[self._component])
        return np.asarray(np.mean([_made_definite(block) for block in blocks], axis=0))


def diagonal_blocks(matrix: Scalars, components: int) -> list[Scalars]:
    """Returns the blocks of a term's matrix that couple each component with itself."""
    rows = np.split(matrix, components)
    return [np.split(row, components, axis=1)[k] for k, row in enumerate(rows)]


def _made_definite(block: Scalars) -> Scalars:
    """Returns a real symmetric matrix with the sizes of this one's diagonal entries."""
    if len(block) == 1:
        return np.asarray(np.abs(block[0, 0]))
    roots = np.sqrt(np.abs(np.einsum("ii...->i...", block)))
    limit = roots[:, None] * roots
    result = ((block + block.swapaxes(0, 1)).real / 2).clip(-0.9999 * limit, 0.9999 * limit)
    np.einsum("ii...->i...", result)[:] = roots**2
    return np.asarray(result)
