"""Writes files whole or not at all."""

import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread

from ..errors import InputError


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def require_writable(path: Path) -> None:
    with _reported(path):
        if path.exists() and not path.is_file():
            raise OSError("it is not a regular file")
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError("it is read-only")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yields drafts beside the paths, which take their place once all are written."""
    for path in paths:
        require_writable(path)
    targets = [path.resolve() for path in paths]
    drafts = [path.with_name(f".{os.getpid()}.{k}.draft") for k, path in enumerate(targets)]
    # The command line lets Ctrl-C kill at once, which would leave the drafts behind.
    abrupt = current_thread() is main_thread() and signal.getsignal(signal.SIGINT) == signal.SIG_DFL
    if abrupt:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with _reported(paths[0]):
            yield drafts
            for draft, target in zip(drafts, targets, strict=True):
                with draft.open("rb") as stream:
                    os.fsync(stream.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
        if abrupt:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
