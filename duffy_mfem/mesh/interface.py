"""The vertices and edges that several ranks share."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Ints
from ..runtime.comm import Comm


@dataclass(frozen=True)
class Shared:
    """Local entities that another rank has too, and their places in a list common to all ranks."""

    local: Ints
    places: Ints
    owned: Bools  # whether this rank is the lowest that has it
    total: int

    @staticmethod
    def find(comm: Comm, candidates: Ints, keys: Ints) -> "Shared":
        """Finds which entities are shared. Equal keys on two ranks mean the same entity."""
        everyone = comm.allgather(keys)
        known, first, counts = np.unique(
            np.concatenate(everyone), return_index=True, return_counts=True
        )
        at = np.searchsorted(known, keys)
        shared = counts[at] > 1
        at = at[shared]
        mine = first[at] >= sum(len(theirs) for theirs in everyone[: comm.rank])
        places = np.cumsum(counts > 1) - 1
        return Shared(candidates[shared], places[at], mine, int(np.count_nonzero(counts > 1)))
