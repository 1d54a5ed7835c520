"""The boundary term (r u, v) of a Robin condition, on one rank's skeleton.

In H(curl) and H(div), u and v stand for their tangential or normal parts.
"""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any, cast

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator

from ..arrays import Floats, Scalars, contract, outer, real_form, require_to_fit
from ..equations.linear import Condition
from ..mesh.cells import Facets
from ..mesh.facet_points import on_facets
from ..reference.box import free_axes
from ..reference.polynomials import gauss
from ..runtime import memory
from ..spaces.space import Space


def _weighted(space: Space, robin: Condition) -> Iterator[tuple[Facets, list[Floats], Scalars]]:
    """Yields groups of facets, with the basis [point, DOF] along each of their axes and the
    weighted coefficient [component, component, facet, point]."""
    line, weights = gauss(space.order + 1)
    trace = space.element.trace(line)
    for points in on_facets(space.cells, robin.facets, line):
        count, measure = len(free_axes(points.entity)), points.own_frame.measure
        values = robin.value(points) * outer((weights,) * count)
        values = values / measure if space.element.is_vector else values * measure
        if values.ndim == 2:
            values = np.multiply.outer(np.eye(space.components), values)
        yield points.facets, [trace] * count, values


def _in_reals(space: Space, robin: Condition) -> Iterator[tuple[Facets, list[Floats], Floats]]:
    for facets, tables, values in _weighted(space, robin):
        require_to_fit(values, space.dtype)
        yield facets, tables, real_form(values) if space.dtype is complex else values


def boundary_mass(space: Space, robin: Condition) -> Any:
    """Returns the matrix of a real or complex space, on the DOFs of `space.real`."""
    real = space.real
    matrix = coo_array((real.skeleton_size,) * 2).tocsr()
    entries = len(robin.facets) * real.facet_dofs(robin.facets[:1]).size ** 2
    memory.require(50 * entries, "the matrix of the Robin term")
    for facets, tables, values in _in_reals(space, robin):
        basis = reduce(np.kron, tables).T
        dofs, signs = real.facet_dofs(facets), real.facet_signs(facets)
        blocks = (basis * values[..., None, :] @ basis.T).transpose(2, 3, 0, 4, 1)
        blocks = blocks.reshape(*dofs.shape, -1) * signs[:, :, None] * signs[:, None]
        rows, columns = (k.ravel() for k in np.broadcast_arrays(dofs[:, :, None], dofs[:, None]))
        matrix += coo_array((blocks.ravel(), (rows, columns)), matrix.shape)
    return matrix


def boundary_operator(space: Space, robin: Condition) -> Any:
    """Returns that matrix, or on faces, where it has N⁴ entries each, a SciPy LinearOperator."""
    if space.cells.dimension == 2:
        return boundary_mass(space, robin)
    real, size = space.real, space.real.skeleton_size
    groups = [(real.facet_dofs(facets), *rest) for facets, *rest in _in_reals(space, robin)]

    def product(subscripts: str, x: Floats) -> Floats:
        y = np.zeros(size)
        for dofs, tables, values in cast(Any, groups):
            by_component = dofs.reshape(len(dofs), -1, real.components).transpose(2, 0, 1)
            weighted = np.einsum(subscripts, values, contract(x.ravel()[by_component], tables))
            moments = contract(weighted, [table.T for table in tables])
            y += np.bincount(by_component.ravel(), moments.ravel(), size)
        return y

    forward, back = (partial(product, f"{k}fq,jfq->ifq") for k in ("ij", "ji"))
    return LinearOperator((size, size), forward, back, dtype=float)


def lumped_boundary_mass(space: Space, robin: Condition) -> Floats:
    """Returns a positive diagonal of the same size as that matrix, for a preconditioner."""
    real = space.real
    diagonal = np.zeros(real.skeleton_size)
    for facets, tables, values in _weighted(space, robin):
        sizes = np.abs(np.einsum("iifq->fiq", values))
        # A nodal basis sums to one, so its rows can be summed.
        power = 2 if space.element.is_vector else 1
        lumped = contract(sizes, [table.T**power for table in tables]).swapaxes(1, 2)
        lumped = lumped.repeat(real.components // space.components, axis=2)
        np.add.at(diagonal, real.facet_dofs(facets).ravel(), lumped.ravel())
    return diagonal
