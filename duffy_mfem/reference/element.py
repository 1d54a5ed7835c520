"""What every element has: a basis of tensor products, DOFs on entities, and maps to a cell."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Floats, Grid, Ints, Scalars, contract
from ..errors import InputError
from .box import SQUARE, Box, Entity, free_axes, grid_on, symmetries
from .cells import ReferenceCell
from .frame import Frame
from .mappings import Mapping
from .polynomials import integrated, lagrange, lobatto, lobatto_11, sub_integrals
from .slots import Slots, slots_of_forms

LATTICE_NODES: dict[str, Callable[[int], Floats]] = {
    "lobatto": lambda order: lobatto(order)[0],
    "lobatto-11": lobatto_11,
}


class Part(StrEnum):
    """A function's value, or its element's derivative: the gradient, curl or divergence."""

    VALUE = "value"
    DERIVATIVE = "derivative"


class Term(NamedTuple):
    """A tensor product that takes one block of slots, from `first` on, to one component."""

    component: int
    first: int
    tables: tuple[Floats, ...]  # for each axis, [point, index]

    @property
    def slots(self) -> slice:
        return slice(self.first, self.first + math.prod(table.shape[1] for table in self.tables))


class Functionals(NamedTuple):
    """The DOFs of one block: the tables take one component's values on the grid to the slots."""

    component: int
    slots: Ints
    grid: Grid
    tables: tuple[Floats, ...]


def evaluate(terms: list[Term], coefficients: Scalars) -> list[Scalars]:
    """Takes coefficients [..., slot] to one array [..., point] for each component."""
    components: dict[int, Scalars] = {}
    for term in terms:
        part = contract(coefficients[..., term.slots], term.tables)
        if term.component in components:
            part += components[term.component]
        components[term.component] = part
    return [components[k] for k in range(len(components))]


def moments(terms: list[Term], components: list[Scalars], weights: Grid) -> Scalars:
    """Applies the transpose of `evaluate`, with quadrature weights along each axis."""
    count = max(term.slots.stop for term in terms)
    values = np.zeros((*components[0].shape[:-1], count), dtype=np.result_type(*components))
    for term in terms:
        tables = [table.T * line for table, line in zip(term.tables, weights, strict=True)]
        values[..., term.slots] += contract(components[term.component], tables)
    return values


@dataclass(frozen=True)
class Element(ABC):
    """A family of the de Rham complex at the complex's order N, on every cell of one box.

    To add a family, subclass this in a file of its own, and list it in families.py.
    """

    order: int
    lattice: str = "lobatto"
    box: Box = SQUARE

    family: ClassVar[str]  # its name in reports and in MFEM's collections
    mappings: ClassVar[dict[Part, Mapping]]
    derivative_name: ClassVar[str]
    # The dimension of the lattice's entities that carry the DOFs.
    form_degree: ClassVar[int]
    # Whether the cells must all have the same orientation, as fluxes through their sides need.
    needs_oriented_cells: ClassVar[bool] = False
    dimensions: ClassVar[tuple[int, ...]] = (2,)

    @property
    def nodes(self) -> Floats:
        """The lattice's points along one axis."""
        return LATTICE_NODES[self.lattice](self.order)

    @property
    def slots(self) -> Slots:
        return slots_of_forms(self.box, self.form_degree, self.order)

    @property
    def is_vector(self) -> bool:
        return self.mappings[Part.VALUE].is_vector

    @property
    def is_signed(self) -> bool:
        """Whether a shared DOF changes sign with its entity's direction."""
        return 0 < self.form_degree < self.box.dimension

    @property
    def degree(self) -> int:
        """The highest degree along one axis of the box, in the values and the derivative."""
        return self.order + 1

    @abstractmethod
    def terms(self, part: Part, cell: ReferenceCell, grid: Grid) -> list[Term]:
        """Returns the basis, or its derivative, at a grid, as components on the box."""

    def on(self, box: Box) -> Self:
        """Returns this element for the cells of a box, or refuses them."""
        if box.dimension not in self.dimensions:
            raise InputError(f"the space {self.family} has no elements in 3D; only h1 has")
        return self if box is self.box else replace(self, box=box)

    def evaluate(
        self, part: Part, cell: ReferenceCell, grid: Grid, coefficients: Scalars
    ) -> list[Scalars]:
        """Takes coefficients [..., slot] to one part's components [..., point] on the box."""
        return evaluate(self.terms(part, cell, grid), coefficients)

    @abstractmethod
    def lowest_order_basis(self, cell: ReferenceCell, x: Floats) -> list[list[Floats]]:
        """Returns [component, slot, point] for the element of order 1, at points x[axis, point].

        Unlike `terms`, it is on the reference cell itself, where it is regular at the apex. The
        components of a vector come before a scalar, be they of the value or of the derivative.
        """

    def boundary_functional(self, facet: int, frame: Frame, flux: Scalars) -> list[Scalars]:
        """Returns what multiplies a test function's components in a natural boundary condition."""
        raise NotImplementedError(f"{self.family} functions have no trace on the boundary")

    def trace(self, line: Floats) -> Floats:
        """Returns [point, DOF]: the basis along an edge of the box, without its Piola factor."""
        return (integrated if self.is_signed else lagrange)(self.nodes, line)

    def functionals(self, entity: Entity) -> list[Functionals]:
        """Returns the DOFs on an entity of the box and on its boundary."""
        return _functionals(self, entity)

    def reorientations(self, dimension: int) -> tuple[Ints, Floats]:
        """Returns how the DOFs of a shared entity appear in a cell, for each of its orientations.

        The first array is [orientation, slot], and has the DOF in each slot. The second has the
        sign for each orientation. The orientations are those of `box.symmetries`.
        """
        count = self.slots.on_entities[dimension].shape[1]
        orders = symmetries(dimension, math.isqrt(count) if dimension == 2 else count)
        signs = np.ones(len(orders))
        signs[1:] = -1 if self.is_signed else 1
        return orders[:, :count], signs

    def representatives(self, cell: ReferenceCell) -> Ints:
        """Returns, for each entry of slots.skeleton, the entry whose DOF it holds, or -1.

        They differ only on a collapsed entity, which has no DOFs of its own.
        """
        return _representatives(self, cell)

    def _stand_ins(self, cell: ReferenceCell) -> Ints:
        """Returns for each slot the one that it repeats if its entity is collapsed, or -1."""
        return np.full(self.slots.count, -1)


@cache
def _functionals(element: Element, entity: Entity) -> list[Functionals]:
    found = []
    for spanned, slots in element.slots.on_closure(entity).items():
        grid, tables = list(grid_on(entity, element.nodes)), []
        for axis in range(len(grid)):
            table: Floats = np.eye(len(element.nodes) if axis in free_axes(entity) else 1)
            if axis in spanned:
                grid[axis], table = sub_integrals(element.nodes)
            tables.append(table)
        component = list(element.slots.blocks).index(spanned)
        found.append(Functionals(component, slots, tuple(grid), tuple(tables)))
    return found


@cache
def _representatives(element: Element, cell: ReferenceCell) -> Ints:
    slots = element.slots
    targets = np.arange(slots.count)
    for dimension, on_entities in enumerate(slots.on_entities[1:], 1):
        collapsed = on_entities[cell.own_entities(dimension) < 0]
        targets[collapsed] = element._stand_ins(cell)[collapsed]
    places = np.full(slots.count + 1, -1)
    places[slots.skeleton] = np.arange(len(slots.skeleton))
    return places[targets[slots.skeleton]]
