"""Decides from a solution where its mesh needs layers, and where it needs smaller cells.

The guide is the decay of the solution's Legendre coefficients in each cell, as in Mavriplis's
adaptive spectral elements. A wrong decision here costs time, but does not bias the estimate.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, contract, norm
from ..mesh import geometry, spectra
from ..mesh.adaptive import AdaptiveMesh
from ..mesh.cells import Cells
from ..mesh.grading import RATIO
from ..mesh.points import on_grid
from ..reference.polynomials import gauss
from ..spaces.function import Function

# Coefficients that fall by less than this for each degree call for smaller cells, unless they
# will be small enough by this order.
SLOW_DECAY, COMFORTABLE_ORDER = 0.6, 24
# Below this order the coefficients are too few to show their decay.
FIRST_TELLING_ORDER = 8
# A cell is smooth, even at a corner, if its coefficients fall this far from half the order on.
SMOOTH, NOISE = 1e-3, 1e-12


def _own_rows(function: Function) -> tuple[Floats, Floats]:
    """Returns, for this rank's cells, the mean square of each degree as [cell, degree], and at
    each corner that of the upper half of the degrees, with its position, as [cell, corner, :]."""
    cells, count = function.space.cells, function.space.order + 1
    by_degree = np.empty((len(cells), count))
    at_corners = np.empty((len(cells), 2**cells.dimension, 1 + cells.space_dimension))
    at_corners[..., 1:] = geometry.flattened(geometry.straightened(cells.nodes)).transpose(1, 2, 0)
    ends = [spectra.legendre(np.array([0.0, 1.0]), count)] * cells.dimension
    for points in on_grid(cells, gauss(count)[0]):
        modes = spectra.coefficients(function.values(points), points)
        degrees = spectra.degrees(points)
        by_degree[points.ids] = spectra.power(modes) @ (degrees[:, None] == np.arange(count))
        at_corners[points.ids, :, 0] = spectra.power(contract(modes * (degrees > count // 2), ends))
    return by_degree, at_corners


def _rows(function: Function) -> tuple[Floats, Floats]:
    """Returns those rows for all cells, in the order of the mesh that the solve was given."""
    cells = function.space.cells
    everyone = cells.comm.allgather((cells.origin.elements, *_own_rows(function)))
    elements, by_degree, at_corners = map(np.concatenate, zip(*everyone, strict=True))
    return by_degree[np.argsort(elements)], at_corners[np.argsort(elements)]


def errors_by_cell(cells: Cells, functions: list[Function]) -> Floats:
    """Returns the relative L2 norm of the two highest degrees in each cell of the whole mesh."""
    squares = np.zeros(len(cells))
    for by_degree, _ in map(_rows, functions):
        total = cells.measures @ by_degree.sum(axis=1) or 1.0
        squares += cells.measures * by_degree[:, -2:].sum(axis=1) / total
    return np.sqrt(squares)


@dataclass(frozen=True, eq=False)
class Survey:
    """The smoothness of some functions in each cell of a mesh, relative to their size."""

    mesh: AdaptiveMesh
    by_degree: Floats  # [cell, degree]
    heights: Floats  # [cell, corner], the magnitude there of the upper half of the degrees
    is_vector: bool

    @staticmethod
    def of(mesh: AdaptiveMesh, functions: list[Function]) -> "Survey":
        """Surveys functions of one space on the mesh. Every rank must call, and gets the same."""
        measures, spectrum, heights = mesh.straightened.measures, np.zeros(1), np.zeros(1)
        for by_degree, at_corners in map(_rows, functions):
            mean = measures @ by_degree.sum(axis=1) / measures.sum() or 1.0
            spectrum, heights = spectrum + by_degree / mean, heights + at_corners[..., 0] / mean
        # The solve may have rotated its cells, so their corners are matched by position.
        ours = geometry.corner_points(mesh.straightened.nodes)[..., None]
        theirs = norm(ours - at_corners[..., 1:].transpose(2, 0, 1)[:, :, None]).argmin(axis=2)
        heights = np.sqrt(np.take_along_axis(heights, theirs, axis=1))
        return Survey(mesh, spectrum, heights, functions[0].element.is_vector)

    @property
    def order(self) -> int:
        return len(self.by_degree.T) - 1

    def _amplitudes(self, degree: int) -> Floats:
        """Takes two degrees together, since a symmetry may remove every other one."""
        return np.asarray(self.by_degree[:, max(0, degree - 1) : degree + 1].sum(axis=1) ** 0.5)

    @cached_property
    def _tails(self) -> Floats:
        return self._amplitudes(self.order)

    @cached_property
    def _falls(self) -> Floats:
        """The factor by which each cell's coefficients fall from half the order to the whole."""
        return np.minimum(1, self._tails / (self._amplitudes(self.order // 2) + 1e-300))

    @cached_property
    def errors(self) -> Floats:
        """Roughly the L2 error that arises in each cell, without what spreads from it."""
        return self._tails * self.mesh.widths

    def _singular(self, suspects: Ints) -> Bools:
        """Marks the suspects, the vertices with layers, and those where most cells peak."""
        pieces, count = self.mesh.pieces, self.mesh.leaves.vertex_count
        own = np.arange(4) < pieces.vertex_counts[:, None]
        peaks = own & (self.heights > 3 * np.sort(self.heights * own, axis=1)[:, -2:-1])
        votes, cells = (np.bincount(pieces.corners[k], None, count)[:count] for k in (peaks, own))
        singular = (votes > 0.6 * cells) & (self.order >= FIRST_TELLING_ORDER)
        singular[[*suspects, *self.mesh.layers]] = True
        return singular

    def vertex_errors(self, suspects: Ints) -> Floats:
        """Returns a generous guess at the error from each vertex of the leaves that is singular."""
        heights, widths = self.heights, self.mesh.widths[:, None]
        is_rough = (self._falls[:, None] > SMOOTH) & (heights > NOISE)
        is_rough &= heights > heights.max(axis=1, keepdims=True) / 2
        if not self.is_vector:
            # The error at a singular point spreads. Its L2 norm is about the square of the energy
            # error, or that error times a power of the size if the data makes the singularity.
            variation = math.sqrt(self.by_degree[:, 1:].sum(axis=1).max()) or 1.0
            widths = np.maximum(heights / variation, np.sqrt(widths) / self.order)
        return self.mesh.at_vertices(heights * widths * is_rough) * self._singular(suspects)

    def _slow_cells(self, singular: Bools, goal: float, next_order: int) -> Bools:
        """Marks the cells that a higher order will not serve, except at the singular vertices."""
        decay = self._falls ** (1 / (self.order - self.order // 2))
        expected = self.errors * decay ** (max(COMFORTABLE_ORDER, next_order) - self.order)
        slow = (decay > SLOW_DECAY) & (self.errors > self.errors.max() / 30) & (self.mesh.room > 2)
        slow &= ~np.isin(self.mesh.pieces.corners, np.flatnonzero(singular)).any(axis=1)
        slow &= expected > goal / 3 / math.sqrt(max(1, slow.sum()))
        return np.asarray(slow & (self.order >= FIRST_TELLING_ORDER))

    def next_mesh(self, vertex_errors: Floats, goal: float, next_order: int) -> AdaptiveMesh:
        """Returns the mesh on which the next order should have a much smaller error."""
        # Even below the goal, the vertices that dominate must improve, or the next difference
        # would hide their error.
        negligible = min(goal, max(vertex_errors.max(), np.linalg.norm(self.errors), 1e-15)) / 30
        wanted = np.ceil(np.log(np.maximum(vertex_errors / negligible, 1)) / -math.log(RATIO))
        # Layers keep pace with the order. Three halve the error of a singularity like r^0.1.
        more = np.minimum(wanted, self.mesh.room_at_vertices).clip(
            0, max(3, next_order - self.order)
        )
        mesh = self.mesh.refined(self._slow_cells(wanted > 0, goal, next_order))
        return mesh.with_layers({int(v): int(more[v]) for v in np.flatnonzero(more)})
