"""Frees solvers whose destruction is collective, at a point where all ranks agree to.

MUMPS communicates when it frees a factorisation, and BoomerAMG frees a communicator. The garbage
collector runs at different moments on different ranks, so no finaliser may free such a solver.
Instead every `Comm.allgather` also lists each rank's unused solvers, and frees those on all lists.
"""

import itertools
import weakref
from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

from . import mpi


class Releasable(Protocol):
    """A solver whose memory is freed by a collective `release`, and never by its destructor."""

    def release(self) -> None: ...


class Registry:
    """The solvers on one communicator, numbered in their order of creation on every rank."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._entries: dict[int, tuple[weakref.ref[Any], Releasable]] = {}

    def add(self, owner: object, solver: Releasable) -> None:
        """Holds a solver, which counts as used for as long as its owner lives."""
        self._entries[next(self._numbers)] = weakref.ref(owner), solver

    def unused(self) -> list[int]:
        """Lists the solvers whose owners have been collected on this rank."""
        return [number for number, (owner, _) in self._entries.items() if owner() is None]

    def release(self, unused_by_rank: Sequence[list[int]]) -> None:
        """Frees the solvers that no rank uses. All ranks call this with the same argument."""
        for number in sorted(set(unused_by_rank[0]).intersection(*unused_by_rank)):
            self._entries.pop(number)[1].release()


_registries: list[Registry] = []


def registry_of(communicator: Any) -> Registry:
    """Returns the registry of an mpi4py communicator.

    MPI reuses the handles of freed communicators, so an attribute identifies the registry instead.
    """
    index: int | None = communicator.Get_attr(_attribute_key())
    if index is None:
        index = len(_registries)
        _registries.append(Registry())
        communicator.Set_attr(_attribute_key(), index)
    return _registries[index]


@cache
def _attribute_key() -> int:
    return int(mpi.start().Comm.Create_keyval())


def release_with(owner: object, solver: Releasable) -> None:
    """Frees a solver as soon as its owner is collected, which is safe on a single process."""

    def release() -> None:
        if mpi.is_usable() and not mpi.start().Is_finalized():
            solver.release()

    weakref.finalize(owner, release).atexit = False
