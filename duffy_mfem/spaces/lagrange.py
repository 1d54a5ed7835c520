"""The standard space, P_N on triangles and Q_N on quads, as a subspace of the H1 Duffy space.

The two share their skeleton DOFs and their quads, and differ inside the triangles.
"""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Scalars
from ..reference.cells import TRIANGLE, ReferenceCell
from ..reference.lagrange_triangle import lagrange_triangle
from .function import Function
from .interior_maps import InteriorMap, Interiors, Step
from .space import Space
from .subspace import LocalProduct, Subspace


class Lagrange(Subspace):
    """The polynomials in an H1 Duffy space.

    Args:
        space: The Duffy space, which is real and may have several components.
        rotations: How each triangle was rotated to give it its apex. If this is given, the DOFs
            are those of MFEM's H1_FECollection on the mesh as it was before. Otherwise they are
            the modes of orthogonal bubbles, which stay well conditioned at any order.
    """

    is_whole = False

    def __init__(self, space: Space, rotations: Ints | None = None) -> None:
        super().__init__(space)
        self.triangle = reference = lagrange_triangle(space.order)
        self._triangles = space.cells.are(TRIANGLE)
        self._in_space = self._layout(space.scalar.per_cell, reference.lift)
        self._to_modes: list[Step] = []
        self._from_modes: list[Step] = []
        if rotations is None:
            self.interiors = self._layout(reference.mode_count, None)
        else:
            inner = reference.to_nodes[space.element.slots.interior]
            bubbles = reference.bubbles_transposed(inner.T).T
            self._to_modes, self._from_modes = [Step.of(np.linalg.inv(bubbles))], [Step.of(bubbles)]
            lift = reference.boundary_to_nodes + reference.lift @ inner
            order = reference.node_orders()[rotations[self._triangles]]
            self.interiors = self._layout(reference.mode_count, lift, order)
        self.interior_size = self.interiors.size * space.components
        steps = [*self._to_modes, Step(reference.bubbles, reference.bubbles_transposed)]
        self._inclusion = InteriorMap(space, self.interiors, steps, self._in_space)

    def _layout(self, each: int, lift: Floats | None, order: Ints | None = None) -> Interiors:
        per_quad = self.space.scalar.per_cell
        starts = np.cumsum(np.append(0, np.where(self._triangles, each, per_quad)))
        triangles = starts[:-1][self._triangles, None] + (
            np.arange(each) if order is None else order
        )
        quads = starts[:-1][~self._triangles, None] + np.arange(per_quad)
        return Interiors(int(starts[-1]), triangles, quads, lift, order is not None)

    def include(self, local: Floats) -> Floats:
        skeleton, own = np.split(local, [self.space.skeleton_size])
        interior = np.empty(self._in_space.size * self.space.components)
        self._inclusion.apply(skeleton, own, interior)
        return np.append(skeleton, interior)

    def coordinates(self, local: Floats) -> Floats:
        skeleton, interior = np.split(local, [self.space.skeleton_size])
        own = np.empty(self.interior_size)
        self.projection(Step.of(self.triangle.projection)).apply(skeleton, interior, own)
        return np.append(skeleton, own)

    def restrict(self, load: Floats) -> Floats:
        skeleton, interior = np.split(load, [self.space.skeleton_size])
        own = np.empty(self.interior_size)
        self._inclusion.apply_transposed(skeleton, interior, own)
        return np.append(skeleton, own)

    def restrict_product(self, product: LocalProduct) -> LocalProduct:
        included = np.empty(self._in_space.size * self.space.components)

        def restricted(skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
            self._inclusion.apply(skeleton, interior, included)
            result = product(skeleton, included, included)
            self._inclusion.apply_transposed(result, included, result_interior)
            return result

        return restricted

    def restrict_matrices(self, cell: ReferenceCell, matrices: Floats) -> Floats:
        if cell is not TRIANGLE:
            return matrices
        copies = matrices.shape[-1] // len(self._triangle_inclusion)
        inclusion = np.kron(np.eye(copies), self._triangle_inclusion)
        return np.asarray(inclusion @ matrices @ inclusion.T)

    def dofs(self, ids: Ints) -> Ints:
        space, count = self.space, self.space.components
        dofs, inner = space.dofs(ids), np.full((len(space.cells), space.scalar.per_cell, 1), -1)
        inner[self._triangles, : self.triangle.mode_count, 0] = self.interiors.triangles
        inner[~self._triangles, :, 0] = self.interiors.quads
        own = np.where(
            inner[ids] < 0, -1, space.skeleton_size + inner[ids] * count + np.arange(count)
        )
        dofs[:, space.slots.interior] = own.reshape(len(ids), space.per_cell)
        return dofs

    def interior_cells(self) -> Ints:
        counts = np.where(self._triangles, self.triangle.mode_count, self.space.scalar.per_cell)
        return np.arange(len(counts)).repeat(counts * self.space.components)

    @cached_property
    def _triangle_inclusion(self) -> Floats:
        """The inclusion of one component on one triangle, as [slot of `dofs`, Duffy slot]."""
        slots, count = self.space.element.slots, self.triangle.mode_count
        modes: Floats = np.eye(count)
        for step in self._to_modes:
            modes = step.forward(modes)
        bubbles, lift = self.triangle.bubbles(modes), self.triangle.lift
        matrix = np.zeros((slots.count, slots.count))
        matrix[slots.skeleton, slots.skeleton] = 1
        matrix[np.ix_(slots.interior[:count], slots.interior)] = bubbles
        own_lift = self.interiors.lift
        matrix[np.ix_(self.triangle.boundary_slots, slots.interior)] = (
            lift if own_lift is None else lift - own_lift @ bubbles
        )
        return matrix

    def projection(self, onto_modes: Step) -> InteriorMap:
        """Returns a map from the Duffy space onto this one, given how it projects the bubbles."""
        steps = [onto_modes, *self._from_modes]
        return InteriorMap(self.space, self._in_space, steps, self.interiors)


def nodal_values(function: Function) -> Scalars:
    """Returns an H1 Duffy function's values at the nodes of MFEM's H1_FECollection.

    They have the function's scalar type, and the components at each node are adjacent.
    """
    space = function.space
    lagrange, triangles = Lagrange(space.scalar), space.cells.are(TRIANGLE)
    values = function.coefficients(np.arange(len(triangles)))  # [..., cell, slot]
    inner = np.empty((*space.component_shape, lagrange.interior_size), dtype=values.dtype)
    inner[..., lagrange.interiors.triangles] = (
        values[..., triangles, :] @ lagrange.triangle.to_nodes
    )
    inner[..., lagrange.interiors.quads] = values[..., ~triangles, :][
        ..., space.element.slots.interior
    ]
    return np.append(function.local[: space.skeleton_size], inner.T)
