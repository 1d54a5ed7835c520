"""The duffy-mfem command."""

import ctypes
import importlib
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from ..runtime.comm import is_shared, launched_rank, world
from .arguments import parse

BAD_INPUT = 2


def _say(kind: str, message: object) -> None:
    print(f"duffy-mfem: {kind}: {message}", file=sys.stderr, flush=True)


def _print(report: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(report.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        # Python would try to flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write the report: {error.strerror}") from None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if launched_rank() == 0:
        _say("warning", message)


@contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Sends whatever the libraries print to stderr, so that stdout holds only our report."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def _prompt_interrupt() -> Iterator[None]:
    """Python's own handler would wait for hypre or MUMPS to return."""
    previous = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with _prompt_interrupt(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            comm = world()
            with comm.together():
                arguments = parse(argv)
                with _stdout_reserved():
                    command = importlib.import_module(f"{__name__}.{arguments.command}")
                    report, status = command.run(arguments, comm)
        if comm.rank == 0:
            _print(report)
        return int(status)
    except (InputError, ImportError, MemoryError) as error:
        if launched_rank() == 0:
            _say("error", "out of memory" if isinstance(error, MemoryError) else error)
        elif not is_shared(error):
            # There is no MPI to wait with, and the launcher ends all copies when one fails.
            time.sleep(5)
        return BAD_INPUT
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
