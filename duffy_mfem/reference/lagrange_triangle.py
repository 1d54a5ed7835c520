"""The polynomials P_N on the reference triangle, as a subspace of the H1 Duffy element.

A polynomial is a fixed extension of its boundary values, the "lift", plus a combination of
bubbles, whose coefficients are its "modes".
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import solve
from scipy.special import eval_jacobi

from ..arrays import Floats, Ints, contract, grid_coordinates, outer
from ..errors import InputError
from .cells import TRIANGLE
from .h1 import H1
from .polynomials import gauss, lagrange, lagrange_derivative

MAX_ORDER = 64


def _normalised(functions: list[Floats]) -> Floats:
    values = np.array(functions)
    return np.asarray(np.divide(values, np.linalg.norm(values, axis=1, keepdims=True)))


class LagrangeTriangle:
    """The reference triangle's matrices for one order. They multiply rows from the right."""

    def __init__(self, order: int) -> None:
        self.order, self.slots, self.nodes = order, H1(order).slots, H1(order).nodes
        x, degrees = self.nodes[1:-1], range(order - 2)
        # The boundary slots, with the apex once, as columns of Space.skeleton and as slots.
        self.boundary = np.flatnonzero(self.slots.skeleton <= order * (order + 1))
        self.boundary_slots = self.slots.skeleton[self.boundary]
        self.mode_count = (order - 1) * (order - 2) // 2
        # These bubbles are orthogonal in L2, and products of a function of s and one of t.
        self._along_s = [x * (1 - x) * eval_jacobi(a, 2, 2, 2 * x - 1) for a in degrees]
        self._along_t = [
            _normalised(
                [
                    (1 - x) ** (a + 2) * x * eval_jacobi(b, 2 * a + 5, 2, 2 * x - 1)
                    for b in degrees[: order - 2 - a]
                ]
            )
            for a in degrees
        ]
        self._across = _normalised(self._along_s) if degrees else np.empty((0, order - 1))
        self._blocks = np.cumsum([0, *(len(block) for block in self._along_t)])
        self.odd_in_s = np.repeat(np.arange(len(degrees)) % 2, np.diff(self._blocks))  # by mode

    def bubbles(self, modes: Floats) -> Floats:
        """Takes modes [triangle, mode] to values at the Duffy element's inner nodes."""
        half = np.empty((len(self._along_t), len(modes), self.order - 1))
        for a, block in enumerate(self._along_t):
            np.matmul(modes[:, self._blocks[a] : self._blocks[a + 1]], block, out=half[a])
        values = half.reshape(len(half), len(modes) * (self.order - 1)).T @ self._across
        return values.reshape(len(modes), (self.order - 1) ** 2)

    def bubbles_transposed(self, values: Floats) -> Floats:
        """Applies the transpose of `bubbles`."""
        modes = np.empty((len(values), self.mode_count))
        half = self._across @ values.reshape(len(values) * (self.order - 1), self.order - 1).T
        for a, block in enumerate(self._along_t):
            rows = half[a].reshape(len(values), self.order - 1)
            modes[:, self._blocks[a] : self._blocks[a + 1]] = rows @ block.T
        return modes

    def _on_lattice(self, inner: Floats) -> Floats:
        values = np.zeros((len(inner), self.slots.count))
        values[:, self.slots.interior] = inner
        return values

    def _stiffness(self, lattices: Floats) -> Floats:
        """Applies the equilateral triangle's stiffness, and keeps the rows of the inner nodes."""
        line, weights = gauss(self.order + 1)
        B, D = lagrange(self.nodes, line), lagrange_derivative(self.nodes, line)
        s, t = grid_coordinates((line, line))
        width, measure = 1 - t, outer((weights, weights * (1 - line)))
        x = contract(lattices, (D, B)) / width
        y = s * x + contract(lattices, (B, D))
        flux_x, flux_y = measure * (2 * x - y), measure * (2 * y - x)
        result = contract((flux_x + s * flux_y) / width, (D.T, B.T)) + contract(flux_y, (B.T, D.T))
        return np.asarray(result[:, self.slots.interior])

    @cached_property
    def _loads(self) -> tuple[Floats, Floats]:
        """Each bubble's stiffness against the inner nodes, and against the other bubbles."""
        loads = self._stiffness(self._on_lattice(self.bubbles(np.eye(self.mode_count))))
        return loads, self.bubbles_transposed(loads)

    def _modes_of(self, loads: Floats) -> Floats:
        if not self.mode_count:
            return np.empty((len(loads), 0))
        return np.asarray(solve(self._loads[1], loads.T, assume_a="pos")).T

    @cached_property
    def projection(self) -> Floats:
        """The elliptic projection of Duffy bubbles on the equilateral triangle, as [node, mode]."""
        return self._modes_of(self._loads[0].T)

    @cached_property
    def lift(self) -> Floats:
        """The polynomial extension of least energy, as [boundary slot, inner node]."""
        x, N = self.nodes, self.order
        dubiner = _normalised(
            [
                np.outer(
                    (1 - x) ** a * eval_jacobi(b, 2 * a + 1, 0, 2 * x - 1),
                    eval_jacobi(a, 0, 0, 2 * x - 1),
                ).ravel()
                for a in range(N + 1)
                for b in range(N + 1 - a)
            ]
        )
        extensions = np.linalg.pinv(dubiner[:, self.boundary_slots]) @ dubiner
        loads = self.bubbles_transposed(self._stiffness(extensions))
        return extensions[:, self.slots.interior] - self.bubbles(self._modes_of(loads))

    @cached_property
    def node_indices(self) -> Ints:
        """The barycentric indices [node, vertex] of MFEM's inner nodes, in its order."""
        N = self.order
        indices = [(N - i - j, i, j) for j in range(1, N) for i in range(1, N - j)]
        return np.array(indices, dtype=int).reshape(-1, 3)

    @cached_property
    def to_nodes(self) -> Floats:
        """The matrix [slot, node] that gives a Duffy function's values at MFEM's inner nodes."""
        weights = self.nodes[self.node_indices]
        s, t = TRIANGLE.to_box(weights[:, 1:].T / weights.sum(axis=1))
        values = lagrange(self.nodes, t)[:, :, None] * lagrange(self.nodes, s)[:, None, :]
        return values.reshape(len(s), self.slots.count).T

    @property
    def boundary_to_nodes(self) -> Floats:
        """The rows of `to_nodes` for the boundary, where the apex stands for its whole row."""
        rows = self.to_nodes.copy()
        rows[-self.order - 1] = rows[-self.order - 1 :].sum(axis=0)
        return rows[self.boundary_slots]

    def node_orders(self) -> Ints:
        """Returns each node's number before a rotation of the triangle, as [rotation, node]."""
        indices = self.node_indices
        place = np.zeros((self.order,) * 2, dtype=int)
        place[indices[:, 1], indices[:, 2]] = np.arange(len(indices))
        return np.array([place[*np.roll(indices, k, axis=1)[:, 1:].T] for k in range(3)])


@lru_cache(maxsize=2)
def lagrange_triangle(order: int) -> LagrangeTriangle:
    """Returns the matrices for one order. They are cached, because they are costly."""
    if order > MAX_ORDER:
        raise InputError(f"the order of a Lagrange space may be at most {MAX_ORDER}")
    return LagrangeTriangle(order)
