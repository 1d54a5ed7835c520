"""Decides how many threads to use. No result may depend on their number.

The compiled loops run on the pool in native/pool.cpp, and NumPy's work goes through `mapped`.
"""

import contextvars
import importlib
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from numbers import Integral
from typing import Any, TypeVar

from ..errors import InputError
from . import blas, cgroups, launcher

T = TypeVar("T")
R = TypeVar("R")
MOST = 1024
_is_a_rank = False


@cache
def _pool() -> Any:
    return importlib.import_module("duffy_mfem.native._pool")


def leave_cores_to_other_ranks() -> None:
    """Makes one thread the default, in a run that the launcher's variables may not show."""
    global _is_a_rank
    _is_a_rank = True
    update_default()


def default() -> int:
    """Returns 1 under mpirun, or else OMP_NUM_THREADS, or else the cores that we may use."""
    if _is_a_rank or launcher.started_several():
        return 1
    if wish := re.fullmatch(r"\s*0*([1-9][0-9]{0,8})\s*(,.*)?", os.getenv("OMP_NUM_THREADS", "")):
        return min(int(wish[1]), MOST)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST, *cgroups.core_quotas())


def update_default() -> None:
    """Gives the default to the work that runs outside any `using`."""
    _pool().set_default(default())


def checked(count: object) -> int:
    """Returns the number of threads that a user's argument stands for."""
    if count is None:
        return default()
    if isinstance(count, bool) or not (isinstance(count, Integral) and 1 <= int(count) <= MOST):
        raise InputError(f"threads must be a whole number from 1 to {MOST}, not {count!r}")
    return int(count)


@contextmanager
def using(count: int | None) -> Iterator[None]:
    """Lets the calling thread's work use so many threads, and keeps BLAS to one meanwhile."""
    before = _pool().swap_limit(checked(count))
    try:
        with blas.one_thread():
            yield
    finally:
        _pool().swap_limit(before)


def mapped(function: Callable[[T], R], items: Iterable[T], pays: bool = True) -> Iterator[R]:
    """Does what `map` does, on several threads if that `pays`. Each call should spend a good part
    of a millisecond in NumPy, and must not use a user's function, an MFEM object or MPI.

    The calling thread draws the items, only a few ahead, so their making is free of those rules.
    """
    count, items = _pool().limit() if pays else 1, iter(items)
    first = list(islice(items, 2 if count > 1 else 0))
    if len(first) < 2:
        yield from map(function, chain(first, items))
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    # These threads end with the call, so a later fork leaves none behind.
    executor = ThreadPoolExecutor(count, initializer=_pool().swap_limit, initargs=(1,))
    with blas.one_thread(), executor:
        pending: deque[Future[R]] = deque()
        for item in chain(first, items):
            # The context holds NumPy's errstate.
            pending.append(executor.submit(contextvars.copy_context().run, function, item))
            if len(pending) > count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
