"""Finds the flux through each facet from the residual of the weak form.

Test the cells around a vertex with its linear hat function. What their integrals leave over is the
flux through the facets that bound them, weighted by that function. Where a natural condition gives
a facet's flux it is subtracted, and the rest goes to the other facets. Only the way in which those
share it rests on the solution's derivative, and that cancels in the sum over a tag, except at a
vertex where the tag ends. Such a sum converges as fast as the energy does.

This file makes the integrals, and fluxes.py shares them out.
"""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import partial
from numbers import Number
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Grid, Ints, Scalars, contract, dot, outer
from ..equations.linear import DERIVATIVE, VALUE, Condition, WeakForm
from ..mesh.cells import Facets
from ..mesh.facet_points import FacetPoints, on_facets
from ..mesh.integration import degrees_of, on_gauss_grids
from ..mesh.interface import meeting_ranks
from ..mesh.points import GridPoints
from ..mesh.sides import keys_of, normal_axis, sides_of, vertices_on
from ..operators.residual import integrands_at
from ..reference.element import Part, moments
from ..reference.h1 import H1
from ..reference.polynomials import gauss, lagrange
from ..runtime.comm import Comm
from ..spaces.function import Function
from .conditions import Conditions
from .data import Data
from .point_data import vertex_values

ENDS = np.array([0.0, 1.0])


class Residuals(NamedTuple):
    """What each corner of each cell leaves over."""

    region: Ints
    vertex: Ints
    value: Scalars  # [row, component]


class Sides(NamedTuple):
    """A facet of one cell, with the cell's own idea of the flux out through it."""

    region: Ints
    key: Ints
    is_exterior: Bools
    vertices: Ints  # [row, k], rising
    estimate: Scalars  # [row, k, component], weighted by each vertex' hat function
    size: Floats  # of the flux in the cell, and so of the estimate's error


class Given(NamedTuple):
    """A condition on a facet."""

    key: Ints
    vertices: Ints
    is_fixed: Bools  # [row, component]
    flux: Scalars  # [row, k, component], as a natural condition gives it


class AtPoints(NamedTuple):
    """A condition at a vertex."""

    vertex: Ints
    x: Floats
    is_fixed: Bools  # [row, component]
    load: Scalars  # [row, component]


class Tagged(NamedTuple):
    """A facet's attribute, which may be one of several."""

    key: Ints
    vertices: Ints
    attribute: Ints


class Patches(NamedTuple):
    """One rank's numbers from around the boundary, the interfaces and the points with conditions.

    In a vector space no facet shares a DOF, so the estimates are exact and `residuals` is empty.
    """

    residuals: Residuals
    sides: Sides
    given: Given
    points: AtPoints
    tagged: Tagged


Rows = TypeVar("Rows", Residuals, Sides, Given, AtPoints, Tagged)


def _joined(parts: list[Rows]) -> Rows:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def by_vertex(patches: Patches, comm: Comm) -> Patches:
    """Sends each row to the `meeting_ranks` of its vertices, and returns the rows that arrive."""
    if comm.size == 1:
        return patches

    def parcels(rows: Any) -> list[Any]:
        vertices = rows.vertices if "key" in rows._fields else rows.vertex[:, None]
        hosts = meeting_ranks(vertices, comm)
        chosen = (np.flatnonzero((hosts == rank).any(axis=1)) for rank in range(comm.size))
        return [rows._make(column[ids] for column in rows) for ids in chosen]

    received = comm.exchange(list(zip(*map(parcels, patches), strict=True)))
    return Patches(*(_joined(list(parts)) for parts in zip(*received, strict=True)))


def cannot_change(value: Any) -> bool:
    """Tells whether a user's value is made of numbers and expressions alone."""
    if isinstance(value, Mapping | list | tuple):
        return all(map(cannot_change, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, str | Number | None)


def measurement(
    function: Function, equation: WeakForm, data: Data, is_plain: bool, has_plain_data: bool
) -> Callable[[], Patches]:
    """Returns a call that gives the patches. Every rank must take part in both.

    Most solutions are never asked for a flux, so the work waits if the equation `is_plain` and
    `has_plain_data`. A function or a field is evaluated now, and not kept: it may be another by the
    next time step, and each step would hold all those before it.
    """
    if is_plain and has_plain_data:
        return lambda: _Measurement(function, data).with_equation(equation)
    later = partial(_Measurement(function, data).with_equation, equation)
    return later if is_plain else partial(copy, later())


class _Measurement:
    """The integrals on one rank. They use the rules of the solve, whose residual is then zero.

    Those of the data are made at once, and those of the equation by `with_equation`.
    """

    def __init__(self, function: Function, data: Data) -> None:
        self.function = function
        self.space, self.cells, element = function.space, function.space.cells, function.element
        self.tester = element if element.is_vector else H1(1, box=element.box)
        self.line, self.weights = gauss(element.order + 1)
        self.hats = lagrange(ENDS, self.line).T * self.weights  # integrates against each end's
        self.ends, cells = 2 ** (self.cells.dimension - 1), self.cells
        with cells.comm.together(), np.errstate(all="ignore"):
            self.points = self._at_points(data.conditions)
            own = np.append(vertices_on(cells, cells.facets), self.points.vertex)
            is_marked = cells.on_any_rank(0, np.flatnonzero(np.isin(cells.vertex_ids, own)))
            self.near = np.asarray(is_marked[cells.corners].any(axis=1))
            self.row = np.cumsum(self.near) - 1  # of each near cell in the arrays
            self.given = self._given(data.conditions)
            self.load = self._zeros(int(self.near.sum()), self.tester.slots.count)
            for points, values, weights in self._sources(data):
                self._add(self.load, points, VALUE, values, weights)

    def with_equation(self, equation: WeakForm) -> Patches:
        """Evaluates the equation near the facets."""
        cells = self.cells
        with cells.comm.together(), np.errstate(all="ignore"):
            robin = self._natural(equation.robin, is_robin=True) if equation.robin else ()
            tagged = Tagged(*self._named(cells.facets), cells.facets.attribute)
            mine = *self._in_cells(equation), _joined([*self.given, *robin]), self.points, tagged
        return Patches(*mine)

    def _zeros(self, *shape: int) -> Scalars:
        return np.zeros((*shape, self.space.components), self.space.dtype)

    def _named(self, facets: Facets) -> tuple[Ints, Ints]:
        return keys_of(self.cells, facets), vertices_on(self.cells, facets)

    def _by_row(self, values: Scalars) -> Scalars:
        """Turns [..., row, k] into [row, k, component]."""
        return np.moveaxis(values.reshape(-1, *values.shape[-2:]), 0, -1)

    def _rising(self, facets: Facets, values: Scalars) -> Scalars:
        """Orders values[facet, k, component] by the numbers of the vertices, as all ranks do."""
        return np.take_along_axis(values, vertices_on(self.cells, facets).argsort()[..., None], 1)

    def _add(
        self, tested: Scalars, points: GridPoints, part: Part, values: Scalars, weights: Grid
    ) -> list[Scalars]:
        """Integrates values against one part of the test functions, and adds the result to
        tested[row, slot, component]. Returns the values as the box has them."""
        shape = (*self.space.component_shape, *points.shape)
        on_box = self.tester.mappings[part].functional(points, values)
        on_box = [np.broadcast_to(component, shape) for component in on_box]
        terms = self.tester.terms(part, points.reference, points.grid)
        tested[self.row[points.ids]] += self._by_row(moments(terms, on_box, weights))
        return on_box

    def _sources(self, data: Data) -> Iterator[tuple[GridPoints, Scalars, Grid]]:
        """Yields the sources at points of the near cells, with the weights along each axis."""
        order, dimension = self.space.order, self.cells.dimension
        if not data.source.is_zero:
            counts = (order + np.maximum(order, degrees_of(data.source))) // 2 + 1
            for points, weights in on_gauss_grids(self.cells, counts, self.near):
                yield points, data.source(points), weights
        for given in data.point_sources + data.conditions.loaded_points:
            for point in (point for point in given.in_each_cell if self.near[point.ids[0]]):
                strength = given.share * given.value(point) / point.measure
                yield point, strength, (np.ones(1),) * dimension

    def _in_cells(self, equation: WeakForm) -> tuple[Residuals, Sides]:
        cells, near, row, ids = self.cells, self.near, self.row, np.flatnonzero(self.near)
        tested, sizes = -self.load, np.zeros(len(ids))
        estimates = self._zeros(len(ids), len(cells.box.facets), self.ends)
        for points, weights in on_gauss_grids(cells, len(self.line), near):
            for part, values in integrands_at(equation, self.function, points).items():
                functional = self._add(tested, points, part, values, weights)
                if part is DERIVATIVE and not self.tester.is_vector:
                    estimates[row[points.ids]] = self._extrapolated(
                        functional, points.grid, weights
                    )
                    means = np.abs(functional) @ outer(weights)
                    sizes[row[points.ids]] = means.reshape(-1, len(points.ids)).sum(axis=0)
        if self.tester.is_vector:
            for on_facet in on_facets(cells, sides_of(cells, near), self.line):
                rows = row[on_facet.ids]
                estimates[rows, on_facet.facet] = self._circulation(on_facet, tested[rows])
            ids, tested = ids[:0], tested[:0]

        regions = cells.attributes[ids].repeat(cells.corners.shape[1])
        at_corners = tested[:, H1(1, box=cells.box).slots.on_entities[0][:, 0]]
        vertices, sides = cells.vertex_ids[cells.corners[ids]].ravel(), sides_of(cells, near)
        return Residuals(regions, vertices, at_corners.reshape(-1, self.space.components)), Sides(
            cells.attributes[sides.cell],
            keys_of(cells, sides),
            cells.exterior[cells.numbers_of(sides)],
            np.sort(vertices_on(cells, sides)),
            self._rising(sides, estimates[row[sides.cell], sides.facet]),
            sizes[row[sides.cell]],
        )

    def _extrapolated(self, flux: list[Scalars], grid: Grid, weights: Grid) -> Scalars:
        """Takes the flux across each axis of the box from the Gauss points to the facets, as
        [cell, facet, k, component]. On a facet itself a coefficient may jump, or not exist."""
        found = []
        for entity in self.cells.box.facets:
            axis, sign = normal_axis(entity)
            tables: list[Floats] = [
                lagrange(ENDS, line).T * own for line, own in zip(grid, weights, strict=True)
            ]
            tables[axis] = sign * lagrange(grid[axis], ENDS[[int(entity[axis])]])
            found.append(self._by_row(contract(flux[axis], tables)))
        return np.stack(found, axis=1)

    def _circulation(self, points: FacetPoints, tested: Scalars) -> Scalars:
        """Combines a vector space's residuals [cell, slot, 1] into that of the test function whose
        part along an edge is 1, and shares it between the edge's ends."""
        [dofs] = self.tester.functionals(points.entity)
        lengths = contract(points.on(dofs.grid).own_frame.measure, dofs.tables)
        total = (tested[:, dofs.slots] * lengths[..., None]).sum(axis=1, keepdims=True)
        signs = self.tester.boundary_functional(points.facet, points.frame, np.ones(1))
        return np.asarray(total * signs[dofs.component][:, :1, None] / self.ends)

    def _natural(self, condition: Condition, is_robin: bool) -> Iterator[Given]:
        element = self.function.element
        for points in on_facets(self.cells, condition.facets, self.line):
            value = condition.value(points)
            if is_robin:
                u = element.mappings[VALUE].to_box(points, self.function.values(points))
                unit = element.boundary_functional(points.facet, points.frame, np.ones(1))
                trace = sum(a * b for a, b in zip(unit, u, strict=True))
                flux = -(dot(value.swapaxes(0, 1), trace) if value.ndim == 4 else value * trace)
            else:
                flux = value * points.own_frame.measure
            weighted = self._by_row(contract(flux, [self.hats] * (self.cells.dimension - 1)))
            free = np.zeros((len(points.ids), self.space.components), dtype=bool)
            weighted = self._rising(points.facets, weighted) + self._zeros(1, 1)
            yield Given(*self._named(points.facets), free, weighted)

    def _marks(self, components: tuple[int, ...], count: int) -> Bools:
        return np.tile(np.isin(np.arange(self.space.components), components), (count, 1))

    def _given(self, conditions: Conditions) -> list[Given]:
        rows = list(self._natural(conditions.neumann, is_robin=False))
        for fixed in conditions.dirichlet:
            keys, vertices = self._named(fixed.on_facets.facets)
            marks = self._marks(fixed.components, len(keys))
            rows.append(Given(keys, vertices, marks, self._zeros(len(keys), self.ends)))
        return rows

    def _at_points(self, conditions: Conditions) -> AtPoints:
        """Lists the points' conditions. Of a load, each rank has the share that its cells take."""
        cells = self.cells
        pairs = [(p, fixed.components) for fixed in conditions.dirichlet for p in fixed.at_points]
        pairs += [(point, ()) for point in conditions.loaded_points]
        nowhere = np.empty((0, cells.space_dimension))
        rows = [AtPoints(cells.vertex_ids[:0], nowhere, self._marks((), 0), self._zeros(0))]
        for given, components in pairs:
            values = vertex_values(self.space, [given])  # a slit has two vertices at one point
            for vertex, value in values.items():
                share = given.share * np.any(cells.corners == vertex, axis=1).sum()
                load = self._zeros(1) + (0 if components else share * value)
                x = given.in_each_cell[0].x.reshape(1, -1)
                rows.append(
                    AtPoints(cells.vertex_ids[[vertex]], x, self._marks(components, 1), load)
                )
        return _joined(rows)
