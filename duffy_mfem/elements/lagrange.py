"""The standard space, P_N on triangles and Q_N on quads, inside the H1 Duffy space.

The two share their skeleton DOFs and their quads. Inside a triangle, a polynomial is a fixed lift
of its boundary values plus a combination of bubbles, which are its "modes".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.special import eval_jacobi

from ..arrays import Floats, Ints, chunks, contract
from ..errors import InputError
from ..mesh.geometry import cell_to_square
from ..polynomials import gauss, lagrange, lagrange_derivative, lobatto
from .families import slots
from .space import Space

MAX_ORDER = 64


class Step(NamedTuple):
    """A linear map on arrays [triangle, entry], and its transpose."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    same_for_all: bool = True  # so that it may be given any of the triangles

    @staticmethod
    def of(matrix: Floats) -> "Step":
        return Step(lambda rows: rows @ matrix, lambda rows: rows @ matrix.T)


def _columns(functions: list[Floats]) -> Floats:
    values = np.array(functions)
    return np.asarray(np.divide(values, np.linalg.norm(values, axis=1, keepdims=True)))


class Triangle:
    """The reference triangle's matrices for one order. They multiply rows from the right."""

    def __init__(self, order: int) -> None:
        self.order, self.slots, self.nodes = order, slots("h1", order), lobatto(order)[0]
        x, degrees = self.nodes[1:-1], range(order - 2)
        # The skeleton slots that differ, as columns of Space.skeleton and as slots.
        self.rim = np.flatnonzero(self.slots.skeleton <= order * (order + 1))
        self.rim_slots = self.slots.skeleton[self.rim]
        self.mode_count = (order - 1) * (order - 2) // 2
        # These bubbles are orthogonal in L2, and products of a function of s and one of t.
        self._along_s = [x * (1 - x) * eval_jacobi(a, 2, 2, 2 * x - 1) for a in degrees]
        self._along_t = [
            _columns(
                [
                    (1 - x) ** (a + 2) * x * eval_jacobi(b, 2 * a + 5, 2, 2 * x - 1)
                    for b in degrees[: order - 2 - a]
                ]
            )
            for a in degrees
        ]
        self._across = _columns(self._along_s) if degrees else np.empty((0, order - 1))
        self._blocks = np.cumsum([0, *(len(block) for block in self._along_t)])
        self.odd_in_s = np.repeat(np.arange(len(degrees)) % 2, np.diff(self._blocks))  # by mode

    def bubbles(self, modes: Floats) -> Floats:
        """Values at the Duffy element's inner nodes, by sum factorisation."""
        half = np.empty((len(self._along_t), len(modes), self.order - 1))
        for a, block in enumerate(self._along_t):
            np.matmul(modes[:, self._blocks[a] : self._blocks[a + 1]], block, out=half[a])
        values = half.reshape(len(half), len(modes) * (self.order - 1)).T @ self._across
        return values.reshape(len(modes), (self.order - 1) ** 2)

    def bubbles_transposed(self, values: Floats) -> Floats:
        modes = np.empty((len(values), self.mode_count))
        half = self._across @ values.reshape(len(values) * (self.order - 1), self.order - 1).T
        for a, block in enumerate(self._along_t):
            rows = half[a].reshape(len(values), self.order - 1)
            modes[:, self._blocks[a] : self._blocks[a + 1]] = rows @ block.T
        return modes

    def _on_lattice(self, inner: Floats) -> Floats:
        values = np.zeros((len(inner), self.slots.count))
        values[:, self.slots.interior] = inner
        return values.reshape(len(inner), self.order + 1, self.order + 1)

    def _stiffness(self, lattices: Floats) -> Floats:
        """Of the equilateral triangle, at the inner nodes."""
        line, weights = gauss(self.order + 1)
        B, D = lagrange(self.nodes, line), lagrange_derivative(self.nodes, line)
        width, measure = 1 - line[:, None], np.outer(weights * (1 - line), weights)
        x = contract(lattices, D, B) / width
        y = line * x + contract(lattices, B, D)
        flux_x, flux_y = measure * (2 * x - y), measure * (2 * y - x)
        result = contract((flux_x + line * flux_y) / width, D.T, B.T) + contract(flux_y, B.T, D.T)
        return result.reshape(len(lattices), self.slots.count)[:, self.slots.interior]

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
        """[inner node, mode]: a Duffy bubble's elliptic projection, in the equilateral metric."""
        return self._modes_of(self._loads[0].T)

    @cached_property
    def lift(self) -> Floats:
        """[rim slot, inner node]: the polynomial extension of least energy."""
        x, N = self.nodes, self.order
        dubiner = _columns(
            [
                np.outer(
                    (1 - x) ** a * eval_jacobi(b, 2 * a + 1, 0, 2 * x - 1),
                    eval_jacobi(a, 0, 0, 2 * x - 1),
                ).ravel()
                for a in range(N + 1)
                for b in range(N + 1 - a)
            ]
        )
        extensions = np.linalg.pinv(dubiner[:, self.rim_slots]) @ dubiner
        loads = self.bubbles_transposed(self._stiffness(extensions.reshape(-1, N + 1, N + 1)))
        return extensions[:, self.slots.interior] - self.bubbles(self._modes_of(loads))

    @cached_property
    def node_indices(self) -> Ints:
        """[node, vertex]: the barycentric indices of MFEM's inner nodes, in its order."""
        N = self.order
        indices = [(N - i - j, i, j) for j in range(1, N) for i in range(1, N - j)]
        return np.array(indices, dtype=int).reshape(-1, 3)

    @cached_property
    def to_nodes(self) -> Floats:
        """[slot, node]: a Duffy function's values at MFEM's inner nodes."""
        weights = self.nodes[self.node_indices]
        s, t = cell_to_square(weights[:, 1:] / weights.sum(axis=1, keepdims=True), True)
        values = lagrange(self.nodes, t)[:, :, None] * lagrange(self.nodes, s)[:, None, :]
        return values.reshape(len(s), self.slots.count).T

    @property
    def rim_to_nodes(self) -> Floats:
        """The same for the rim, where the apex stands for its whole row."""
        rows = self.to_nodes.copy()
        rows[-self.order - 1] = rows[-self.order - 1 :].sum(axis=0)
        return rows[self.rim_slots]


@lru_cache(maxsize=2)
def triangle(order: int) -> Triangle:
    if order > MAX_ORDER:
        raise InputError(f"the order of a Lagrange space may be at most {MAX_ORDER}")
    return Triangle(order)


@dataclass(frozen=True, eq=False)
class Interiors:
    """How a vector holds the cells' interiors."""

    size: int
    triangles: Ints  # [triangle, entry]
    quads: Ints
    lift: Floats | None  # [rim slot, entry]: the lift's part of the entries
    permuted: bool

    def read(self, vector: Floats, chunk: slice) -> Floats:
        if len(self.quads) or self.permuted:
            return vector.take(self.triangles[chunk])
        return vector.reshape(self.triangles.shape)[chunk]

    def write(self, vector: Floats, chunk: slice, values: Floats) -> None:
        if len(self.quads) or self.permuted:
            vector[self.triangles[chunk]] = values
        else:
            vector.reshape(self.triangles.shape)[chunk] = values


class CellMap:
    """A map between two such vectors that keeps the skeleton and the quads."""

    def __init__(
        self, space: Space, source: Interiors, steps: Sequence[Step], target: Interiors
    ) -> None:
        self._skeleton = space.skeleton[space.cells.triangle][:, triangle(space.order).rim]
        self._chunks = [slice(None)]
        if all(step.same_for_all for step in steps):
            # Large enough for BLAS, and small enough for the cache.
            self._chunks = list(chunks(len(self._skeleton), min(space.per_cell // 4, 128)))
            if source.lift is not None:  # one lift then does the work of two
                lift = -source.lift
                for step in steps:
                    lift = step.forward(lift)
                target = replace(target, lift=lift if target.lift is None else lift + target.lift)
                source = replace(source, lift=None)
        self._source, self._steps, self._target = source, steps, target

    def apply(self, skeleton: Floats, interior: Floats, result: Floats) -> None:
        source, target = self._source, self._target
        for chunk in self._chunks:
            values, boundary = source.read(interior, chunk), skeleton.take(self._skeleton[chunk])
            if source.lift is not None:
                values = values - boundary @ source.lift
            for step in self._steps:
                values = step.forward(values)
            if target.lift is not None:
                values += boundary @ target.lift
            target.write(result, chunk, values)
        result[target.quads] = interior[source.quads]

    def apply_transposed(self, skeleton: Floats, interior: Floats, result: Floats) -> None:
        """Adds to `skeleton`."""
        source, target, boundary = self._source, self._target, np.zeros(self._skeleton.shape)
        for chunk in self._chunks:
            values = target.read(interior, chunk)
            if target.lift is not None:
                boundary[chunk] = values @ target.lift.T
            for step in reversed(self._steps):
                values = step.back(values)
            if source.lift is not None:
                boundary[chunk] -= values @ source.lift.T
            source.write(result, chunk, values)
        result[source.quads] = interior[target.quads]
        skeleton += np.bincount(self._skeleton.ravel(), boundary.ravel(), len(skeleton))


class Lagrange:
    """With `turns`, the DOFs are those of MFEM's H1_FECollection on the mesh before its triangles
    were turned. Without, they are the modes, which stay well conditioned at any order."""

    def __init__(self, duffy: Space, turns: Ints | None = None) -> None:
        self.duffy, self.triangle = duffy, triangle(duffy.order)
        reference, is_triangle = self.triangle, duffy.cells.triangle

        def layout(per_triangle: int, lift: Floats | None, order: Ints | None = None) -> Interiors:
            starts = np.cumsum(np.append(0, np.where(is_triangle, per_triangle, duffy.per_cell)))
            triangles = starts[:-1][is_triangle, None] + (
                np.arange(per_triangle) if order is None else order
            )
            quads = starts[:-1][~is_triangle, None] + np.arange(duffy.per_cell)
            return Interiors(int(starts[-1]), triangles, quads, lift, order is not None)

        self._in_duffy = layout(duffy.per_cell, reference.lift)
        self._to_modes: list[Step] = []
        self._from_modes: list[Step] = []
        if turns is None:
            self.interiors = layout(reference.mode_count, None)
        else:
            inner, rim = reference.to_nodes[duffy.slots.interior], reference.rim_to_nodes
            bubbles = reference.bubbles_transposed(inner.T).T
            self._to_modes, self._from_modes = [Step.of(np.linalg.inv(bubbles))], [Step.of(bubbles)]
            order = _node_orders(reference)[turns[is_triangle]]
            self.interiors = layout(reference.mode_count, rim + reference.lift @ inner, order)
        self.cells, self.size = duffy.cells, duffy.skeleton_size + self.interiors.size
        bubble_step = Step(reference.bubbles, reference.bubbles_transposed)
        self.inclusion = CellMap(
            duffy, self.interiors, [*self._to_modes, bubble_step], self._in_duffy
        )

    def dofs(self, ids: Ints) -> Ints:
        """As Space.dofs, with -1 in the inner slots that a triangle does not need."""
        dofs, inner = self.duffy.dofs(ids), np.full((len(self.cells), self.duffy.per_cell), -1)
        inner[self.cells.triangle, : self.triangle.mode_count] = (
            self.duffy.skeleton_size + self.interiors.triangles
        )
        inner[~self.cells.triangle] = self.duffy.skeleton_size + self.interiors.quads
        dofs[:, self.duffy.slots.interior] = inner[ids]
        return dofs

    @cached_property
    def triangle_inclusion(self) -> Floats:
        """[slot of `dofs`, Duffy slot]"""
        slots, count = self.duffy.slots, self.triangle.mode_count
        modes: Floats = np.eye(count)
        for step in self._to_modes:
            modes = step.forward(modes)
        bubbles, lift = self.triangle.bubbles(modes), self.triangle.lift
        matrix = np.zeros((slots.count, slots.count))
        matrix[slots.skeleton, slots.skeleton] = 1
        matrix[np.ix_(slots.interior[:count], slots.interior)] = bubbles
        own_lift = self.interiors.lift
        matrix[np.ix_(self.triangle.rim_slots, slots.interior)] = (
            lift if own_lift is None else lift - own_lift @ bubbles
        )
        return matrix

    def projection(self, onto_modes: Step) -> CellMap:
        """From the Duffy space, given what becomes of its bubbles."""
        return CellMap(self.duffy, self._in_duffy, [onto_modes, *self._from_modes], self.interiors)


def _node_orders(reference: Triangle) -> Ints:
    """[turn, node]: where a turned triangle's node stands in the unturned one's list."""
    indices = reference.node_indices
    place = np.zeros((reference.order,) * 2, dtype=int)
    place[indices[:, 1], indices[:, 2]] = np.arange(len(indices))
    return np.array([place[*np.roll(indices, turn, axis=1)[:, 1:].T] for turn in range(3)])


def nodal_values(duffy: Space, local: Floats) -> Floats:
    """A Duffy function's values at the nodes of MFEM's H1_FECollection."""
    interiors, is_triangle = Lagrange(duffy).interiors, duffy.cells.triangle
    values, inner = duffy.gather(local, np.arange(len(is_triangle))), np.empty(interiors.size)
    inner[interiors.triangles] = values[is_triangle] @ triangle(duffy.order).to_nodes
    inner[interiors.quads] = values[~is_triangle][:, duffy.slots.interior]
    return np.append(local[: duffy.skeleton_size], inner)
