"""A function space as arrays.

DOFs are numbered as in MFEM: those of the vertices, then of the edges and faces, then of the
cells' interiors. All but the interiors make up the "skeleton". The components of a DOF stand
together.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Grid, Ints, Scalars, require_to_fit
from ..mesh.cells import Cells, Facets
from ..mesh.interface import Shared
from ..mesh.orientation import require_one_orientation
from ..mesh.points import GridPoints
from ..reference.box import symmetries
from ..reference.element import Element, Part, moments
from .distribution import Distribution
from .ordering import Ordering


class Space:
    """The functions of one element on this rank's cells, with any number of components.

    Args:
        cells: This rank's part of the mesh.
        element: The family and its order.
        components: The number of copies of the element, as for a displacement.
        dtype: `float` or `complex`.
    """

    def __init__(
        self, cells: Cells, element: Element, components: int = 1, dtype: type = float
    ) -> None:
        element = element.on(cells.box)
        self.cells, self.comm, self.element, self.order = cells, cells.comm, element, element.order
        self.components, self.dtype = components, dtype
        self.fespace: Any = None  # the ParFiniteElementSpace whose numbering it follows, if any
        self.ordering = Ordering()  # that of the user's vectors, if it is a FiniteElementSpace's
        self.slots = element.slots.repeated(components)
        self.per_entity = [slots.shape[1] for slots in self.slots.on_entities]
        self.per_cell = len(self.slots.interior)
        sizes = np.multiply(cells.counts, self.per_entity)
        # Where the DOFs of each dimension's entities start, and then the interiors'.
        self.starts: list[int] = np.cumsum([0, *sizes]).tolist()
        self.skeleton_size: int = self.starts[-1]
        self.size: int = self.skeleton_size + len(cells) * self.per_cell
        if element.needs_oriented_cells:
            require_one_orientation(cells)

    def with_element(self, element: Element) -> "Space":
        """Returns the space of another element with the same cells, components and scalar type."""
        return Space(self.cells, element, self.components, self.dtype)

    @property
    def scalar(self) -> "Space":
        """The space of one real component."""
        return self if (self.components, self.dtype) == (1, float) else self._scalar

    @property
    def real(self) -> "Space":
        """The real space whose vectors are this one's in memory, with two parts for each complex
        component. Operators and solvers work on it."""
        return self if self.dtype is float else self._real

    def as_complex(self) -> "Space":
        """Returns the complex space whose `real` is this one."""
        other = Space(self.cells, self.element, self.components // 2, complex)
        # A ParFiniteElementSpace may have changed the signs.
        other._real, other._scalar, other.signs = self, self.scalar, self.signs[:, ::2]
        return other

    # A space that cached itself would be freed only by the garbage collector.
    @cached_property
    def _scalar(self) -> "Space":
        return Space(self.cells, self.element)

    @cached_property
    def _real(self) -> "Space":
        return Space(self.cells, self.element, 2 * self.components)

    @property
    def component_shape(self) -> tuple[int, ...]:
        """The first axis of an array of values, which is absent for one component."""
        return (self.components,) if self.components > 1 else ()

    @property
    def value_shape(self) -> tuple[int, ...]:
        """The shape of a function's value at one point."""
        return self.component_shape + (self.cells.space_dimension,) * self.element.is_vector

    def entity_dofs(self, dimension: int, entities: Ints) -> Ints:
        """Returns the DOFs [..., k] of some entities, in the order that each entity has itself."""
        count = self.per_entity[dimension]
        first = self.starts[dimension] + entities[..., None] * count
        return np.asarray(np.add(first, np.arange(count, dtype=np.int32)))

    def spread_over_dofs(self, by_entity: list[Any], by_cell: Any = None) -> Any:
        """Gives each DOF its entity's value, from one array for each dimension.

        Without `by_cell`, the result covers only the skeleton.
        """
        parts = [
            values.repeat(count) for values, count in zip(by_entity, self.per_entity, strict=True)
        ]
        return np.concatenate(parts if by_cell is None else [*parts, by_cell.repeat(self.per_cell)])

    def _reordered(self, dimension: int) -> Ints:
        """Returns [orientation, slot]: which of an entity's DOFs each slot holds."""
        orders = self.element.reorientations(dimension)[0][..., None] * self.components
        return (orders + np.arange(self.components)).reshape(len(orders), -1).astype(np.int32)

    @cached_property
    def skeleton(self) -> Ints:
        """The DOF in the slot slots.skeleton[k] of each cell, as [cell, k]."""
        cells, parts = self.cells, []
        for dimension, entities in enumerate(cells.entities):
            first = (
                self.starts[dimension] + entities.clip(0)[..., None] * self.per_entity[dimension]
            )
            dofs = first + self._reordered(dimension).take(cells.orientations[dimension], axis=0)
            parts.append(dofs.reshape(len(cells), dofs.shape[1] * dofs.shape[2]))
        skeleton = np.hstack(parts)
        by_component = skeleton.reshape(
            len(cells), len(self.element.slots.skeleton), self.components
        )
        for cell, ids in cells.by_shape.items():
            sources = self.element.representatives(cell)
            moved = np.flatnonzero((sources >= 0) & (sources != np.arange(len(sources))))
            by_component[ids[:, None], moved] = by_component[ids[:, None], sources[moved]]
        return skeleton

    @cached_property
    def signs(self) -> Floats:
        """The sign of the DOF in each skeleton slot, as [cell, k], or 0 for a slot with no DOF."""
        if not self.element.is_signed:
            return np.broadcast_to(1.0, self.skeleton.shape)
        cells, parts = self.cells, []
        for dimension, entities in enumerate(cells.entities):
            signs = self.element.reorientations(dimension)[1][cells.orientations[dimension]]
            parts.append((signs * (entities >= 0)).repeat(self.per_entity[dimension], axis=1))
        return np.hstack(parts)

    @cached_property
    def multiplicity(self) -> Floats:
        """How many of this rank's slots hold each skeleton DOF."""
        counts = np.bincount(self.skeleton.ravel(), np.abs(self.signs).ravel(), self.skeleton_size)
        return counts.astype(float)

    def dofs(self, ids: Ints) -> Ints:
        """Returns the DOFs of some cells as [cell, slot], with -1 for a slot that has none."""
        dofs = np.empty((len(ids), self.slots.count), dtype=np.int32)
        own = self.skeleton.take(ids, axis=0)
        dofs[:, self.slots.skeleton] = (
            np.where(self.signs[ids], own, -1) if self.element.is_signed else own
        )
        first = self.skeleton_size + ids * self.per_cell
        dofs[:, self.slots.interior] = first[:, None] + np.arange(self.per_cell)
        return dofs

    def slot_signs(self, ids: Ints) -> Floats:
        """Returns the signs of some cells' slots, as [cell, slot]."""
        signs = np.ones((len(ids), self.slots.count))
        signs[:, self.slots.skeleton] = self.signs[ids]
        return signs

    @cached_property
    def _facet_columns(self) -> Ints:
        slots, columns = self.element.slots, np.zeros(self.slots.count, dtype=int)
        columns[self.slots.skeleton] = np.arange(len(self.slots.skeleton))
        own = [np.concatenate([*slots.on_closure(f).values(), []]) for f in self.cells.box.facets]
        copies = np.array(own, dtype=int)[..., None] + slots.count * np.arange(self.components)
        return np.asarray(columns[copies.reshape(len(own), -1)])

    def facet_dofs(self, facets: Facets) -> Ints:
        """Returns the DOFs [facet, k] on some facets, with their ends, along the box's axes."""
        return self.skeleton[facets.cell[:, None], self._facet_columns[facets.facet]]

    def facet_signs(self, facets: Facets) -> Floats:
        """Returns the signs that go with `facet_dofs`."""
        return self.signs[facets.cell[:, None], self._facet_columns[facets.facet]]

    def gather(self, local: Scalars, ids: Ints) -> Scalars:
        """Returns a vector's coefficients in some cells, as [..., cell, slot of the element]."""
        values = np.empty((len(ids), self.slots.count), dtype=local.dtype)
        values[:, self.slots.skeleton] = local[self.skeleton[ids]] * self.signs[ids]
        values[:, self.slots.interior] = self._interiors(local)[ids]
        values = values.reshape(len(ids), *self.component_shape, self.element.slots.count)
        return values.swapaxes(0, -2)

    def scatter_add(self, coefficients: Scalars, ids: Ints, local: Scalars) -> None:
        """Applies the transpose of `gather`, and adds the result to `local`. No cell may repeat."""
        require_to_fit(coefficients, self.dtype)
        values = coefficients.swapaxes(0, -2).reshape(len(ids), self.slots.count)
        on_skeleton = values[:, self.slots.skeleton] * self.signs[ids]
        np.add.at(local, self.skeleton[ids].ravel(), on_skeleton.ravel())
        self._interiors(local)[ids] += values[:, self.slots.interior]

    def add_moments(
        self,
        points: GridPoints,
        functional: list[Scalars],
        weights: Grid,
        local: Scalars,
        part: Part = Part.VALUE,
    ) -> None:
        """Adds to `local` the sum over the points of each basis function's components times those
        of `functional`, with quadrature weights along each axis. The components are those of
        its value or of its derivative."""
        terms = self.element.terms(part, points.reference, points.grid)
        shape = (*self.component_shape, *points.shape)
        components = [np.broadcast_to(component, shape) for component in functional]
        self.scatter_add(moments(terms, components, weights), points.ids, local)

    def _interiors(self, local: Scalars) -> Scalars:
        return local[self.skeleton_size :].reshape(len(self.cells), self.per_cell)

    def _shared_dofs(self, dimension: int, shared: Shared) -> Ints:
        """Returns the DOFs [entity, k] of shared entities, in an order on which the ranks agree."""
        # Two ranks may give an entity different axes. Both take those that list its vertices least.
        corners = self.cells.vertex_ids[self.cells.vertices_of(dimension)[shared.local]]
        listings = corners[:, symmetries(dimension, 2)]
        order = self._reordered(dimension)[np.lexsort(np.moveaxis(listings, 2, 0))[:, 0]]
        return np.take_along_axis(self.entity_dofs(dimension, shared.local), order, axis=1)

    @cached_property
    def distribution(self) -> Distribution:
        """The map from true DOFs to this rank's. The lowest rank that has a DOF owns it."""
        ids = owned = np.arange(self.skeleton_size)
        if self.comm.size > 1:
            found = [(own, self._shared_dofs(k, own)) for k, own in enumerate(self.cells.shared)]
            owned = np.delete(owned, np.hstack([dofs[~own.owned].ravel() for own, dofs in found]))
            ids[owned] = self.comm.offsets(len(owned))[self.comm.rank] + np.arange(len(owned))
            for shared, dofs in found:
                ids[dofs] = shared.from_owners(ids[dofs])
        return Distribution(self.comm, owned, ids, self.size - self.skeleton_size)
