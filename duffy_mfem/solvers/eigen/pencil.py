"""The stiffness and the mass of an eigenvalue problem, and the algebra of blocks of vectors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ...arrays import Bools, Floats, Ints
from ...equations.coefficient import Coefficient
from ...equations.linear import NullSpace
from ...equations.vibration import Inertia, Scales, Shifted
from ...errors import InputError
from ...operators.base import LinearMap
from ...operators.matrix_free import MatrixFreeOperator
from ...operators.system import System
from .projection import WithoutGradients

# Maps a block of vectors to a new one. Every rank must take part.
BlockMap = Callable[[Floats], Floats]
# The error that rounding may leave in a vector that still counts as converged.
ACCEPTABLE = 1e-6
# An eigenvalue of so few units is zero. A zero mode's own is the square of a rounding error.
ZERO = 1e-10


def for_blocks(linear_map: LinearMap) -> BlockMap:
    """Returns a function that applies an operator or a solver to each vector of a block."""

    def apply(block: Floats) -> Floats:
        result = np.empty(block.shape)
        for x, y in zip(np.ascontiguousarray(block), result, strict=True):
            linear_map._apply(x, y)
        return result

    return apply


@dataclass(frozen=True, eq=False)
class Pairs:
    """Ascending eigenvalues, their vectors, and the relative error of the iteration in each."""

    values: Floats
    vectors: Floats
    errors: Floats

    def __getitem__(self, which: Ints | slice) -> "Pairs":
        return Pairs(self.values[which], self.vectors[which], self.errors[which])


class Pencil:
    """The matrices K and M. All vectors vanish on the essential DOFs.

    Every rank must take part in each call.

    Attributes:
        system: The system whose matrix is K.
        size: The number of DOFs that are not essential, on all ranks.
        solves: How many vectors an inverse or a preconditioner has been applied to.
    """

    def __init__(self, system: System, density: Coefficient) -> None:
        self.system, self.density, self.comm = system, density, system.space.comm
        equation, space = system.equation, system.space
        self.operator = MatrixFreeOperator(system)
        inertia = replace(system, equation=Inertia(density, equation.components))
        self.stiffness, self.mass = map(for_blocks, (self.operator, MatrixFreeOperator(inertia)))
        self.scales = Scales.of(space.cells, equation, density, space.order)
        self.free = np.delete(np.arange(system.true_size), system.essential.true)
        self.size = sum(self.comm.allgather(len(self.free)))
        self.has_gradients = equation.null_space is NullSpace.GRADIENTS
        if self.has_gradients and not self.scales.is_uniform:
            raise InputError(
                f"for eigenmodes in {space.element.family}, the reaction must be a constant times "
                "the density. Otherwise every value of their ratio is in the spectrum"
            )
        springs = bool(equation.robin and equation.robin.value.has_been_negative)
        self.has_negative_springs = any(self.comm.allgather(springs))
        self._random, self.solves = np.random.default_rng(self.comm.rank), 0

    def at_order(self, order: int) -> "Pencil":
        return Pencil(self.system.at_order(order), self.density)

    def shifted(self, shift: float, to_factor: bool = False) -> System:
        """Returns the system whose matrix is K - shift M."""
        is_definite = shift < self.scales.floor and not self.has_negative_springs
        # In a tiny cell, rounding leaves the matrix singular on gradients. A factorisation must
        # guard against that as it does against a resonance.
        is_definite &= not (to_factor and self.has_gradients)
        equation = Shifted(self.system.equation, self.density, shift, is_definite)
        return replace(self.system, equation=equation)

    @cached_property
    def project(self) -> BlockMap:
        """Removes the gradients in H(curl) and H(div), and otherwise changes nothing."""
        if not self.has_gradients:
            return lambda block: block
        return WithoutGradients(self.system, self.density, self.mass)

    def is_mode(self, values: Floats) -> Bools:
        """Marks all eigenvalues but those of the static fields around holes."""
        is_static = np.abs(values - self.scales.floor) < self.zero + 1e-13 * abs(self.scales.floor)
        return np.asarray(~(is_static & self.has_gradients))

    @property
    def zero(self) -> float:
        return ZERO * self.scales.unit

    def random_loads(self, count: int) -> Floats:
        """Returns loads that excite every mode, even one in tiny cells. Each run has the same."""
        block = self._random.standard_normal((count, self.system.true_size))
        block[:, self.system.essential.true] = 0
        return self.mass(self.project(block)) if self.has_gradients else block

    def gram(self, first: Floats, second: Floats) -> Floats:
        """Returns the inner product of each vector of one block with each of another."""
        products = first @ second.T
        self.comm.sum_in_place(products)
        return products

    def dots(self, first: Floats, second: Floats) -> Floats:
        """Returns the inner products of the corresponding vectors of two blocks."""
        products: Floats = np.einsum("kd,kd->k", first, second)
        self.comm.sum_in_place(products)
        return products

    def quotients(self, block: Floats) -> Floats:
        """Returns the Rayleigh quotient of each vector."""
        return self.dots(block, self.stiffness(block)) / self.dots(block, self.mass(block))

    def eigh(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Solves a small problem a v = μ b v, and gives all ranks the same μ and rows v."""
        with self.comm.together():
            found = eigh(a + a.T, b + b.T) if self.comm.rank == 0 else None
        values, vectors = self.comm.allgather(found)[0]  # type: ignore[misc]
        return values, vectors.T * 2**0.5

    def ritz(self, block: Floats) -> tuple[Floats, Floats]:
        """Returns the best eigenvalues and M-orthonormal vectors in the span of a block."""
        a, b = self.gram(block, self.stiffness(block)), self.gram(block, self.mass(block))
        weights = self.eigh(a, b)[1]
        # Unlike LAPACK's values, these quotients do not share the rounding of the largest.
        values = ((weights @ a) * weights).sum(axis=1) / ((weights @ b) * weights).sum(axis=1)
        values = self.comm.allgather(values)[0]
        ascending = np.argsort(values, kind="stable")
        return values[ascending], weights[ascending] @ block
