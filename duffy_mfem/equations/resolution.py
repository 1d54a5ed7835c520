"""Measures advection and waves against the size of each cell."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Scalars
from ..mesh.cells import Cells
from ..mesh.geometry import longest_edges
from ..mesh.parts import extent
from ..mesh.points import GridPoints, on_grid
from ..reference.polynomials import gauss
from .linear import DERIVATIVE, VALUE, Coupling, LinearEquation, diagonal_blocks


@dataclass(frozen=True, eq=False)
class Resolution:
    """How strong an equation's lower-order terms are beside its second derivatives.

    Attributes:
        peclet: The Péclet number |b| h / a of each of this rank's cells.
        highest_peclet: The highest on all ranks.
        damping: The highest k h, where a k² is the imaginary part of the reaction.
        waves: The k h of each of this rank's cells, where the reaction is mostly negative.
        highest_waves: The highest on all ranks.
        cells_across: The mesh's extent, in cells of the largest size.
    """

    peclet: Floats
    highest_peclet: float
    damping: float
    waves: Floats
    highest_waves: float
    cells_across: float

    @staticmethod
    def of(cells: Cells, equation: LinearEquation) -> "Resolution":
        """Samples the equation at a few points of each cell. Every rank must call."""
        numbers, sizes = np.zeros((3, len(cells))), longest_edges(cells.nodes)
        for points in on_grid(cells, gauss(2)[0]):
            size = sizes[points.ids]
            rates = _rates(equation, points)
            numbers[:, points.ids] = size * rates[0], *size * np.sqrt(rates[1:])
        own = *numbers.max(axis=1, initial=0), sizes.max(initial=0)
        peclet, damping, waves, largest = np.max(cells.comm.allgather(own), axis=0).tolist()
        return Resolution(numbers[0], peclet, damping, numbers[2], waves, extent(cells) / largest)

    @property
    def flow_dominates(self) -> bool:
        """Whether the flow is so strong across the mesh that diffusion hardly acts against it."""
        return self.highest_peclet * self.cells_across > 8

    def phase_error(self, order: int) -> float:
        """Estimates the error in radians of a wave that has crossed the mesh.

        This is Ainsworth's leading term of the dispersion in one dimension.
        """
        if self.highest_waves == 0:
            return 0.0
        ratio = math.lgamma(order + 1) - math.lgamma(2 * order + 1)
        logarithm = 2 * ratio + (2 * order + 1) * math.log(self.highest_waves)
        return self.cells_across * math.exp(min(logarithm, 100)) / (4 * order + 2)

    def lowest_resolving_order(self, highest: int) -> int:
        """Returns the order, up to `highest`, above which the second derivatives dominate.

        The constants are fitted so that multigrid from there takes at most about 15 iterations.
        """
        order = math.ceil(
            min(highest, max(1, (self.highest_peclet / 15) ** 2, 0.8 * self.damping**0.5))
        )
        while order < highest and self.phase_error(order) > order**2 / 2:
            order += 1
        return order


def _blocks(equation: LinearEquation, coupling: Coupling, points: GridPoints) -> list[Scalars]:
    """Returns one term's matrix for each component with itself."""
    matrix = equation.terms[coupling](points) if coupling in equation.terms else np.zeros((1, 1))
    if matrix.ndim == 2:
        return [matrix[None, None]] * equation.components
    return diagonal_blocks(matrix, equation.components)


def _rates(equation: LinearEquation, points: GridPoints) -> Floats:
    """Returns the highest |b| / a in each cell, and the two kinds of k², as [kind, cell]."""
    couplings = (DERIVATIVE, DERIVATIVE), (VALUE, DERIVATIVE), (DERIVATIVE, VALUE), (VALUE, VALUE)
    rates = np.zeros((3, *points.shape))
    for a, b, other_b, c in zip(*(_blocks(equation, k, points) for k in couplings), strict=True):
        # The harmonic mean follows the softest direction of a tensor.
        stiffness = len(a) / (1 / np.abs(np.einsum("ii...->i...", a)).clip(1e-150)).sum(axis=0)
        speed = sum(np.sqrt((np.abs(v) ** 2).sum(axis=(0, 1))) for v in (b, other_b))
        reaction = np.einsum("ii...->...", c) / len(c)
        travelling = np.where(np.abs(reaction.imag) < -reaction.real, -reaction.real, 0)
        own = speed, np.abs(reaction.imag), travelling
        for rate, values in zip(rates, own, strict=True):
            np.maximum(rate, values / stiffness, out=rate)
    return np.asarray(rates.max(axis=2))
