"""The sources and the boundary values of one solve, as vectors on any space."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Scalars, require_to_fit
from ..equations.coefficient import Coefficient
from ..operators import load
from ..operators.essential import Essential
from ..spaces.interpolation import interpolate_on_facets
from ..spaces.space import Space
from .conditions import Conditions
from .point_data import PointValue, vertex_values


def essential_dofs(space: Space, conditions: Conditions) -> Essential:
    """Returns the DOFs of `space.real` that the Dirichlet conditions fix."""
    parts, dofs = np.arange(space.real.components).reshape(space.components, -1), []
    for given in conditions.dirichlet:
        on_facets = space.scalar.facet_dofs(given.on_facets.facets)
        nodes = np.append(on_facets, list(vertex_values(space, given.at_points))).astype(int)
        dofs.append(np.add.outer(nodes * parts.size, parts[list(given.components)]).ravel())
    return Essential.on_any_rank(space.real, np.concatenate(dofs))


@dataclass(frozen=True, eq=False)
class Data:
    """What may change between two solves of one problem.

    Its methods raise ComplexValues if the data is complex and the space is not.
    """

    source: Coefficient
    point_sources: list[PointValue]
    conditions: Conditions

    def load_on(self, space: Space) -> Scalars:
        """Integrates the sources and the boundary fluxes, for each local DOF."""
        local = load.cell_load(space, self.source)
        load.add_boundary_load(space, self.conditions.neumann, local)
        for given in self.point_sources + self.conditions.loaded_points:
            for point in given.in_each_cell:
                load.add_point_load(space, point, given.share * given.value(point), local)
        return local

    def boundary_values(self, space: Space) -> Scalars:
        """Returns a local skeleton that has the Dirichlet values. Every rank must call."""
        known: Scalars = np.zeros(space.skeleton_size, space.dtype)
        for given in self.conditions.dirichlet:
            values, condition = np.zeros_like(known), given.on_facets
            if not condition.value.is_zero:
                values = interpolate_on_facets(space, condition.facets, condition.value)
            by_node, own = values.reshape(-1, space.components), list(given.components)
            for vertex, value in vertex_values(space, given.at_points).items():
                require_to_fit(value, space.dtype)
                by_node[vertex] = value
            known.reshape(by_node.shape)[:, own] = by_node[:, own]
        space.comm.check()
        return known
