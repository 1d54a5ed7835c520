"""Notices data that a solve samples too sparsely, at almost no cost to a solve that does not.

The values that the solve asks for anyway show whether a datum is rough. Only then is it sampled
again, more densely and in those cells alone, to see whether its integrals were wrong.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Scalars
from ..errors import MeshWarning, warn
from ..mesh import spectra
from ..mesh.arguments import written
from ..mesh.facet_points import FacetPoints
from ..mesh.points import GridPoints
from ..reference.polynomials import barycentric_weights, gauss
from ..runtime.comm import Comm

# The share of the highest degree that makes a datum rough. Among few points it is larger anyway.
ROUGH, ROUGH_AMONG_FEW, FEW = 0.05, 0.25, 4
# The relative error in a datum's integrals that gets a warning.
WRONG = 0.1
# A datum that is zero at every point is sampled again if it had fewer points than this.
SPARSE = 4000
# A datum this small beside the solution may be all rounding, as 1 - x² - y² is on a circle. A
# Dirichlet value has the solution's units, so it can be judged more closely.
NEGLIGIBLE, NEGLIGIBLE_DIRICHLET = 1e-10, 1e-3

_active: ContextVar["Watch | None"] = ContextVar("watch", default=None)


class _Seen(NamedTuple):
    """One chunk of a datum's samples. The arrays have an integral for each cell."""

    evaluate: Callable[[GridPoints], Scalars]
    points: GridPoints
    size: Floats
    highest: Floats  # the part in the highest degree


@cache
def _highest_degree(count: int) -> Floats:
    """Returns the weights of the highest difference of values at Gauss or Lobatto points."""
    weights = barycentric_weights(gauss(count)[0])
    return np.asarray(weights / np.abs(weights).sum())


def _measures(points: GridPoints) -> Floats:
    """Returns the measure of each cell, or roughly that of its facet."""
    measures = points.cells.measures[points.ids]
    on_facets = isinstance(points, FacetPoints)
    return np.asarray(measures ** (1 - on_facets / points.cells.dimension))


def report(
    name: str, evaluate: Callable[[GridPoints], Scalars], points: GridPoints, values: Scalars
) -> None:
    """Tells the active watch, if there is one, of the values that a datum has just given."""
    if (watch := _active.get()) and name != "initial":
        watch.note(name, evaluate, points, values)


class Watch:
    """Collects the samples of the data that a solve of one order takes."""

    def __init__(self, order: int, comm: Comm) -> None:
        self._count, self._comm = order + 1, comm
        self._seen: dict[str, list[_Seen]] = {}

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)

    def note(
        self, name: str, evaluate: Callable[[GridPoints], Scalars], points: Any, values: Scalars
    ) -> None:
        count, (cells, each) = self._count, values.shape[-2:]
        lengths = [len(line) for line in points.grid if len(line) > 1]
        if each == 1 or cells != len(points.ids) or lengths[:1] != [count]:
            return
        flat = values.reshape(-1, cells, each)
        highest = np.abs(flat.reshape(-1, count) @ _highest_degree(count))
        highest = highest.reshape(len(flat), cells, -1).sum(axis=(0, 2))
        for axis, length in enumerate(lengths[1:], 1):
            lines = flat.reshape(len(flat), cells, -1, length, count**axis)
            highest += np.abs(_highest_degree(length) @ lines).sum(axis=(0, 2, 3))
        shares = _measures(points) / each
        size = np.abs(flat).sum(axis=(0, 2)) * shares
        # A copy of the points does not keep their positions in memory.
        seen = _Seen(evaluate, replace(points), size, highest * shares * count)
        self._seen.setdefault(name, []).append(seen)

    def warn_of_unresolved(self, solution: Scalars) -> None:
        """Warns of the data seen since the last call. Every rank must call, with its values."""
        seen, self._seen = self._seen, {}
        own = {
            name: np.sum(
                [(c.size.sum(), c.highest.sum(), np.prod(c.points.shape)) for c in chunks], 0
            )
            for name, chunks in seen.items()
        }
        everyone = self._comm.allgather(own)
        for name in sorted(set().union(*everyone)):
            size, highest, samples = np.sum([own[name] for own in everyone if name in own], axis=0)
            threshold = ROUGH if self._count > FEW else ROUGH_AMONG_FEW
            if highest > threshold * size or (size == 0 and samples < SPARSE):
                self._confirm(name, seen.get(name, []), samples, solution)

    def _confirm(self, name: str, chunks: list[_Seen], samples: int, solution: Scalars) -> None:
        """Integrates the rough cells again with more points, and warns if that changes much."""
        totals, worst = np.zeros(3), (0.0, "")  # the error, the size and the measure
        with self._comm.together():
            for chunk in chunks:
                rough = chunk.highest >= ROUGH * chunk.size
                totals[1:] += chunk.size[~rough].sum(), _measures(chunk.points).sum()
                if rough.any():
                    points = chunk.points[rough]
                    denser = (4 * SPARSE / samples) ** (1 / points.cells.dimension)
                    count = self._count * int(np.clip(denser, 3, 16))
                    sparse, _, _ = self._moments(chunk, points, self._count)
                    dense, sizes, where = self._moments(chunk, points, count)
                    errors = np.sqrt(spectra.power(dense - sparse).mean(axis=1)) * _measures(points)
                    totals[:2] += errors.sum(), sizes.sum()
                    worst = max(worst, (errors.max(), written(where[:, errors.argmax()])))
        own = totals, np.abs(solution).max(initial=0), worst
        all_totals, largest, all_worst = zip(*self._comm.allgather(own), strict=True)
        error, size, measure = np.sum(all_totals, axis=0)
        size += (
            max(largest) * measure * (NEGLIGIBLE_DIRICHLET if name == "dirichlet" else NEGLIGIBLE)
        )
        with self._comm.together():  # a filter may turn the warning into an error
            if error > WRONG * size and self._comm.rank == 0:
                warn(
                    f"the mesh cannot resolve the {name} near {max(all_worst)[1]} at order "
                    f"{self._count - 1}: its integrals are off by {min(1, error / size):.0%} or "
                    "more, and so may the solution be. Pass accuracy=, or refine the mesh there",
                    MeshWarning,
                )

    def _moments(
        self, chunk: _Seen, points: GridPoints, count: int
    ) -> tuple[Scalars, Floats, Floats]:
        """Returns a datum's lowest moments by a Gauss rule, its size, and where it is largest."""
        line = gauss(count)[0]
        points = replace(points, grid=tuple(line if len(a) > 1 else a for a in points.grid))
        values = chunk.evaluate(points)
        magnitudes = np.abs(values).reshape(-1, *values.shape[-2:]).sum(axis=0)
        magnitudes = np.broadcast_to(magnitudes, points.shape)
        lowest = spectra.degrees(points) <= (self._count > FEW)
        return (
            spectra.coefficients(values, points)[..., lowest],
            spectra.coefficients(magnitudes, points)[0, :, 0] * _measures(points),
            points.x[:, np.arange(len(points.ids)), magnitudes.argmax(axis=1)],
        )
