"""Runs the duffy-mfem command."""

import argparse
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
from ..runtime import launcher
from ..runtime.comm import Comm, is_shared, world
from .arguments import parse

BAD_INPUT = 2
SECONDS_FOR_RANK_0 = 15


def _rank() -> int:
    try:
        return launcher.launch().rank
    except InputError:  # The override is malformed, and that error must be printed too.
        return 0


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
    if _rank() == 0:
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
    """Lets Ctrl-C end the process at once. Python's handler would wait for hypre or MUMPS."""
    previous = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _run(arguments: argparse.Namespace, comm: Comm) -> int:
    """Runs a subcommand on all ranks, and prints its report once."""
    with comm.together(), _stdout_reserved():
        command = importlib.import_module(f"{__name__}.{arguments.command}")
        report, status = command.run(arguments, comm)
    if comm.rank == 0:
        _print(report)
    return int(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command with the given arguments, or else sys.argv, and returns its exit status."""
    try:
        with _prompt_interrupt(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # Help and `info` must work wherever a launcher's variables are set, so only a solve
            # joins the other ranks.
            arguments = parse(argv)
            if arguments.command != "info":
                return _run(arguments, world())
            arguments.ranks, rank = launcher.launch()
            with launcher.ignored():
                return _run(arguments, Comm()) if rank == 0 else 0
    except (InputError, ImportError, MemoryError) as error:
        if _rank() != 0:
            if is_shared(error):
                return BAD_INPUT
            # If rank 0 meets the same error, it reports it and the launcher ends this wait.
            time.sleep(SECONDS_FOR_RANK_0)
        _say("error", "out of memory" if isinstance(error, MemoryError) else error)
        return BAD_INPUT
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
