"""A fixed pattern of messages, in which a rank hears only from those that have something for it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from . import mpi
from .comm import Comm

# A ParMesh's communicator is the user's, so this is not a tag that a program is likely to use.
_TAG = 29_517

_Parcels = dict[int, slice]


def _parcels(counts: Ints) -> _Parcels:
    """Returns the rows that belong to each rank that has any."""
    ends = np.cumsum(counts)
    return {k: slice(ends[k] - counts[k], ends[k]) for k in np.flatnonzero(counts).tolist()}


class Exchange:
    """Takes each of this rank's entries to a host rank, where those with equal keys meet.

    Every rank must take part in making it and in each call. The calls do not learn of another
    rank's error, so `comm.check` must come between any work that may fail and them. Values are
    arrays with one row for each entry, or for each key.

    Args:
        comm: The ranks.
        hosts: The rank to which each entry goes, which may be this one.
        keys: The key of each entry.

    Attributes:
        keys: The keys that this rank hosts, sorted.
        places: For each entry that arrives here, the index of its key.
    """

    def __init__(self, comm: Comm, hosts: Ints, keys: Ints) -> None:
        self._comm, self._order = comm, np.argsort(hosts, kind="stable")
        leaving = np.bincount(hosts, minlength=comm.size)
        arriving = leaving.copy()
        comm.check()
        if comm.size > 1:
            comm.mpi.Alltoall(leaving, arriving)
        self._leaving, self._arriving = _parcels(leaving), _parcels(arriving)
        self._arrivals = int(arriving.sum())
        self.keys, self.places = np.unique(self.send(keys.astype(np.int64)), return_inverse=True)

    def _move(self, rows: NDArray[Any], out: _Parcels, into: _Parcels, count: int) -> NDArray[Any]:
        rows, me = np.ascontiguousarray(rows), self._comm.rank
        result = np.empty((count, *rows.shape[1:]), rows.dtype)
        if me in out:
            result[into[me]] = rows[out[me]]
        if self._comm.size > 1:
            ranks = self._comm.mpi
            requests = [ranks.Irecv(result[at], k, _TAG) for k, at in into.items() if k != me]
            requests += [ranks.Isend(rows[at], k, _TAG) for k, at in out.items() if k != me]
            mpi.start().Request.Waitall(requests)
        return result

    def send(self, values: NDArray[Any]) -> NDArray[Any]:
        """Returns the values of the entries that arrive here, in the order of their ranks."""
        return self._move(values[self._order], self._leaving, self._arriving, self._arrivals)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Returns the sum of all entries' values for each key that this rank hosts."""
        sums = np.zeros((len(self.keys), *values.shape[1:]), values.dtype)
        np.add.at(sums, self.places, self.send(values))
        return sums

    def minima(self, values: Ints) -> Ints:
        """Returns the least of all entries' values for each key that this rank hosts."""
        minima = np.full(len(self.keys), np.iinfo(values.dtype).max, values.dtype)
        np.minimum.at(minima, self.places, self.send(values))
        return minima

    def fetch(self, by_key: NDArray[Any]) -> NDArray[Any]:
        """Returns for each of this rank's entries the value that its host has for its key."""
        found = self._move(by_key[self.places], self._arriving, self._leaving, len(self._order))
        values = np.empty_like(found)
        values[self._order] = found
        return values
