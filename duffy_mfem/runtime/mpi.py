"""Starts MPI on first use, so that a single process can still fork and start other programs."""

import ctypes
import importlib
import importlib.util
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from . import launcher

_BRIDGE = "duffy_mfem.native._mpi"
_forked_from_rank = False


def is_started() -> bool:
    """Tells whether this package or the user's program has imported mpi4py's MPI."""
    return "mpi4py.MPI" in sys.modules


def is_usable() -> bool:
    """Tells whether MPI may be called. A process forked from a rank would steal its messages."""
    return not _forked_from_rank


def require_usable() -> None:
    """Raises an InputError in a process that was forked from one of several ranks."""
    if not is_usable():
        raise InputError(
            "this needs MPI, which a process forked from a rank cannot use; "
            'start the process with multiprocessing.get_context("spawn")'
        )


def start() -> Any:
    """Returns the module mpi4py.MPI, and starts MPI if nothing has started it yet."""
    if is_started():
        return importlib.import_module("mpi4py.MPI")
    bridge = importlib.import_module(_BRIDGE) if importlib.util.find_spec(_BRIDGE) else None
    size = launcher.launch().size
    # Open MPI aborts in a Slurm step that offers no connection; other libraries may find a way.
    may_join = launcher.offers_a_connection() or (size > 1 and not (bridge and bridge.is_open_mpi))
    hide_launcher = launcher.is_ignored() or not may_join
    if size > 1 and not hide_launcher:
        return _import_mpi4py(bridge)

    settings = importlib.import_module("mpi4py").rc
    finalize_here = bridge is not None and settings.initialize and settings.finalize is None
    with _environment_restored():
        for name in filter(launcher.is_joining_variable, _environment() if hide_launcher else ()):
            os.unsetenv(name)
        if finalize_here:
            settings.finalize = False  # mpi4py would also finalize in a forked child, and hang.
        module = _import_mpi4py(bridge)
    if bridge is not None and finalize_here:
        bridge.finalize_at_exit()
    return module


def _import_mpi4py(bridge: Any) -> Any:
    """Imports mpi4py.MPI. Its wheels choose an MPI library then, which should be the bridge's."""
    if bridge is None or "MPI4PY_LIBMPI" in os.environ:
        return importlib.import_module("mpi4py.MPI")
    os.environ["MPI4PY_LIBMPI"] = bridge.library
    try:
        return importlib.import_module("mpi4py.MPI")
    finally:
        del os.environ["MPI4PY_LIBMPI"]


def _environment() -> dict[str, str]:
    """Reads the C library's environment, which children inherit and os.environ does not track."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    texts = itertools.takewhile(
        lambda text: text is not None, map(entries.__getitem__, itertools.count())
    )
    pairs = (os.fsdecode(text).partition("=") for text in texts)
    return {name: value for name, _, value in pairs if name}


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Undoes MPI_Init's changes to the environment, with which a child's MPI would fail."""
    before = _environment()
    try:
        yield
    finally:
        after = _environment()
        for name in after.keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - after.items():
            os.putenv(name, value)


def _note_fork() -> None:
    global _forked_from_rank
    module = sys.modules.get("mpi4py.MPI")
    if module is not None and module.Is_initialized() and not module.Is_finalized():
        _forked_from_rank = module.COMM_WORLD.size > 1


os.register_at_fork(after_in_child=_note_fork)
