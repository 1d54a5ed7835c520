"""Dirichlet values that leave some components free, as (None, 0) does for a roller."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..equations.coefficient import CoefficientLike
from ..equations.expression import MAX_LENGTH
from ..errors import InputError


def _entries(value: CoefficientLike) -> list[Any] | None:
    """Returns the entries of a vector that has None among them. In text they stay text."""
    if isinstance(value, str) and "None" in value and len(value) <= MAX_LENGTH:
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError):  # reported later
            tree = ast.parse(text := value.strip(), mode="eval").body
            pieces = [ast.get_source_segment(text, node) for node in getattr(tree, "elts", [])]
            value = [None if piece == "None" else piece for piece in pieces]
    if isinstance(value, list | tuple) and any(entry is None for entry in value):
        return list(value)
    return None


def by_components(value: CoefficientLike, count: int) -> dict[tuple[int, ...], CoefficientLike]:
    """Splits a value by the components that it fixes, out of `count`. Each part is a dict of the
    tags at which those are fixed, with zero in place of None."""
    by_tag = dict(value) if isinstance(value, Mapping) else {None: value}
    entries = {tag: found for tag, piece in by_tag.items() if (found := _entries(piece))}
    if count == 1 or not entries:
        return {tuple(range(count)): value}
    for found in entries.values():
        if len(found) != count:
            raise InputError(
                f"dirichlet must be a vector with {count} components, but it has {len(found)}"
            )
    by_tag |= {tag: [0 if e is None else e for e in found] for tag, found in entries.items()}
    return {
        (k,): {
            tag: v for tag, v in by_tag.items() if tag not in entries or entries[tag][k] is not None
        }
        for k in range(count)
    }
