"""Writes files whole or not at all."""

import os
import secrets
import shutil
import signal
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from threading import current_thread, main_thread

from ...errors import InputError


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def require_writable(path: Path) -> None:
    """Raises an InputError unless a file can be created or replaced at this path."""
    if "\0" in str(path):
        raise InputError(f"cannot write {str(path)!r}: the name has a null character")
    with _reported(path):
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(path.stat().st_mode):
                raise OSError("it is not a regular file")
            if not os.access(path, os.W_OK):
                raise OSError("it is read-only")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()


@contextmanager
def _removed_at_the_end(drafts: list[Path]) -> Iterator[None]:
    """Deletes the temporary files on leaving, even if a signal such as Ctrl-C ends the process."""

    def remove() -> None:
        for draft in drafts:
            draft.unlink(missing_ok=True)

    def remove_and_die(number: int, _: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    endings = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) * (current_thread() is main_thread())
    abrupt = [number for number in endings if signal.getsignal(number) == signal.SIG_DFL]
    for number in abrupt:
        signal.signal(number, remove_and_die)
    try:
        yield
    finally:
        remove()
        for number in abrupt:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def replacing(*paths: Path, when_written: Callable[[], None] | None = None) -> Iterator[list[Path]]:
    """Yields a temporary file beside each path. They replace the paths once all are written, unless
    `when_written`, which is called just before, raises an error."""
    for path in paths:
        require_writable(path)
    targets = [path.resolve() for path in paths]
    drafts = [path.with_name(f".{secrets.token_hex(8)}.draft") for path in targets]
    with _removed_at_the_end(drafts), _reported(paths[0]) if paths else nullcontext():
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with draft.open("rb") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        if when_written:
            when_written()
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
