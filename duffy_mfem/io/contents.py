"""Reads a user's file, which may be gzipped or in another text encoding, and those it names."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import InputError


@contextmanager
def contents(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """Yields a file's bytes, unzipped and as UTF-8. Errors in the block get the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {type(path).__name__}")
    try:
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
    except IsADirectoryError:
        raise InputError(f"cannot read {path}: it is a directory; name a file in it") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = "the archive is truncated" if isinstance(error, EOFError) else error
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or reason}"
        ) from None
    if b"\0" not in data:  # text
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        with np.errstate(all="ignore"):
            yield data.removeprefix(codecs.BOM_UTF8)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def beside(path: Path, name: str) -> Path:
    """Returns the file that the one at `path` refers to by this name."""
    other = path.parent / name.strip().replace("\\", "/")
    if not os.path.isfile(other):
        raise InputError(f"it needs the file {str(other)!r}, which is missing")
    return other


def with_includes(data: bytes, path: Path, statement: re.Pattern[bytes]) -> bytes:
    """Replaces each statement by the text of the file that its group "file" names.

    A nested name is looked for beside the main file, and then beside the one that has it.
    """

    def expand(text: bytes, chain: list[Path]) -> bytes:
        def included(found: re.Match[bytes]) -> bytes:
            name = os.fsdecode(re.sub(rb"\s*\n\s*", b"", found["file"]).strip(b"\"' \t"))
            try:
                other = beside(path, name)
            except InputError:
                other = beside(chain[-1], name)
            if any(other.samefile(earlier) for earlier in chain):
                raise InputError(f"{other} includes itself")
            with contents(other) as inner:
                return expand(inner, [*chain, other])

        return statement.sub(included, text)

    return expand(data, [path])
