"""Load vectors on one rank's DOFs: the integrals of data against the test functions."""

import numpy as np

from ..arrays import Bools, Scalars, outer, require_to_fit
from ..equations.coefficient import Coefficient
from ..equations.linear import VALUE, Condition, Term
from ..mesh.facet_points import on_facets
from ..mesh.integration import degrees_of, on_gauss_grids
from ..mesh.points import GridPoints, on_grid
from ..reference.element import moments
from ..reference.mappings import Identity
from ..reference.polynomials import gauss
from ..spaces.space import Space


def cell_load(space: Space, source: Term) -> Scalars:
    """Returns the integrals (source, v) over the cells."""
    load: Scalars = np.zeros(space.size, space.dtype)
    cells, mapping = space.cells, space.element.mappings[VALUE]
    simple = np.zeros(len(cells), dtype=bool)
    if isinstance(source, Coefficient):
        if source.is_zero:
            return load
        if isinstance(mapping, Identity):
            simple = cells.affine & source.is_constant(cells.attributes)
            _set_constant_load(space, source, simple, load)
    counts = (space.order + np.maximum(space.order, degrees_of(source))) // 2 + 1
    for points, weights in on_gauss_grids(cells, counts, ~simple):
        functional = mapping.functional(points, source(points))
        space.add_moments(points, functional, weights, load)
    return load


def _set_constant_load(space: Space, source: Coefficient, among: Bools, load: Scalars) -> None:
    """Sets the load of affine cells, where it is a multiple of the reference cell's load."""
    if not among.any():
        return
    cells = space.cells
    multiples: Scalars = np.zeros((len(cells), 1, space.components), space.dtype)
    for points in on_grid(cells, np.zeros(1), among):
        require_to_fit(values := source(points) * points.measure, space.dtype)
        multiples[points.ids, 0] = values.reshape(-1, len(points.ids)).T
    cell = points.reference  # a mesh has one shape of simplex
    grid, weights = cell.gauss_rule(space.order + 1)
    terms, slots = space.element.terms(VALUE, cell, grid), space.element.slots
    reference = moments(terms, [outer(cell.widths(grid))], weights)[:, None]
    np.add.at(load, space.skeleton.ravel(), (multiples * reference[slots.skeleton]).ravel())
    interiors = load[space.skeleton_size :].reshape(
        len(cells), len(slots.interior), space.components
    )
    np.multiply(multiples, reference[slots.interior], out=interiors)


def add_boundary_load(space: Space, flux: Condition, load: Scalars) -> None:
    """Adds the integrals of a natural condition's flux against the test functions' traces."""
    line, weights = gauss(space.order + 1)
    for points in on_facets(space.cells, flux.facets, line):
        functional = space.element.boundary_functional(
            points.facet, points.frame, flux.value(points)
        )
        rule = tuple(weights if place == "*" else np.ones(1) for place in points.entity)
        space.add_moments(points, functional, rule, load)


def add_point_load(space: Space, point: GridPoints, strength: Scalars, load: Scalars) -> None:
    """Adds a strength times the test functions' values at one point of one cell."""
    functional = space.element.mappings[VALUE].functional(point, strength / point.measure)
    space.add_moments(point, functional, (np.ones(1),) * len(point.grid), load)
