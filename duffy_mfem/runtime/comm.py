"""The ranks of a run, and how an error on one of them reaches the others."""

import importlib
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
from threadpoolctl import threadpool_limits

from ..errors import InputError
from . import flavour, native

T = TypeVar("T")


class _Failure(NamedTuple):
    error: Exception


def _ranks_raising(error: BaseException) -> int:
    return getattr(error, "_ranks_raising", 1)


def is_shared(error: BaseException) -> bool:
    """Whether every rank of a communicator is raising this error."""
    return _ranks_raising(error) > 1


@cache
def _mpi() -> Any:
    return importlib.import_module("mpi4py.MPI")


class Comm:
    """An MPI communicator, or one process that starts MPI only if hypre or MUMPS needs it."""

    def __init__(self, mpi: Any = None) -> None:
        self._mpi = mpi
        self.rank: int = 0 if mpi is None else mpi.rank
        self.size: int = 1 if mpi is None else mpi.size
        if self.size > 1:
            _prepare_process()

    @property
    def mpi(self) -> Any:
        return _mpi().COMM_SELF if self._mpi is None else self._mpi

    def allgather(self, value: T) -> list[T]:
        """Also the point where the other ranks learn of an error inside `together`."""
        values: list[T] = [value] if self.size == 1 else self._mpi.allgather(value)
        for received in values:
            if isinstance(received, _Failure):
                error = value.error if isinstance(value, _Failure) else received.error
                vars(error)["_ranks_raising"] = self.size
                raise error
        return values

    def gather(self, value: T) -> list[T]:
        """Empty except on rank 0."""
        self.check()
        return [value] if self.size == 1 else self._mpi.gather(value) or []

    def check(self) -> None:
        """Call this between work that may fail and a collective other than `allgather`."""
        self.allgather(None)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raises an error from any rank on all of them."""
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
        """For an iteration, where the other ranks wait in calls that no error can interrupt."""
        self.check()
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not is_shared(error):
                print(f"error on rank {self.rank}: {error!r}", file=sys.stderr, flush=True)
                self._mpi.Abort(1)
            raise

    def sum(self, value: float) -> float:
        total = np.array([value], dtype=float)
        self.sum_in_place(total)
        return float(total[0])

    def dot(self, x: NDArray[Any], y: NDArray[Any]) -> float:
        return self.sum(float(np.dot(x, y)))

    def sum_in_place(self, values: NDArray[Any]) -> None:
        if self.size > 1:
            self._mpi.Allreduce(_mpi().IN_PLACE, values)

    def ranks_on_this_machine(self) -> int:
        return self.allgather(os.uname().nodename).count(os.uname().nodename)

    def offsets(self, count: int) -> NDArray[np.int64]:
        """Where each rank's `count` items start in a common numbering, then the total."""
        return np.cumsum([0, *self.allgather(count)], dtype=np.int64)


def _launcher(*names: str) -> int | None:
    return next((int(os.environ[name]) for name in names if name in os.environ), None)


def launched_size() -> int:
    """How many copies mpirun or srun started; known without MPI."""
    return _launcher("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS") or 1


def launched_rank() -> int:
    return _launcher("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID") or 0


@cache
def world() -> Comm:
    serial_pymfem = flavour.chosen() == "ser"
    if serial_pymfem and launched_size() == 1 and "mpi4py.MPI" not in sys.modules:
        return Comm()
    if serial_pymfem and launched_size() > 1:
        for name in ("hypre", "metis"):
            native.bridge(name, f"running on {launched_size()} ranks")
    comm = Comm(_mpi().COMM_WORLD.Dup())
    if comm.size == 1 and launched_size() > 1:
        raise InputError(
            f"{launched_size()} copies were started, but each is alone: the launcher belongs to "
            "another MPI than the one mpi4py loaded"
        )
    return comm


@cache
def _prepare_process() -> None:
    """For a run on several ranks, which an uncaught error on some of them would hang."""
    threadpool_limits(1)  # the ranks have the cores already
    report, everyone = sys.excepthook, _mpi().COMM_WORLD

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        everywhere = _ranks_raising(error) == everyone.size
        if everyone.rank == 0 or not everywhere:
            report(kind, error, trace)
            sys.stderr.flush()
        if not everywhere:
            everyone.Abort(1)

    sys.excepthook = hook
