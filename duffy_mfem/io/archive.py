"""Reads a NumPy .npz archive that has a JSON header, and trusts nothing in it."""

import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import UnionType
from typing import IO, Any, get_args, get_origin

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime import memory

HEADER = "header"
# Measured peaks, rounded up: the memory for each byte of the arrays, and of the header's text.
ARRAY_FACTOR, HEADER_FACTOR = 10, 40
_NPY_HEADERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


def damaged(reason: str) -> InputError:
    """Returns the error for a file that has this fault."""
    return InputError(f"the file is damaged: {reason}")


def write_archive(stream: IO[bytes], header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Writes the arrays, and the header as one more array of the bytes of its JSON."""
    text: Any = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    np.savez(stream, **{HEADER: text} | arrays)


def _conforms(value: Any, kind: Any) -> bool:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_conforms(value, choice) for choice in inner)
    if origin is list or origin is dict:
        items = value.values() if isinstance(value, dict) else value
        return type(value) is origin and all(_conforms(item, inner[-1]) for item in items)
    if type(value) is int:
        return kind in (int, float, object) and abs(value) < 2**63
    return kind is object or type(value) is kind


def entry(table: dict[str, Any], key: str, kind: Any) -> Any:
    """Returns an entry of a header, which must be of a type such as `dict[str, list[int]]`.

    A missing entry counts as None.
    """
    if not _conforms(value := table.get(key), kind):
        raise damaged(f"{key!r} in its header is {'missing' if value is None else 'malformed'}")
    return value


@contextmanager
def _unpacking(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, NumPy and json each have several kinds
        raise damaged(f"{what} cannot be read ({str(error)[:80] or 'it is cut short'})") from None


class Archive:
    """An open archive. Nothing is unpacked before its size has been checked against the memory.

    Attributes:
        header: The JSON object, which is empty if the archive has none.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        if stream.read(2) != b"PK":
            raise InputError("this is not a .npz file; only those hold a whole solution")
        with _unpacking("its list of contents, which is at its end,"):
            self._zip = zipfile.ZipFile(stream)
        self._members = {m.filename.removesuffix(".npy"): m for m in self._zip.infolist()}
        factors = {
            name: HEADER_FACTOR if name == HEADER else ARRAY_FACTOR for name in self._members
        }
        memory.require(sum(f * self._members[n].file_size for n, f in factors.items()), "it")
        self.header: dict[str, Any] = {}
        if HEADER in self._members:
            with _unpacking("its header"):
                self.header = dict(json.loads(self.array(HEADER, ("u1",), (None,)).tobytes()))

    def array(
        self, name: str, types: tuple[str, ...], shape: tuple[int | None, ...]
    ) -> NDArray[Any]:
        """Returns an array, which must have one of some types, such as "f8", and a shape in which
        None allows any length."""
        if not (member := self._members.get(name)):
            raise damaged(f"it has no array {name!r}")
        # zipfile does not limit how far the other methods expand.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(f"{name!r} is compressed in a way that NumPy does not use")
        with _unpacking(repr(name)), self._zip.open(member) as stream:
            found, _, dtype = _NPY_HEADERS[npy.read_magic(stream)](stream)
            if dtype.str[1:] not in types:
                raise damaged(f"{name!r} holds {dtype.name}, not {np.dtype(types[0]).name}")
            pairs = zip(found, shape, strict=False)
            if len(found) != len(shape) or any(n != (n if m is None else m) for n, m in pairs):
                raise damaged(f"{name!r} has shape {found}, which does not fit the rest")
            # Reading the member to its very end is also what makes zipfile test its checksum.
            if stream.tell() + math.prod(found) * dtype.itemsize != member.file_size:
                raise damaged(f"{name!r} is not as long as its shape says")
            stream.seek(0)
            array = npy.read_array(stream, allow_pickle=False)
        return np.ascontiguousarray(array, dtype=dtype.newbyteorder("="))
