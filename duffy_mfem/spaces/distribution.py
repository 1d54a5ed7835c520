"""The prolongation from the true DOFs, which each have one owner, to one rank's local DOFs.

Local and true vectors are both [skeleton | interiors]. A cell's interior belongs to one rank, so
the prolongation P is the identity there, and only the skeleton's block of it is ever applied.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..mesh.interface import Shared
from ..runtime import hypre
from ..runtime.comm import Comm
from ..runtime.exchange import Exchange


class Numbering(NamedTuple):
    """The number over all ranks of each local unknown, and where each rank's own ones start."""

    comm: Comm
    ids: Ints
    offsets: Ints

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def owners_of(self, ids: Ints) -> Ints:
        """Returns the rank that owns each of some unknowns."""
        return np.searchsorted(self.offsets, ids, side="right") - 1


class Distribution:
    """The prolongation P from true to local DOFs, for real vectors.

    Args:
        comm: The ranks.
        owned: The local skeleton DOFs that this rank owns, in the order of its true DOFs.
        skeleton_ids: The number of each local skeleton DOF among the true ones of all ranks.
        interior_size: The number of this rank's DOFs inside cells.
    """

    def __init__(self, comm: Comm, owned: Ints, skeleton_ids: Ints, interior_size: int) -> None:
        self.comm = comm
        self.owned = owned
        self._skeleton_ids = skeleton_ids
        self.skeleton_size = len(skeleton_ids)
        self.true_size = len(owned) + interior_size
        self.offsets = comm.offsets(self.true_size)
        self.global_size = int(self.offsets[-1])
        self._skeleton_offsets = comm.offsets(len(owned))
        if comm.size > 1:
            self._borrowed = np.delete(np.arange(self.skeleton_size), owned)
            ids = skeleton_ids[self._borrowed]
            self._to_owners = Exchange(comm, self.skeleton_numbering(float).owners_of(ids), ids)
            self._lent = self._to_owners.keys - self._skeleton_offsets[comm.rank]

    @cached_property
    def shared(self) -> Shared:
        """The local DOFs that other ranks have too, in rising order. There must be other ranks."""
        local = np.union1d(self._borrowed, self.owned[self._lent])
        ids = self._skeleton_ids[local]
        return Shared(self.comm, local, self.skeleton_numbering(float).owners_of(ids), ids)

    def spread(self, true: Floats) -> Floats:
        """Returns the skeleton of P times a true vector, as a new array."""
        if self.comm.size == 1:
            return true[: len(self.owned)].copy()
        skeleton = np.empty(self.skeleton_size)
        skeleton[self._borrowed] = self._to_owners.fetch(true[self._lent])
        skeleton[self.owned] = true[: len(self.owned)]
        return skeleton

    def collect(self, skeleton: Floats, true: Floats) -> None:
        """Multiplies a local skeleton by Pᵀ, and writes the result to the start of `true`."""
        if self.comm.size == 1:
            true[: len(skeleton)] = skeleton
        else:
            true[: len(self.owned)] = skeleton[self.owned]
            true[self._lent] += self._to_owners.sums(skeleton[self._borrowed])

    def to_local(self, true: Floats) -> Floats:
        """Multiplies a true vector by P. The result may share its memory."""
        if self.comm.size == 1:
            return true
        return np.concatenate([self.spread(true), true[len(self.owned) :]])

    def sum_to_true(self, local: Floats) -> Floats:
        """Multiplies a local vector by Pᵀ. The result may share its memory."""
        if self.comm.size == 1:
            return local
        true = local[self.skeleton_size - len(self.owned) :].copy()
        self.collect(local[: self.skeleton_size], true)
        return true

    def pick_true(self, local: NDArray[Any]) -> NDArray[Any]:
        """Returns the true DOFs of a local vector on which the ranks agree."""
        return np.concatenate([local[self.owned], local[self.skeleton_size :]])

    def total(self, skeleton: Floats) -> Floats:
        """Sums a local skeleton vector over the ranks that share each entry."""
        true = np.empty(len(self.owned))
        self.collect(skeleton, true)
        return self.spread(true)

    @cached_property
    def global_ids(self) -> Ints:
        """The true DOF of each local one, numbered over all ranks."""
        owner = self.skeleton_numbering(float).owners_of(self._skeleton_ids)
        skeleton = self._skeleton_ids + (self.offsets - self._skeleton_offsets)[owner]
        first, end = self.offsets[self.comm.rank : self.comm.rank + 2]
        return np.concatenate([skeleton, np.arange(first + len(self.owned), end)])

    @property
    def numbering(self) -> Numbering:
        """The numbers of all DOFs."""
        return Numbering(self.comm, self.global_ids, self.offsets)

    def skeleton_numbering(self, dtype: type) -> Numbering:
        """Returns the numbers of the skeleton alone. Two real DOFs make one complex one."""
        step = 2 if dtype is complex else 1
        return Numbering(
            self.comm, self._skeleton_ids[::step] // step, self._skeleton_offsets // step
        )

    def assemble(self, local: Any) -> Any:
        """Returns Pᵀ A P as a hypre matrix, for a SciPy CSR matrix A on the local DOFs."""
        first = self.comm.offsets(local.shape[0])[self.comm.rank]
        blocks = hypre.matrix_from_rows(self.comm, local, first + np.arange(local.shape[0]))
        if self.comm.size == 1:
            return blocks
        return hypre.hypre().galerkin(blocks, self._selection(self.global_ids, self.offsets))

    def _selection(self, ids: Ints, offsets: Ints) -> Any:
        steps = np.arange(len(ids) + 1, dtype=np.int32)
        identity = csr_array((np.ones(len(ids)), steps[:-1], steps), shape=(len(ids), len(ids)))
        return hypre.matrix_from_rows(self.comm, identity, ids, offsets)
