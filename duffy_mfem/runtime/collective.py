"""Guards the public calls in which every rank must take part with the same arguments."""

import os
import threading
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Number
from typing import Any

import numpy as np

from ..errors import InputError
from .comm import Comm

# The messages of two threads would interleave differently on each rank.
_one_call_at_a_time = threading.RLock()
_thread = threading.local()


@contextmanager
def running_users_function() -> Iterator[None]:
    """Marks code that each rank runs a different number of times, which must not communicate."""
    before = getattr(_thread, "in_users_function", False)
    _thread.in_users_function = True
    try:
        yield
    finally:
        _thread.in_users_function = before


def comparable(value: Any, depth: int = 0) -> Any:
    """Reduces an argument to plain data that is equal on ranks that were given the same value.

    An object that the ranks made together has a `_shared_name`. Others compare by their type.
    """
    if value is None or isinstance(value, str | bytes):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Number | np.bool_):
        return value if value == value else "nan"
    if depth < 4 and isinstance(value, Mapping):
        return [(str(key), comparable(item, depth + 1)) for key, item in value.items()]
    if depth < 4 and isinstance(value, list | tuple):
        return [comparable(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, zlib.crc32(value.tobytes())
    if hasattr(value, "_shared_name"):
        return value._shared_name
    return "a function" if callable(value) else type(value).__name__


def refuse_difference(call: str, name: str, rank: int) -> InputError:
    """Returns the error for an argument whose value on `rank` is not that on rank 0."""
    return InputError(
        f"every rank must pass the same options and data to {call}, but {name} differs between "
        f"ranks 0 and {rank}"
    )


def _require_same(comm: Comm, call: str, **arguments: Any) -> None:
    """Raises an InputError on every rank unless all are in this call with these arguments."""
    if comm.size == 1:
        return
    mine = {"call": call} | {name: comparable(value) for name, value in arguments.items()}
    everyone = comm.allgather(mine)
    for rank, theirs in enumerate(everyone):
        if not isinstance(theirs, dict) or theirs.get("call") != call:
            raise InputError(
                f"every rank must make the same calls in the same order, but {call} was not "
                "called on all of them"
            )
        for name in mine:
            if everyone[0].get(name) != theirs.get(name):
                raise refuse_difference(call, name, rank)


@contextmanager
def collective(comm: Comm, call: str, **arguments: Any) -> Iterator[None]:
    """Runs the body of a public call, once the ranks agree on its name and its arguments.

    An error on any rank is raised on all of them.
    """
    if comm.size == 1:
        yield
        return
    if getattr(_thread, "in_users_function", False):
        raise InputError(
            f"on several ranks, a coefficient's function cannot use {call}, because each rank "
            "calls the function for its own cells; pass the solution itself as the coefficient"
        )
    with _one_call_at_a_time, comm.together():
        _require_same(comm, call, **arguments)
        yield
