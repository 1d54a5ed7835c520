"""The boundary term (r u, v) of a Robin condition, as a sparse matrix on one rank's skeleton.

In H(curl) and H(div), u and v stand for their tangential or normal parts.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Floats, Scalars, contract, outer, real_form, require_to_fit
from ..equations.linear import Condition
from ..mesh.cells import Facets
from ..mesh.facet_points import on_facets
from ..reference.box import free_axes
from ..reference.polynomials import gauss
from ..spaces.space import Space


def _weighted(space: Space, robin: Condition) -> Iterator[tuple[Facets, Floats, Scalars]]:
    """Yields groups of facets, with the basis [DOF, point] and the weighted coefficient
    [component, component, facet, point]."""
    line, weights = gauss(space.order + 1)
    trace = space.element.trace(line)
    for points in on_facets(space.cells, robin.facets, line):
        count, measure = len(free_axes(points.entity)), points.own_frame.measure
        basis = contract(np.eye(trace.shape[1] ** count), (trace,) * count)
        values = robin.value(points) * outer((weights,) * count)
        values = values / measure if space.element.is_vector else values * measure
        if values.ndim == 2:
            values = np.multiply.outer(np.eye(space.components), values)
        yield points.facets, basis, values


def boundary_mass(space: Space, robin: Condition) -> Any:
    """Returns the matrix of a real or complex space, on the DOFs of `space.real`."""
    real = space.real
    matrix = coo_array((real.skeleton_size,) * 2).tocsr()
    for facets, basis, values in _weighted(space, robin):
        require_to_fit(values, space.dtype)
        values = real_form(values) if space.dtype is complex else values
        dofs, signs = real.facet_dofs(facets), real.facet_signs(facets)
        blocks = (basis * values[..., None, :] @ basis.T).transpose(2, 3, 0, 4, 1)
        blocks = blocks.reshape(*dofs.shape, -1) * signs[:, :, None] * signs[:, None]
        rows, columns = (k.ravel() for k in np.broadcast_arrays(dofs[:, :, None], dofs[:, None]))
        matrix += coo_array((blocks.ravel(), (rows, columns)), matrix.shape)
    return matrix


def lumped_boundary_mass(space: Space, robin: Condition) -> Floats:
    """Returns a positive diagonal of the same size as that matrix, for a preconditioner."""
    real = space.real
    diagonal = np.zeros(real.skeleton_size)
    for facets, basis, values in _weighted(space, robin):
        sizes = np.abs(np.einsum("iifq->fqi", values))
        # A nodal basis sums to one, so its rows can be summed.
        lumped = (basis**2 if space.element.is_vector else basis) @ sizes
        lumped = lumped.repeat(real.components // space.components, axis=2)
        np.add.at(diagonal, real.facet_dofs(facets).ravel(), lumped.ravel())
    return diagonal
