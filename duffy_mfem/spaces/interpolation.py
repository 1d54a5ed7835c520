"""Finds the DOFs of a given function, in all cells or on some facets."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, Scalars, contract, require_to_fit
from ..mesh.cells import Facets
from ..mesh.facet_points import on_facets
from ..mesh.points import GridPoints
from ..reference.element import Functionals, Part
from .function import Function
from .space import Space

Source = Callable[[GridPoints], Scalars]


def _dof_values(space: Space, source: Source, points: GridPoints, dofs: Functionals) -> Scalars:
    values = np.broadcast_to(source(points), (*space.value_shape, *points.shape))
    require_to_fit(values, space.dtype)
    components = space.element.mappings[Part.VALUE].to_box(points, values)
    return contract(components[dofs.component], dofs.tables)


class _Means:
    """Averages the values that several cells or ranks give to one skeleton DOF."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._sums: Scalars = np.zeros(space.skeleton_size, space.dtype)
        self._counts = np.zeros(space.skeleton_size)

    def add(self, dofs: Ints, signs: Floats, values: Scalars) -> None:
        np.add.at(self._sums, dofs, values * signs)
        np.add.at(self._counts, dofs, np.abs(signs))

    def result(self) -> Scalars:
        space = self._space
        space.comm.check()
        sums = space.real.distribution.total(self._sums.view(float))
        counts = space.real.distribution.total(
            self._counts.repeat(space.real.components // space.components)
        )
        return np.asarray(sums / np.maximum(counts, 1)).view(space.dtype)


def interpolate(space: Space, source: Source) -> Function:
    """Returns the function that has the same DOFs as `source`, which is given at points.

    Where the source jumps between cells, a shared DOF takes the mean. Every rank must take part.
    """
    cells, element, means = space.cells, space.element, _Means(space)
    local: Scalars = np.empty(space.size, space.dtype)
    interiors = local[space.skeleton_size :].reshape(len(cells), space.per_cell)
    for ids in cells.in_chunks(element.slots.count):
        values: Scalars = np.empty(
            (*space.component_shape, len(ids), element.slots.count), space.dtype
        )
        for dofs in element.functionals(cells.box.interior):
            points = GridPoints(cells, ids, dofs.grid)
            if not element.mappings[Part.VALUE].is_regular_at_apex:
                points = GridPoints(cells, ids, points.reference.below_apex(dofs.grid))
            values[..., dofs.slots] = _dof_values(space, source, points, dofs)
        values = values.swapaxes(0, -2).reshape(len(ids), -1)
        means.add(space.skeleton[ids], space.signs[ids], values[:, space.slots.skeleton])
        interiors[ids] = values[:, space.slots.interior]
    local[: space.skeleton_size] = means.result()
    return Function(space, local)


def interpolate_on_facets(space: Space, facets: Facets, source: Source) -> Scalars:
    """Returns the local skeleton that has the source's DOFs on the facets, and zero elsewhere.

    Where two values meet, the DOF takes their mean. Every rank must take part.
    """
    means = _Means(space)
    for points in on_facets(space.cells, facets, space.element.nodes):
        functionals = space.element.functionals(points.entity)
        values = np.concatenate(
            [_dof_values(space, source, points.on(dofs.grid), dofs) for dofs in functionals],
            axis=-1,
        )
        by_component = values.reshape(-1, *values.shape[-2:])
        by_dof = by_component.transpose(1, 2, 0).reshape(len(points.ids), -1)
        means.add(space.facet_dofs(points.facets), space.facet_signs(points.facets), by_dof)
    return means.result()
