"""Right-hand sides and boundary values, as vectors on one rank's DOFs."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Floats, Ints
from ..elements import basis
from ..elements.space import Space
from ..mesh.cells import Sides
from ..mesh.geometry import norm
from ..mesh.points import Points, along_sides
from ..mesh.topology import COUNTERCLOCKWISE
from ..polynomials import gauss, integrated, lagrange, sub_integrals
from .coefficient import Coefficient


def cell_load(space: Space, source: Coefficient) -> Floats:
    """(source, v)"""
    load = np.zeros(space.size)
    if source.is_zero:
        return load
    cells, (line, weights) = space.cells, gauss(space.order + 1)
    plain = cells.affine_triangle & source.is_constant(cells.attributes) & (space.family == "h1")
    _set_constant_load(space, source, np.flatnonzero(plain), load)
    for ids in cells.by_shape(len(line) ** 2, ~plain):
        points = Points(cells, ids, line, line)
        functional = basis.as_functional(space.family, points, source(points))
        space.scatter_add(basis.moments(space.basis(points), functional, weights), ids, load)
    return load


def _set_constant_load(space: Space, source: Coefficient, ids: Ints, load: Floats) -> None:
    """In H1 on straight triangles, each cell's load is a multiple of the reference triangle's."""
    if not len(ids):
        return
    line, weights = gauss(space.order + 1)
    shapes = lagrange(space.nodes, line)
    reference = np.outer(weights * (1 - line) @ shapes, weights @ shapes).ravel()
    corner = Points(space.cells, ids, np.zeros(1), np.zeros(1))
    multiples = np.zeros(len(space.cells))
    multiples[ids] = (source(corner) * corner.area).ravel()
    skeleton, interior = np.split(load, [space.skeleton_size])
    on_skeleton = np.outer(multiples, reference[space.slots.skeleton])
    skeleton[:] = np.bincount(space.skeleton.ravel(), on_skeleton.ravel(), len(skeleton))
    by_cell = interior.reshape(len(multiples), space.per_cell)
    np.outer(multiples, reference[space.slots.interior], out=by_cell)


def add_boundary_load(space: Space, sides: Sides, flux: Coefficient, load: Floats) -> None:
    """Adds (flux, v) over the sides; a vector v gives its counterclockwise or outward part."""
    line, weights = gauss(space.order + 1)
    test = weights[:, None] * (integrated if space.is_vector else lagrange)(space.nodes, line)
    for points in along_sides(space.cells, sides, line):
        direction = 1.0 if COUNTERCLOCKWISE[points.side] else -1.0
        measure = np.full(points.shape, direction) if space.is_vector else norm(points.tangent)
        values = (flux(points) * measure).reshape(-1, len(line)) @ test
        np.add.at(load, space.side_dofs(points.sides), values * space.side_signs(points.sides))


def boundary_mass(space: Space, sides: Sides, weight: Coefficient) -> Any:
    """(weight u, v) over the sides, as a sparse matrix on the skeleton of an H1 space."""
    line, weights = gauss(space.order + 1)
    shapes, matrix = lagrange(space.nodes, line), coo_array((space.skeleton_size,) * 2).tocsr()
    for points in along_sides(space.cells, sides, line):
        values = (weight(points) * norm(points.tangent)).reshape(-1, 1, len(line)) * weights
        dofs = space.side_dofs(points.sides)
        rows, columns = (
            index.ravel() for index in np.broadcast_arrays(dofs[:, :, None], dofs[:, None])
        )
        matrix += coo_array(((shapes.T * values @ shapes).ravel(), (rows, columns)), matrix.shape)
    return matrix


def boundary_values(space: Space, sides: Sides, value: Coefficient) -> Floats:
    """The local skeleton, interpolated on the sides. Where two values meet, it takes their mean."""
    sums, counts = np.zeros((2, space.skeleton_size))
    line, to_dofs = sub_integrals(space.nodes) if space.is_vector else (space.nodes, None)
    for points in along_sides(space.cells, sides, line):
        components = basis.to_square(space.family, points, value(points))
        values = components[points.side % len(components)].reshape(-1, len(line))
        if to_dofs is not None:
            values = values @ to_dofs.T * space.side_signs(points.sides)
        dofs = space.side_dofs(points.sides)
        np.add.at(sums, dofs, values)
        np.add.at(counts, dofs, 1)
    space.comm.check()
    return space.distribution.total(sums) / np.maximum(space.distribution.total(counts), 1)
