"""Finds the flux through each facet from the residual of the weak form.

Test the cells around a vertex with its linear hat function. What their integrals leave over is the
flux through the facets that bound them, weighted by that function. Where a natural condition gives
a facet's flux it is subtracted, and the rest goes to the other facets. Only the way in which those
share it rests on the solution's derivative, and that cancels in the sum over a tag, except at a
vertex where the tag ends. Such a sum converges as fast as the energy does.

This file makes the integrals, and fluxes.py shares them out.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Grid, Ints, Scalars, contract, dot, outer
from ..equations.linear import DERIVATIVE, VALUE, Condition, WeakForm
from ..mesh.cells import Facets
from ..mesh.facet_points import FacetPoints, on_facets
from ..mesh.integration import degrees_of, on_gauss_grids
from ..mesh.points import GridPoints
from ..mesh.sides import keys_of, normal_axis, sides_of, vertices_on
from ..operators.residual import integrands_at
from ..reference.element import Part, moments
from ..reference.h1 import H1
from ..reference.polynomials import gauss, lagrange
from ..spaces.function import Function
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
    attribute: Ints


class Patches(NamedTuple):
    """All ranks' numbers from around the boundary, the interfaces and the points with conditions.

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


def measure(function: Function, equation: WeakForm, data: Data) -> Patches:
    """Evaluates the equation near the facets, and gives every rank all the results."""
    comm, own = function.space.comm, _Measurement(function, equation, data)
    with comm.together(), np.errstate(all="ignore"):
        points, facets, cells = own.at_points(), own.cells.facets, own.cells
        marked = comm.allgather(np.append(vertices_on(cells, facets), points.vertex))
        is_marked = np.isin(cells.vertex_ids, np.concatenate(marked))
        near = np.asarray(is_marked[cells.corners].any(axis=1))
        tagged = Tagged(keys_of(cells, facets), facets.attribute)
        mine = (*own.in_cells(near), own.given(), points, tagged)
    return Patches(*(_joined(list(parts)) for parts in zip(*comm.allgather(mine), strict=True)))


class _Measurement:
    """The integrals on one rank. They use the rules of the solve, whose residual is then zero."""

    def __init__(self, function: Function, equation: WeakForm, data: Data) -> None:
        self.function, self.equation, self.data = function, equation, data
        self.space, self.cells, element = function.space, function.space.cells, function.element
        self.tester = element if element.is_vector else H1(1, box=element.box)
        self.line, self.weights = gauss(element.order + 1)
        self.hats = lagrange(ENDS, self.line).T * self.weights  # integrates against each end's
        self.ends = 2 ** (self.cells.dimension - 1)

    def _zeros(self, *shape: int) -> Scalars:
        return np.zeros((*shape, self.space.components), self.space.dtype)

    def _by_row(self, values: Scalars) -> Scalars:
        """Turns [..., row, k] into [row, k, component]."""
        return np.moveaxis(values.reshape(-1, *values.shape[-2:]), 0, -1)

    def _rising(self, facets: Facets, values: Scalars) -> Scalars:
        """Orders values[facet, k, component] by the numbers of the vertices, as all ranks do."""
        return np.take_along_axis(values, vertices_on(self.cells, facets).argsort()[..., None], 1)

    def _functional(self, points: GridPoints, part: Part, values: Scalars) -> list[Scalars]:
        components = self.tester.mappings[part].functional(points, values)
        return [
            np.broadcast_to(c, (*self.space.component_shape, *points.shape)) for c in components
        ]

    def _loads(self, near: Bools) -> Iterator[tuple[GridPoints, Scalars, Grid]]:
        """Yields the sources at points, with the weights along each axis."""
        data, order, dimension = self.data, self.space.order, self.cells.dimension
        if not data.source.is_zero:
            counts = (order + np.maximum(order, degrees_of(data.source))) // 2 + 1
            for points, weights in on_gauss_grids(self.cells, counts, near):
                yield points, data.source(points), (weights,) * dimension
        for given in data.point_sources + data.conditions.loaded_points:
            for point in (point for point in given.in_each_cell if near[point.ids[0]]):
                strength = given.share * given.value(point) / point.measure
                yield point, strength, (np.ones(1),) * dimension

    def in_cells(self, near: Bools) -> tuple[Residuals, Sides]:
        cells, ids, row = self.cells, np.flatnonzero(near), np.cumsum(near) - 1
        tested, sizes = self._zeros(len(ids), self.tester.slots.count), np.zeros(len(ids))
        estimates = self._zeros(len(ids), len(cells.box.facets), self.ends)

        def add(points: GridPoints, part: Part, functional: list[Scalars], weights: Grid) -> None:
            terms = self.tester.terms(part, points.reference, points.grid)
            tested[row[points.ids]] += self._by_row(moments(terms, functional, weights))

        for points, values, rule in self._loads(near):
            add(points, VALUE, self._functional(points, VALUE, -values), rule)
        for points, weights in on_gauss_grids(cells, len(self.line), near):
            for part, values in integrands_at(self.equation, self.function, points).items():
                functional = self._functional(points, part, values)
                add(points, part, functional, (weights,) * cells.dimension)
                if part is DERIVATIVE and not self.tester.is_vector:
                    estimates[row[points.ids]] = self._extrapolated(functional)
                    means = np.abs(functional) @ outer((weights,) * cells.dimension)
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

    def _extrapolated(self, flux: list[Scalars]) -> Scalars:
        """Takes the flux across each axis of the box from the Gauss points to the facets, as
        [cell, facet, k, component]. On a facet itself a coefficient may jump, or not exist."""
        found = []
        for entity in self.cells.box.facets:
            axis, sign = normal_axis(entity)
            tables: list[Floats] = [self.hats] * len(entity)
            tables[axis] = sign * lagrange(self.line, ENDS[[int(entity[axis])]])
            found.append(self._by_row(contract(flux[axis], tables)))
        return np.stack(found, axis=1)

    def _circulation(self, points: FacetPoints, tested: Scalars) -> Scalars:
        """Combines a vector space's residuals [cell, slot, 1] into that of the test function whose
        part along an edge is 1, and shares it between the edge's ends."""
        [dofs] = self.tester.functionals(points.entity)
        lengths = contract(points.on(dofs.grid).own_frame.measure, dofs.tables)
        total = (tested[:, dofs.slots] * lengths[..., None]).sum(axis=1, keepdims=True)
        return np.asarray(total * self.cells.box.facet_signs[points.facet] / self.ends)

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
            yield Given(keys_of(self.cells, points.facets), free, weighted)

    def _marks(self, components: tuple[int, ...], count: int) -> Bools:
        return np.tile(np.isin(np.arange(self.space.components), components), (count, 1))

    def given(self) -> Given:
        conditions = self.data.conditions
        rows = [*self._natural(conditions.neumann, False), *self._natural(conditions.robin, True)]
        for fixed in conditions.dirichlet:
            keys = keys_of(self.cells, fixed.on_facets.facets)
            marks = self._marks(fixed.components, len(keys))
            rows.append(Given(keys, marks, self._zeros(len(keys), self.ends)))
        return _joined(rows)

    def at_points(self) -> AtPoints:
        """Lists the points' conditions. Of a load, each rank has the share that its cells take."""
        cells, conditions = self.cells, self.data.conditions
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
