"""The essential DOFs, whose values a Dirichlet condition fixes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError
from ..spaces.space import Space


@dataclass(frozen=True, eq=False)
class Essential:
    """The essential DOFs of a real space. `marks` covers the local skeleton."""

    space: Space
    marks: Bools

    @staticmethod
    def on_any_rank(space: Space, dofs: Ints) -> "Essential":
        """Fixes the local DOFs that this or another rank lists. Every rank must take part."""
        counts = np.zeros(space.skeleton_size)
        counts[dofs] = 1
        space.comm.check()
        return Essential(space, space.distribution.total(counts) != 0)

    @staticmethod
    def listed(space: Space, ess_tdof_list: Any, true_size: int | None = None) -> "Essential":
        """Fixes the true DOFs in a user's list, or none for None. Every rank must take part.

        `true_size` is the length of the user's vectors, if they are of a smaller subspace.
        """
        owned = space.distribution.owned
        listed = ess_tdof_list.ToList() if hasattr(ess_tdof_list, "ToList") else ess_tdof_list
        dofs = np.array([] if listed is None else listed).ravel()
        whole = dofs.dtype.kind in "iu" or not dofs.size
        if not whole or (dofs.max(initial=0) <= 1 and len(np.unique(dofs)) < len(dofs)):
            raise InputError(
                "ess_tdof_list must hold the numbers of DOFs, not a mask or boundary markers; "
                "see GetEssentialTrueDofs"
            )
        size = true_size or space.distribution.true_size
        own = space.ordering.own_numbers(dofs.astype(int), size)
        if ((dofs < 0) | (dofs >= size) | (own >= len(owned))).any():
            raise InputError("ess_tdof_list may hold only true DOFs of vertices and edges")
        return Essential.on_any_rank(space, owned[own])

    @cached_property
    def local(self) -> Ints:
        """The essential DOFs among this rank's local ones."""
        return np.flatnonzero(self.marks)

    @cached_property
    def true(self) -> Ints:
        """The essential DOFs among this rank's true ones."""
        return np.flatnonzero(self.marks[self.space.distribution.owned])

    @cached_property
    def entities(self) -> list[Bools]:
        """For each dimension, which components of each entity are fixed, as [entity, component].

        A solver that changes the basis along an edge needs all of the edge to be fixed, or none.
        """
        space = self.space
        found: list[Bools] = []
        for dimension, count in enumerate(space.cells.counts):
            own = self.marks[space.starts[dimension] : space.starts[dimension + 1]]
            own = own.reshape(
                count, space.per_entity[dimension] // space.components, space.components
            )
            found.append(fixed := np.asarray(own.any(axis=1)))
            whole = own.all(axis=1)
            if space.per_entity[0]:
                whole = whole & found[0][space.cells.vertices_of(dimension)].all(axis=1)
            if (fixed & ~whole).any():
                raise InputError(
                    "this solver needs essential DOFs on whole edges; use a LOR solver"
                )
        return found

    def require_whole_entities(self) -> None:
        """Refuses essential DOFs that cover only a part of an edge."""
        _ = self.entities

    def in_space(self, other: Space) -> "Essential":
        """Fixes the same entities in a space of another order."""
        parts = [
            fixed.repeat(count // other.components, axis=0).ravel()
            for fixed, count in zip(self.entities, other.per_entity, strict=True)
        ]
        return Essential(other, np.concatenate(parts))
