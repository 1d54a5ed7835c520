"""Load vectors on one rank's DOFs: the integrals of data against the test functions."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, eye_array, kron

from ..arrays import Bools, Scalars, contract, outer
from ..equations.coefficient import Coefficient
from ..equations.linear import VALUE, Condition, Term
from ..mesh.facet_points import on_facets
from ..mesh.integration import degrees_of, on_gauss_grids
from ..mesh.points import GridPoints, on_grid
from ..reference.box import free_axes
from ..reference.element import moments
from ..reference.mappings import Identity
from ..reference.polynomials import gauss, lagrange
from ..spaces.space import Space


def cell_load(space: Space, source: Term) -> Scalars:
    """Returns the integrals (source, v) over the cells."""
    load: Scalars = np.zeros(space.size, space.dtype)
    cells, mapping = space.cells, space.element.mappings[VALUE]
    simple = np.zeros(len(cells), dtype=bool)
    if isinstance(source, Coefficient):
        if source.is_zero:
            return load
        if isinstance(mapping, Identity) and space is space.scalar:
            simple = cells.affine & source.is_constant(cells.attributes)
            _set_constant_load(space, source, simple, load)
    counts = (space.order + np.maximum(space.order, degrees_of(source))) // 2 + 1
    for points, weights in on_gauss_grids(cells, counts, ~simple):
        functional = mapping.functional(points, source(points))
        space.add_moments(points, functional, (weights,) * cells.dimension, load)
    return load


def _set_constant_load(space: Space, source: Coefficient, among: Bools, load: Scalars) -> None:
    """Sets the load of affine cells, where it is a multiple of the reference cell's load."""
    if not among.any():
        return
    cells, (line, weights) = space.cells, gauss(space.order + 1)
    multiples = np.zeros(len(cells))
    for points in on_grid(cells, np.zeros(1), among):
        multiples[points.ids] = (source(points) * points.measure).ravel()
    cell, grid = points.reference, (line,) * cells.dimension  # a mesh has one shape of simplex
    terms = space.element.terms(VALUE, cell, grid)
    reference = moments(terms, [outer(cell.widths(grid))], (weights,) * cells.dimension)
    skeleton, interior = np.split(load, [space.skeleton_size])
    on_skeleton = np.outer(multiples, reference[space.slots.skeleton])
    skeleton[:] = np.bincount(space.skeleton.ravel(), on_skeleton.ravel(), len(skeleton))
    by_cell = interior.reshape(len(cells), space.per_cell)
    np.outer(multiples, reference[space.slots.interior], out=by_cell)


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


def boundary_mass(space: Space, robin: Condition) -> Any:
    """Returns (r u, v) over some facets, as a sparse matrix on the skeleton of a real H1 space."""
    scalar, (line, weights) = space.scalar, gauss(space.order + 1)
    shapes = lagrange(space.element.nodes, line)
    matrix = coo_array((scalar.skeleton_size,) * 2).tocsr()
    for points in on_facets(space.cells, robin.facets, line):
        count, dofs = len(free_axes(points.entity)), scalar.facet_dofs(points.facets)
        basis = contract(np.eye(dofs.shape[1]), (shapes,) * count)
        values = robin.value(points) * points.own_frame.measure * outer((weights,) * count)
        rows, columns = (k.ravel() for k in np.broadcast_arrays(dofs[:, :, None], dofs[:, None]))
        blocks = basis * values[:, None] @ basis.T
        matrix += coo_array((blocks.ravel(), (rows, columns)), matrix.shape)
    return matrix if space is scalar else kron(matrix, eye_array(space.components), format="csr")
