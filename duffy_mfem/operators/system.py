"""A form on a space, with its essential DOFs: what operators and preconditioners are made from."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..elements.lagrange import Lagrange
from ..elements.space import Space, cells_of
from ..errors import InputError
from ..mesh import apex
from ..runtime.collective import collective
from ..runtime.comm import Comm
from ..runtime.pymfem import is_parallel
from . import groups, load
from .coefficient import CoefficientLike
from .floating import Floating
from .form import Form


def _spaces(fespace: Any, orient: bool) -> tuple[Space, Lagrange | None]:
    name = fespace.FEColl().Name() if hasattr(fespace, "FEColl") else ""
    if not (stock := re.fullmatch(r"H1_2D_P(\d+)", name)):
        return Space.of(fespace), None
    # P_N has no apex, so the Duffy space around it may choose its own.
    cells = cells_of(fespace)
    turns = apex.turns_to_smallest_angle(cells) * orient
    space = Space(apex.turned(cells, turns, keep_edges=True), int(stock[1]))
    lagrange = Lagrange(space, turns)
    space.adopt(fespace, lagrange.interiors.size)
    return space, lagrange


def _listed_dofs(ess_tdof_list: Any, limit: int) -> Ints:
    listed = ess_tdof_list.ToList() if hasattr(ess_tdof_list, "ToList") else ess_tdof_list
    dofs = np.array([] if listed is None else listed).ravel()
    whole = dofs.dtype.kind in "iu" or not dofs.size
    if not whole or (dofs.max(initial=0) <= 1 and len(np.unique(dofs)) < len(dofs)):
        raise InputError(
            "ess_tdof_list must hold the numbers of DOFs, not a mask or boundary markers; "
            "see GetEssentialTrueDofs"
        )
    if ((dofs < 0) | (dofs >= limit)).any():
        raise InputError("ess_tdof_list may hold only true DOFs of vertices and edges")
    return dofs.astype(int)


@dataclass(frozen=True, eq=False)
class System:
    space: Space
    form: Form
    fixed: Bools  # marks the essential DOFs of the local skeleton
    lagrange: Lagrange | None = None  # if the unknown lies in this subspace
    may_retry: bool = False  # if a preconditioner that proves indefinite will be made again

    @staticmethod
    def of(
        fespace: Any,
        diffusion: CoefficientLike,
        reaction: CoefficientLike,
        ess_tdof_list: Any,
        orient: bool = True,
        **options: Any,
    ) -> "System":
        """From the arguments of the public classes. The first may be a System already."""
        if isinstance(fespace, System):
            return fespace
        comm = Comm(fespace.GetComm() if is_parallel(fespace) else None)
        name = fespace.FEColl().Name() if hasattr(fespace, "FEColl") else None
        options |= {"collection": name, "diffusion": diffusion, "reaction": reaction}
        with collective(comm, "an operator or a preconditioner", **options):
            space, lagrange = _spaces(fespace, orient)
            distribution = space.distribution
            form = Form.of(space.cells, space.family, diffusion, reaction)
            essential = _listed_dofs(ess_tdof_list, len(distribution.owned))
        marks = np.zeros(len(distribution.owned))
        marks[essential] = 1
        return System(space, form, distribution.spread(marks) != 0, lagrange)

    def require_duffy(self, what: str) -> "System":
        if self.lagrange is not None:
            raise InputError(
                f"{what} needs a Duffy space; for H1_FECollection use FictitiousSpacePreconditioner"
            )
        return self

    @property
    def true_size(self) -> int:
        distribution = self.space.distribution
        if self.lagrange is None:
            return distribution.true_size
        return len(distribution.owned) + self.lagrange.interiors.size

    def true_load(self, local: Floats) -> Floats:
        """From a load on this rank's Duffy DOFs, which is overwritten."""
        if self.lagrange is not None:
            skeleton, interior = np.split(local, [self.space.skeleton_size])
            modes = np.empty(self.lagrange.interiors.size)
            self.lagrange.inclusion.apply_transposed(skeleton, interior, modes)
            local = np.append(skeleton, modes)
        return self.space.distribution.sum_to_true(local)

    def local_values(self, true: Floats) -> Floats:
        """On this rank's Duffy DOFs."""
        local = self.space.distribution.to_local(true)
        if self.lagrange is None:
            return local
        skeleton, modes = np.split(local, [self.space.skeleton_size])
        interior = np.empty(self.space.size - len(skeleton))
        self.lagrange.inclusion.apply(skeleton, modes, interior)
        return np.append(skeleton, interior)

    @cached_property
    def kinds(self) -> list[groups.Kind]:
        return groups.kinds(self.space, self.form)

    def at_order(self, order: int) -> "System":
        """The same H1 problem on the same cells."""
        if order == self.space.order:
            return self
        vertices, edges = self.whole_edges()
        fixed = np.append(vertices, edges.repeat(order - 1))
        other = replace(self, space=Space(self.space.cells, order), fixed=fixed)
        # These do not depend on the order.
        known = {"kinds", "floating"} & vars(self).keys()
        vars(other).update({name: vars(self)[name] for name in known})
        return other

    @cached_property
    def robin_matrix(self) -> Any:
        """On the local skeleton, or None."""
        robin = self.form.robin
        return robin and load.boundary_mass(self.space, robin.sides, robin.value)

    @cached_property
    def floating(self) -> Floating | None:
        return Floating.find(self.space, self.form, self.fixed)

    def anchored(self, matrix: Any) -> Any:
        """Ties each floating part to the ground at one vertex, so that `matrix` can be inverted.

        In a vector space it is the gradients that float, where rounding has lost the reaction.
        """
        if self.space.is_vector:
            matrix.setdiag(matrix.diagonal() * (1 + 1e-14))
        with self.space.comm.together():
            for vertex in self.floating.anchors.tolist() if self.floating else []:
                matrix[vertex, vertex] *= 2
        return matrix

    def whole_edges(self) -> tuple[Bools, Bools]:
        """The fixed vertices and edges, for solvers that change the basis along an edge."""
        space, cells = self.space, self.space.cells
        vertices = self.fixed[: space.first_edge_dof]
        inner = self.fixed[space.first_edge_dof :].reshape(cells.edge_count, space.per_edge)
        edges = np.count_nonzero(inner, axis=1) > 0
        ends_fixed = not len(vertices) or vertices[cells.edge_vertices[edges]].all()
        if not (inner[edges].all() and ends_fixed):
            raise InputError("this solver needs essential DOFs on whole edges; use a LOR solver")
        return vertices, edges

    @cached_property
    def fixed_dofs(self) -> Ints:
        return np.flatnonzero(self.fixed)

    @cached_property
    def fixed_true_dofs(self) -> Ints:
        return np.flatnonzero(self.fixed[self.space.distribution.owned])
