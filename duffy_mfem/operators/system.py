"""A form on a space, with its essential DOFs: what operators and preconditioners are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..elements.space import Space
from ..errors import InputError
from .coefficient import CoefficientLike
from .form import Form


@dataclass(frozen=True, eq=False)
class System:
    space: Space
    form: Form
    fixed: Bools  # marks the essential DOFs of the local skeleton

    @staticmethod
    def of(
        fespace: Any, diffusion: CoefficientLike, reaction: CoefficientLike, ess_tdof_list: Any
    ) -> "System":
        """From the arguments of the public classes. The first may be a System already."""
        if isinstance(fespace, System):
            return fespace
        space = Space.of(fespace)
        distribution = space.distribution
        with space.comm.together():
            form = Form.of(space.cells, space.family, diffusion, reaction)
            listed = ess_tdof_list.ToList() if hasattr(ess_tdof_list, "ToList") else ess_tdof_list
            essential = np.array([] if listed is None else listed, dtype=int)
            if ((essential < 0) | (essential >= len(distribution.owned))).any():
                raise InputError("ess_tdof_list may hold only true DOFs of vertices and edges")
        marks = np.zeros(len(distribution.owned))
        marks[essential] = 1
        return System(space, form, distribution.spread(marks) != 0)

    def whole_edges(self) -> tuple[Bools, Bools]:
        """The fixed vertices and edges, for solvers that change the basis along an edge."""
        space, cells = self.space, self.space.cells
        vertices = self.fixed[: space.first_edge_dof]
        inner = self.fixed[space.first_edge_dof :].reshape(cells.edge_count, space.per_edge)
        edges = np.count_nonzero(inner, axis=1) > 0
        if not inner[edges].all() or (
            len(vertices) and not vertices[cells.edge_vertices[edges]].all()
        ):
            raise InputError(
                "this solver needs essential DOFs on whole edges; use LORAMG or LORDirect"
            )
        return vertices, edges

    @cached_property
    def fixed_dofs(self) -> Ints:
        return np.flatnonzero(self.fixed)

    @cached_property
    def fixed_true_dofs(self) -> Ints:
        return np.flatnonzero(self.fixed[self.space.distribution.owned])
