"""The vertices, edges or DOFs that several ranks share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..runtime.comm import Comm
from ..runtime.exchange import Exchange

# So many consecutive vertices are looked up on one rank, which makes the messages fewer.
_RUN = 64


def meeting_ranks(vertices: Ints, comm: Comm) -> Ints:
    """Returns for each vertex, by the number that all ranks agree on, a rank that collects what
    they know of it. Each rank has an equal share of the vertices."""
    return vertices // _RUN % comm.size


class Shared:
    """This rank's items that other ranks have too. Only ranks with an item in common communicate.

    Every rank must take part in each method. Values have one row for each of `local`.

    Attributes:
        local: This rank's numbers of the items.
        owners: The rank that owns each.
        keys: A number for each, on which the ranks agree.
        owned: Marks those that this rank owns.
    """

    def __init__(self, comm: Comm, local: Ints, owners: Ints, keys: Ints) -> None:
        self.local, self.owners, self.keys = local, owners, keys
        self.owned = owners == comm.rank
        self._exchange = Exchange(comm, owners, keys)

    @staticmethod
    def find(comm: Comm, candidates: Ints, keys: Ints, vertices: Ints) -> "Shared":
        """Finds which entities are shared. The lowest rank that has one owns it.

        Equal keys on two ranks mean the same entity. They meet on the rank of one of the entity's
        `vertices`.
        """
        meeting = Exchange(comm, meeting_ranks(vertices, comm), keys)
        shared = meeting.fetch(np.bincount(meeting.places)) > 1
        owners = meeting.fetch(meeting.minima(np.full(len(keys), comm.rank)))
        return Shared(comm, candidates[shared], owners[shared], keys[shared])

    def total(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sums each item's values over the ranks that have it."""
        return self._exchange.fetch(self._exchange.sums(values))

    def least(self, values: Ints) -> Ints:
        """Returns the least value that any rank has for each item."""
        return self._exchange.fetch(self._exchange.minima(values))

    def from_owners(self, values: NDArray[Any]) -> NDArray[Any]:
        """Returns the value that each item's owner has for it."""
        return self.total((values.T * self.owned).T)
