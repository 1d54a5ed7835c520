"""Connects the ranks of a run, and carries an error on one of them to the others."""

import atexit
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import blas, flavour, launcher, messages, native, release, threads, vectors
from . import mpi as mpi_library

T = TypeVar("T")


class _Failure(NamedTuple):
    error: Exception


class _Departure:
    """What a rank whose program has ended sends in place of a value."""


def _ranks_raising(error: BaseException) -> int:
    return getattr(error, "_ranks_raising", 1)


def is_shared(error: BaseException) -> bool:
    """Tells whether every rank of a communicator is raising this error."""
    return _ranks_raising(error) > 1


class Comm:
    """An MPI communicator, or one process that starts MPI only if hypre or MUMPS needs it."""

    def __init__(self, mpi: Any = None) -> None:
        self._mpi = mpi
        self.rank: int = 0 if mpi is None else mpi.rank
        self.size: int = 1 if mpi is None else mpi.size
        if self.size > 1:
            self._solvers = release.registry_of(mpi)
            _prepare_process()

    @property
    def mpi(self) -> Any:
        """The mpi4py communicator. Asking for it starts MPI."""
        mpi_library.require_usable()
        return mpi_library.start().COMM_SELF if self._mpi is None else self._mpi

    def allgather(self, value: T) -> list[T]:
        """Returns every rank's value, on every rank.

        This is also where the ranks learn of another rank's error inside `together`, and where
        they free the solvers that none of them uses any more.
        """
        if self.size == 1:
            return [value]
        values, unused = zip(
            *messages.allgather(self.mpi, (value, self._solvers.unused())), strict=True
        )
        self._solvers.release(unused)
        for rank, received in enumerate(values):
            if isinstance(received, _Departure):
                raise InputError(
                    f"every rank must make the same calls, but rank {rank} has ended before this"
                )
            if isinstance(received, _Failure):
                error = value.error if isinstance(value, _Failure) else received.error
                vars(error)["_ranks_raising"] = self.size
                raise error
        return list(values)

    def _wait_at_exit(self) -> None:
        """Answers the other ranks' calls until they have ended too, so that none waits for ever."""
        if not mpi_library.is_usable() or mpi_library.start().Is_finalized():
            return
        leaving: tuple[_Departure, list[int]] = _Departure(), []
        while not all(isinstance(v, _Departure) for v, _ in messages.allgather(self.mpi, leaving)):
            pass

    def gather(self, value: T) -> list[T]:
        """Returns every rank's value on rank 0, and an empty list on the others."""
        self.check()
        return [value] if self.size == 1 else messages.gather(self.mpi, value)

    def exchange(self, parcels: list[T]) -> list[T]:
        """Sends parcels[k] to rank k, and returns what each rank sent to this one."""
        self.check()
        return parcels if self.size == 1 else messages.exchange(self.mpi, parcels)

    def check(self) -> None:
        """Raises another rank's error, if there is one.

        Call this between work that may fail and any collective call other than `allgather`.
        """
        self.allgather(None)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raises on all ranks an error that any of them meets inside the block."""
        try:
            yield
        except Exception as error:
            if self.size == 1 or is_shared(error):
                raise
            try:
                pickle.loads(pickle.dumps(error))
            except Exception:
                self.allgather(_Failure(RuntimeError(f"{type(error).__name__}: {error}")))
            self.allgather(_Failure(error))
        self.check()

    @contextmanager
    def in_lockstep(self) -> Iterator[None]:
        """Aborts the run on an error in a block, such as CG, that the other ranks cannot leave."""
        self.check()
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not is_shared(error):
                print(f"error on rank {self.rank}: {error!r}", file=sys.stderr, flush=True)
                self._mpi.Abort(1)
            raise

    def release_after(self, owner: object, solver: release.Releasable) -> None:
        """Frees a solver once its owner has been collected on every rank.

        All ranks must pass their solvers in the same order.
        """
        if self.size == 1:
            release.release_with(owner, solver)
        else:
            self._solvers.add(owner, solver)

    def sum(self, value: float) -> float:
        """Returns the sum of a number over the ranks."""
        total = np.array([value], dtype=float)
        self.sum_in_place(total)
        return float(total[0])

    def dot(self, x: NDArray[Any], y: NDArray[Any]) -> float:
        """Returns the inner product of two vectors that are divided among the ranks."""
        return self.sum(vectors.dot(x, y))

    def sum_in_place(self, values: NDArray[Any]) -> None:
        """Replaces each entry of an array by its sum over the ranks."""
        if self.size > 1:
            self.mpi.Allreduce(mpi_library.start().IN_PLACE, values)

    def ranks_on_this_machine(self) -> int:
        """Counts the ranks that share this machine's memory, including this one."""
        return self.allgather(os.uname().nodename).count(os.uname().nodename)

    def offsets(self, count: int) -> NDArray[np.int64]:
        """Returns where each rank's `count` items start in a common numbering, then the total."""
        return np.cumsum([0, *self.allgather(count)], dtype=np.int64)


def world() -> Comm:
    """Returns the ranks that solve together when a mesh has no communicator of its own."""
    if launcher.is_overridden() or not mpi_library.is_usable():
        return Comm()
    return _all_ranks()


@cache
def _all_ranks() -> Comm:
    size = launcher.launch().size
    if flavour.chosen() == "ser":
        if size == 1 and not mpi_library.is_started():
            return Comm()
        for name in ("hypre", "metis") if size > 1 else ():
            try:
                native.bridge(name, f"running on {size} ranks")
            except InputError as error:
                raise InputError(f"{error}. {launcher.OVERRIDE_ADVICE}") from None
    everyone = mpi_library.start().COMM_WORLD
    if everyone.size == 1 and size > 1:
        raise InputError(
            f"the environment says that {size} copies were started, but MPI finds this one alone. "
            "For a parallel run, use the mpirun of the MPI that duffy_mfem was built with, or "
            f"srun --mpi=pmix. {launcher.OVERRIDE_ADVICE}"
        )
    comm = Comm(everyone.Dup())
    # `python -m mpi4py` aborts a failed rank later than this, and it must not wait here first.
    if comm.size > 1 and "mpi4py.run" not in sys.modules:
        atexit.register(comm._wait_at_exit)
    return comm


@cache
def _prepare_process() -> None:
    """Gives each rank one thread, and makes an uncaught error abort the run, not hang it."""
    blas.use_one_thread()
    threads.leave_cores_to_other_ranks()
    report, everyone = sys.excepthook, mpi_library.start().COMM_WORLD

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not mpi_library.is_usable() or mpi_library.start().Is_finalized():
            report(kind, error, trace)
            return
        everywhere = _ranks_raising(error) == everyone.size
        if everyone.rank == 0 or not everywhere:
            report(kind, error, trace)
            sys.stderr.flush()
        if not everywhere:
            everyone.Abort(1)

    sys.excepthook = hook
