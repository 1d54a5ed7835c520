"""Limits the threads of BLAS and OpenMP libraries."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def use_one_thread() -> None:
    """Limits the libraries that are loaded now, and those that will be loaded later."""
    threadpool_limits(1)
    # A library reads these when it is loaded. putenv leaves the user's values in os.environ.
    for name in _VARIABLES:
        os.putenv(name, "1")


class _Limit:
    """BLAS has one setting for the whole process, so the last to leave restores it."""

    def __init__(self) -> None:
        self._holders = self._modules = 0
        self._libraries: list[Any] = []
        self._before: dict[str, tuple[Any, int]] = {}
        self._renew_lock()
        os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.RLock()

    def enter(self) -> None:
        with self._lock:
            if self._modules != len(sys.modules):  # the search is slow, and only imports add any
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
                self._modules = len(sys.modules)
            for library in self._libraries:
                if (count := library.get_num_threads() or 1) > 1:
                    self._before.setdefault(library.filepath, (library, count))
                    library.set_num_threads(1)
            self._holders += 1

    def leave(self) -> None:
        with self._lock:
            self._holders -= 1
            while self._before and not self._holders:
                library, count = self._before.popitem()[1]
                library.set_num_threads(count)


_limit = _Limit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limits the BLAS libraries that are loaded now, inside a block.

    Their idle threads would spin on the cores that ours need, and their number changes rounding.
    """
    _limit.enter()
    try:
        yield
    finally:
        _limit.leave()
