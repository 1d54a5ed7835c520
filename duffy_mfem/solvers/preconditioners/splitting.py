"""Multigrid for H(curl) and H(div): a sum of corrections in three parts of the space.

The gradients take a V-cycle in H1. Each component is solved along its lines, which covers every
field that has a curl and varies within a cell. The space of order 1 takes the rest.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...equations.derived import one_component, without_derivative
from ...equations.linear import VALUE
from ...mesh.points import on_grid
from ...operators import groups
from ...operators.assembled import assemble
from ...operators.base import Solver
from ...operators.essential import Essential
from ...operators.pointwise import Pointwise
from ...operators.system import System
from ...reference.cells import ReferenceCell
from ...reference.element import Element
from ...reference.polynomials import gauss
from ...runtime import native
from ...spaces import incidence
from ...spaces.subspace import Subspace
from .condensed import Condensed
from .line_bases import line_bases
from .line_ends import LineEnds
from .line_factors import line_factors
from .potentials import potentials_of

# Both components' lines cover the curl, and all three parts overlap where the reaction dominates.
LINE_WEIGHT, LOWEST_WEIGHT = 0.8, 0.8

CycleMaker = Callable[[System], Solver]


def _embedding(element: Element, lowest: Element, cell: ReferenceCell) -> Floats:
    """Returns [slot, slot of order 1]: the DOFs of the basis of order 1."""
    matrix = np.zeros((element.slots.count, lowest.slots.count))
    for dofs in element.functionals(element.box.interior):
        for term in lowest.terms(VALUE, cell, dofs.grid):
            if term.component == dofs.component:
                along_s, along_t = map(np.matmul, dofs.tables, term.tables)
                matrix[dofs.slots, term.slots] += np.kron(along_t, along_s)
    return matrix


class _Lowest:
    """Solves at order 1, for the fields that the reaction makes orthogonal to the gradients.

    The V-cycle has the gradients already, and in tiny cells this matrix has lost them to rounding.
    """

    def __init__(self, system: System, potentials: System, make_cycle: CycleMaker) -> None:
        self.space, self._fixed = system.space, system.essential.local
        self._potentials = potentials
        self._solver, self._of_potentials = Condensed(system), make_cycle(potentials)
        with self.space.comm.together():
            weak = System(system.unknowns, without_derivative(system.equation), system.essential)
            gradient = incidence.on_skeleton(potentials.space, self.space)
            loads = assemble(weak) @ gradient
            # The first pair takes each rank's share of a residual, and the second a whole field.
            self._down, self._up = (gradient.T.tocsr(), loads), (loads.T.tocsr(), gradient)

    def _projected(self, vector: Floats, to_nodes: Any, from_nodes: Any) -> Floats:
        distribution = self._potentials.space.distribution
        load = distribution.sum_to_true(to_nodes @ vector)
        load[self._potentials.essential.true] = 0
        self._of_potentials._apply(load, potential := np.empty_like(load))
        result: Floats = vector - from_nodes @ distribution.to_local(potential)
        result[self._fixed] = 0
        return result

    def solve(self, residual: Floats) -> Floats:
        """Takes each rank's share of a residual to a correction, on which they agree."""
        distribution = self.space.distribution
        load = distribution.sum_to_true(self._projected(residual, *self._down))
        self._solver._apply(load, field := np.empty_like(load))
        return self._projected(distribution.to_local(field), *self._up)


class _Component:
    """The preconditioner of a definite system that has one component."""

    def __init__(self, system: System, make_cycle: CycleMaker) -> None:
        self._system, space, kernels = system, system.space, native.kernels()
        self._potentials = potentials_of(system)
        self.cycle = make_cycle(self._potentials)
        self._lowest = _Lowest(system.at_order(1), self._potentials.at_order(1), make_cycle)
        self._ends = LineEnds(system)
        with space.comm.together():
            self._parts = self._sample(kernels)
        self._ends.factor(kernels)
        self._shares = ~system.essential.marks / space.distribution.total(space.multiplicity)
        self._own_shares = ~system.essential.marks / space.multiplicity
        self._load, self._potential = np.empty((2, self._potentials.true_size))

    def _sample(self, kernels: Any) -> list[tuple[Any, Floats]]:
        """Finds the lines' factors, and returns a part for each kind of cell."""
        space = self._system.space
        pointwise = Pointwise(self._system.equation, space.element)
        kinds: dict[tuple[ReferenceCell, bool], list[tuple[Ints, Floats]]] = defaultdict(list)
        for points in on_grid(space.cells, gauss(space.order)[0]):
            lines = line_factors(pointwise, points, 1 / LINE_WEIGHT)
            self._ends.add(points, lines)
            for varying in np.unique(lines.varies).tolist():
                ids = points.ids[lines.varies == varying]
                kinds[points.reference, varying].append((ids, lines.packed(varying)))
        parts = []
        for (cell, _), chunks in kinds.items():
            ids, factors = map(np.concatenate, zip(*chunks, strict=True))
            parts.append(self._part(cell, ids, factors, kernels))
        return parts

    def _part(
        self, cell: ReferenceCell, ids: Ints, factors: Floats, kernels: Any
    ) -> tuple[Any, Floats]:
        """Returns the kernel for some cells, and the room for their lines' modes."""
        space, lowest = self._system.space, self._lowest.space
        edges, *others = (
            groups.new_group(
                own, ids, kernels, kernels.Identity(own.order + 1, own.slots.count, count), True
            )
            for own, count in [(space, factors.shape[1]), (self._potentials.space, 0), (lowest, 0)]
        )
        edges.set_factors(0, factors[None], 1.0)
        of_s, of_t = (
            kernels.Lines(axis, *basis.tables())
            for axis, basis in zip((1, 0), line_bases(space.order, cell), strict=True)
        )
        embedding = _embedding(space.element, lowest.element, cell)
        modes = np.empty(edges.batches * kernels.lanes * space.per_cell)
        return kernels.Splitting(edges, *others, of_s, of_t, embedding), modes

    def apply(self, x: Floats, y: Floats) -> None:
        """Writes the correction for a residual to y, with zeros on the essential DOFs."""
        space, nodal = self._system.space, self._potentials.space
        split, nodal_split = len(space.distribution.owned), len(nodal.distribution.owned)
        shares = space.distribution.spread(x) * self._shares
        spaces = space, nodal, self._lowest.space
        skeletons: list[Floats] = [np.zeros(own.skeleton_size) for own in spaces]
        ends, nodes, lowest = skeletons
        for part, modes in self._parts:
            part.restrict(shares, x[split:], ends, modes, nodes, self._load[nodal_split:], lowest)
        nodal.distribution.collect(nodes, self._load)
        self._load[self._potentials.essential.true] = 0
        self.cycle._apply(self._load, self._potential)
        nodes = nodal.distribution.spread(self._potential)
        inner_nodes = self._potential[nodal_split:]
        ends, lowest = self._ends.solve(ends), LOWEST_WEIGHT * self._lowest.solve(lowest)
        copies = np.zeros(space.skeleton_size)
        for part, modes in self._parts:
            part.prolong(ends, modes, nodes, inner_nodes, lowest, copies, y[split:])
        y[:split] = (copies * self._own_shares)[space.distribution.owned]


class Splitting(Solver):
    """Applies the three corrections to each real component of a system in H(curl) or H(div).

    `make_cycle` sets up the V-cycle of a system in H1.
    """

    def __init__(self, system: System, make_cycle: CycleMaker) -> None:
        super().__init__(system.true_size)
        self._fixed, space = system.essential.true, system.space
        with space.comm.together():
            system.essential.require_whole_entities()
        equation, marks = one_component(system.equation), system.essential.marks
        self._components: list[_Component] = []
        for k in range(count := space.components):
            own = marks[k::count]
            if k and all(space.comm.allgather(np.array_equal(own, marks[::count]))):
                self._components.append(self._components[0])
                continue
            essential = Essential(space.scalar, own)
            scalar = System(Subspace(space.scalar), equation, essential, system.may_retry)
            self._components.append(_Component(scalar, make_cycle))

    def _apply(self, x: Floats, y: Floats) -> None:
        if (count := len(self._components)) == 1:
            self._components[0].apply(x, y)
        else:
            result = np.empty(self.size // count)
            for k, component in enumerate(self._components):
                component.apply(x[k::count].copy(), result)
                y[k::count] = result
        y[self._fixed] = x[self._fixed]

    def __repr__(self) -> str:
        return f"lines, order 1, and on the gradients {self._components[0].cycle}"
