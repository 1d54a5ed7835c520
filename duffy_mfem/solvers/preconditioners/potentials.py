"""The system in H1 that an H(curl) or H(div) system has on its gradients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats
from ...equations.derived import for_potentials
from ...equations.linear import VALUE, Condition
from ...operators import boundary
from ...operators.essential import Essential
from ...operators.system import System
from ...reference.hcurl import Hcurl
from ...spaces import incidence
from ...spaces.subspace import Subspace


@dataclass(frozen=True, eq=False)
class _Potentials(System):
    """Its Robin term is that of the gradient, and so acts on the derivative along the boundary."""

    robin: Condition | None = None

    @cached_property
    def robin_matrix(self) -> Any:
        if self.robin is None:
            return None
        edges = self.space.with_element(Hcurl(self.space.order))
        gradient = incidence.on_skeleton(self.space, edges)
        return (gradient.T @ boundary.boundary_mass(edges, self.robin) @ gradient).tocsr()

    @cached_property
    def lumped_robin(self) -> Floats:
        return np.asarray(abs(self.robin_matrix).sum(axis=1))


def potentials_of(system: System) -> System:
    """Returns Gᵀ A G for a definite system of one component. Every rank must call."""
    edges, nodal = system.space, incidence.nodal_space(system.space)
    fixed = np.flatnonzero(system.essential.entities[1])
    dofs = np.append(edges.cells.edge_vertices[fixed], nodal.entity_dofs(1, fixed))
    return _Potentials(
        Subspace(nodal),
        for_potentials(system.equation, edges.element.mappings[VALUE]),
        Essential.on_any_rank(nodal, dofs),
        may_retry=system.may_retry,
        robin=system.equation.robin,
    )
