"""Turns numbers and arrays into the plain values that JSON can hold."""

from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Returns a copy made of dicts, lists and Python's numbers. A complex number becomes the
    list [real, imaginary]."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value
