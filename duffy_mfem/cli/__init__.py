"""The duffy-mfem command."""

import importlib
import os
import signal
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..runtime.comm import is_shared, launched_rank, world
from .arguments import parse

BAD_INPUT = 2


def _say(kind: str, message: object) -> None:
    print(f"duffy-mfem: {kind}: {message}", file=sys.stderr, flush=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if launched_rank() == 0:
        _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    # Python's own handler would wait for hypre or MUMPS to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    warnings.showwarning = _show_warning
    try:
        comm = world()
        with comm.together():
            arguments = parse(argv)
            command = importlib.import_module(f"{__name__}.{arguments.command}")
            status: int = command.run(arguments, comm)
        return status
    except (InputError, ImportError, MemoryError) as error:
        message = "out of memory" if isinstance(error, MemoryError) else error
        if launched_rank() == 0:
            _say("error", message)
        elif not is_shared(error):
            # There is no MPI to wait with, and the launcher ends all copies when one fails.
            time.sleep(5)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
