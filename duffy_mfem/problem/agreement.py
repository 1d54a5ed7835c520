"""Checks that functions given on several ranks are the same function, by their values."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from ..arrays import Floats
from ..equations.coefficient import CoefficientLike
from ..equations.sources import as_source
from ..mesh.cells import Cells
from ..mesh.points import on_grid
from ..runtime.collective import refuse_difference
from ..runtime.pymfem import is_parallel

SAMPLED_CELLS = 64


def _pieces(value: CoefficientLike) -> list[Any]:
    return list(value.values()) if isinstance(value, Mapping) else [value]


def _sample(piece: Any, name: str, whole: Cells) -> Floats | None:
    """Returns values at points that all ranks know, or None if they fail there or are random."""
    chosen = np.zeros(len(whole), dtype=bool)
    chosen[np.linspace(0, len(whole) - 1, SAMPLED_CELLS).astype(int)] = True
    chosen[np.unique(whole.attributes, return_index=True)[1]] = True
    with suppress(Exception):  # a real fault is reported where the function is needed
        if callable(source := as_source(piece, name, whole)):
            first, second = (
                np.concatenate(
                    [source(points).ravel() for points in on_grid(whole, np.array([0.3]), chosen)]
                )
                for _ in range(2)
            )
            return first if np.array_equal(first, second, equal_nan=True) else None
    return None


def require_same_functions(cells: Cells, call: str, **data: CoefficientLike) -> None:
    """Raises an InputError on every rank if some data has other values on another rank.

    On a ParMesh of the user's own, a function need only be right on its rank's part.
    """
    if cells.comm.size == 1 or is_parallel(cells.origin.mesh):
        return
    whole = None
    for name, value in data.items():
        for piece in _pieces(value):
            if isinstance(piece, str | Number | None) or hasattr(piece, "_shared_name"):
                continue  # `collective` has compared these
            whole = whole or Cells.of(cells.origin.mesh)
            values = _sample(piece, name, whole)
            first, *others = cells.comm.allgather(values)
            for rank, theirs in enumerate(others, 1):
                if first is not None and theirs is not None and not _agree(first, theirs):
                    raise refuse_difference(call, name, rank)


def _agree(first: Floats, second: Floats) -> bool:
    slack = 1e-9 * np.abs(first[np.isfinite(first)]).max(initial=0)
    return first.shape == second.shape and np.allclose(first, second, 0, slack, equal_nan=True)
