"""Reads runs of numbers from text or binary data, and never past their end."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...errors import InputError

INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
REAL = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?:[EeDd]|(?=[-+]))([-+]?[0-9]+))?")


def decode(name: bytes) -> str:
    """Decodes a name as UTF-8 or, failing that, as Windows writes it."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


def whole(values: NDArray[Any], where: str) -> Ints:
    """Converts to integers, and refuses values that are not whole."""
    if not (np.abs(values) < 2**53).all() or (values != np.round(values)).any():
        raise InputError(f"{where} has a fraction or an overflow where a whole number belongs")
    return values.astype(np.int64)


def integer(word: str, where: str) -> int:
    """Converts one field of a text file to an integer."""
    if not INTEGER.fullmatch(word):
        raise InputError(f"{where} has {word[:20]!r} where a whole number belongs")
    return int(word)


def real(word: str, where: str) -> float:
    """Converts one field as Fortran does, for which 1.5D-3 and 1.5-3 are both 1.5E-3."""
    if not (found := REAL.fullmatch(word)):
        raise InputError(f"{where} has {word[:20]!r} where a number belongs")
    return float(f"{found[1]}e{found[2] or 0}")


class Numbers:
    """A cursor over the numbers of one section, which `where` names in error messages.

    `byte_order` is "<" or ">" for binary data and None for text. Types are NumPy's codes.
    """

    def __init__(self, data: bytes, where: str, byte_order: str | None = None) -> None:
        self.where = where
        self._byte_order = byte_order
        self._at = 0
        self._data = data
        if byte_order is None:
            if b"D" in data or b"d" in data:  # Fortran's exponents
                data = re.sub(rb"(?<=[\d.])[Dd](?=[-+\d])", b"e", data)
            try:
                self._values = np.fromstring(data, sep=" ") if data.strip() else np.empty(0)
            except ValueError:
                word = next((w for w in data.split() if not _is_number(w)), b"text")
                raise InputError(
                    f"{where} has {decode(word[:20])!r} where a number belongs"
                ) from None

    def records(self, count: int, *fields: tuple[str, int]) -> list[NDArray[Any]]:
        """Reads `count` records of fields (type, length), as an array [record, entry] for each."""
        binary = self._byte_order is not None
        sizes = [length * (int(code[1]) if binary else 1) for code, length in fields]
        source = np.frombuffer(self._data, dtype=np.uint8) if binary else self._values
        end = self._at + count * sum(sizes)
        if count < 0 or min(sizes) < 0 or end > len(source):
            raise InputError(f"{self.where} is truncated: it has fewer entries than it announces")
        table = source[self._at : end].reshape(count, sum(sizes))
        self._at = end
        columns = np.split(table, np.cumsum(sizes)[:-1], axis=1)
        arrays = []
        for (code, _), column in zip(fields, columns, strict=True):
            values = column.copy().view(f"{self._byte_order}{code}") if binary else column
            arrays.append(values.astype(float) if code[0] == "f" else whole(values, self.where))
        return arrays

    def integers(self, count: int, code: str = "i4") -> Ints:
        return self.records(count, (code, 1))[0].ravel()

    def integer(self, code: str = "i4") -> int:
        return int(self.integers(1, code)[0])

    def floats(self, count: int, code: str = "f8") -> Floats:
        return self.records(count, (code, 1))[0].ravel()

    def remaining(self, code: str = "i4") -> int:
        if self._byte_order is None:
            return len(self._values) - self._at
        return (len(self._data) - self._at) // int(code[1])

    def rest(self, code: str = "i4") -> NDArray[Any]:
        return self.records(self.remaining(code), (code, 1))[0].ravel()

    def finish(self) -> None:
        """Refuses a section that has numbers left over."""
        binary = self._byte_order is not None
        if self._data[self._at :].strip() if binary else self._at < len(self._values):
            raise InputError(f"{self.where} has more entries than it announces")


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
