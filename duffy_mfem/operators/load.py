"""Right-hand sides and boundary values, as vectors on one rank's DOFs."""

import numpy as np

from ..arrays import Floats, contract
from ..elements.space import Space
from ..mesh.cells import Sides
from ..mesh.geometry import norm
from ..mesh.points import Points, along_sides
from ..polynomials import gauss, lagrange, lobatto
from .coefficient import Coefficient


def cell_load(space: Space, source: Coefficient) -> Floats:
    """(source, v)"""
    load = np.zeros(space.size)
    if source.is_zero:
        return load
    line, weights = gauss(space.order + 1)
    test = lagrange(lobatto(space.order)[0], line).T * weights
    for ids in space.cells.by_shape(len(line) ** 2):
        points = Points(space.cells, ids, line, line)
        space.scatter_add(contract(source(points) * points.area, test, test), ids, load)
    return load


def add_boundary_load(space: Space, sides: Sides, flux: Coefficient, load: Floats) -> None:
    """Adds (flux, v) over the sides."""
    line, weights = gauss(space.order + 1)
    test = weights[:, None] * lagrange(lobatto(space.order)[0], line)
    for points in along_sides(space.cells, sides, line):
        values = (flux(points) * norm(points.tangent)).reshape(-1, len(line))
        np.add.at(load, space.side_dofs(points.sides), values @ test)


def boundary_values(space: Space, sides: Sides, value: Coefficient) -> Floats:
    """The local skeleton, interpolated on the sides. Where two values meet, it takes their mean."""
    sums, counts = np.zeros((2, space.skeleton_size))
    for points in along_sides(space.cells, sides, lobatto(space.order)[0]):
        dofs = space.side_dofs(points.sides)
        np.add.at(sums, dofs, np.broadcast_to(value(points), points.shape).reshape(dofs.shape))
        np.add.at(counts, dofs, 1)
    space.comm.check()
    return space.distribution.total(sums) / np.maximum(space.distribution.total(counts), 1)
