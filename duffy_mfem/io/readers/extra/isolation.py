"""Runs a reader in a child process, because HDF5 may crash or loop for ever on a damaged file."""

import faulthandler
import os
import pickle
import resource
import signal
import tempfile
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import BinaryIO, NoReturn

from ....errors import InputError
from ....runtime import memory
from ..file_mesh import FileMesh
from .bridge import Reader

# Limits on processor time, which a busy machine or a slow disk does not use up.
SECONDS, SECONDS_PER_BYTE = 5.0, 2e-6


def allow_time_for(size: int) -> None:
    """Gives the child more time, for a further file of this many bytes."""
    left = signal.getitimer(signal.ITIMER_PROF)[0]
    signal.setitimer(signal.ITIMER_PROF, left + SECONDS_PER_BYTE * size)


def _child(read: Reader, data: bytes, path: Path, folder: str, pipe: BinaryIO) -> NoReturn:
    """Sends the mesh or the exception down the pipe, and ends without any of Python's clean-up."""
    try:
        faulthandler.disable()
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        for number in (signal.SIGPROF, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT):
            signal.signal(number, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, SECONDS + SECONDS_PER_BYTE * len(data))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(OSError, ValueError):  # the user's own limit may be lower
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (mapped + memory.available_bytes(),) * 2)
        tempfile.tempdir = folder
        result: FileMesh | Exception
        try:
            result = read(data, path)
        except Exception as error:
            result = error
        pipe.write(pickle.dumps(result))
        pipe.flush()
    finally:
        os._exit(0)


def isolated(read: Reader) -> Reader:
    """Makes a reader run in a child process, with limits on its time and its memory."""

    @wraps(read)
    def in_child(data: bytes, path: Path) -> FileMesh:
        with tempfile.TemporaryDirectory() as folder:
            ends = os.pipe()
            with open(ends[0], "rb") as source, open(ends[1], "wb") as sink:
                if not (child := os.fork()):
                    source.close()
                    _child(read, data, path, folder, sink)
                sink.close()
                try:
                    answer = source.read()
                except BaseException:
                    os.kill(child, signal.SIGKILL)
                    raise
                finally:
                    with suppress(ChildProcessError):
                        os.waitpid(child, 0)
        try:
            result: FileMesh | Exception = pickle.loads(answer)
        except (EOFError, pickle.UnpicklingError):
            raise InputError(
                "the file is damaged: the library that reads it crashed or did not finish"
            ) from None
        if isinstance(result, Exception):
            raise result
        return result

    return in_child
