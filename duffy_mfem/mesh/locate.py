"""Finds the cell, and the place in it, of arbitrary points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints, chunks
from ..polynomials import lagrange, lagrange_derivative, lobatto
from . import geometry
from .cells import Cells

# How far from a cell, in units of its size, a point still counts as on it. The true boundary or
# surface is never quite the mesh's.
REACH = {2: 1e-3, 3: 0.1}
# Vector fields and the map's inverse have only limits at the apex.
BELOW_APEX = 1 - 1e-13


@dataclass(frozen=True, eq=False)
class Places:
    """One point (s[k], t[k]) in each cell ids[k]."""

    cells: Cells
    ids: Ints
    s: Floats
    t: Floats

    def __getitem__(self, which: Bools | Ints) -> "Places":
        return Places(self.cells, self.ids[which], self.s[which], self.t[which])

    def _map(self, derivative_s: bool, derivative_t: bool) -> Floats:
        lattice, nodes = lobatto(self.cells.degree)[0], self.cells.nodes[:, self.ids]
        s = (lagrange_derivative if derivative_s else lagrange)(lattice, self.s)
        t = (lagrange_derivative if derivative_t else lagrange)(lattice, self.t)
        return np.asarray(np.einsum("akji,ki,kj->ak", nodes - nodes[:, :, -1:, -1:], s, t))

    @property
    def x(self) -> Floats:
        return self._map(False, False) + self.cells.nodes[:, self.ids, -1, -1]

    @cached_property
    def frame(self) -> geometry.Frame:
        return geometry.Frame(self._map(True, False), self._map(False, True))

    @property
    def area(self) -> Floats:
        return self.frame.area


def _nearest(cells: Cells, ids: Ints, targets: Floats) -> Places:
    """Gauss–Newton in the reference cell, where the apex is an ordinary point."""
    collapse = cells.triangle[ids].astype(float)
    places = Places(cells, ids, np.full(len(ids), 0.5), np.full(len(ids), 0.4))
    for _ in range(1 if cells.affine_triangle[ids].all() else 12):
        s, t, miss = places.s, places.t, targets - places.x
        ds, dt = (geometry.dot(dual, miss) for dual in places.frame.duals)
        x = (s + ds) * (1 - collapse * t) - collapse * s * dt
        t = (t + dt).clip(0, BELOW_APEX)
        places = Places(cells, ids, (x / (1 - collapse * t)).clip(0, 1), t)
    return places


def _candidates(cells: Cells, points: Floats) -> Iterator[tuple[Ints, Places, Floats, Floats]]:
    """Yields pairs of a point and a cell within reach of it, in chunks.

    Each has the point's number, the nearest place in the cell, its distance and the cell's size.
    """
    line = np.linspace(0, 1, 2 * cells.degree + 1)
    samples = geometry.positions(cells.nodes, line, line).reshape(
        cells.dimension, len(cells), len(line) ** 2
    )
    low, high = samples.min(axis=2), samples.max(axis=2)
    size = geometry.norm(high - low)
    cell, point = geometry.pairs_within(KDTree(points), (low + high).T / 2, 0.7 * size)
    near = (
        np.abs(2 * points[point].T - (low + high)[:, cell]) <= (high - low + 0.3 * size)[:, cell]
    ).all(axis=0)
    cell, point = cell[near], point[near]
    for chunk in chunks(len(cell), 2):
        targets = points[point[chunk]].T
        found = _nearest(cells, cell[chunk], targets)
        miss = geometry.norm(found.x - targets)
        reached = miss <= REACH[cells.dimension] * size[found.ids]
        yield point[chunk][reached], found[reached], miss[reached], size[found.ids[reached]]


def locate(cells: Cells, points: Floats) -> tuple[Places, Floats]:
    """Finds the nearest place on this rank to each of points[point, axis].

    Also returns the distances, which are infinite for points that are out of reach.
    """
    ids, (s, t) = np.zeros(len(points), int), np.zeros((2, len(points)))
    distances = np.full(len(points), np.inf)
    for point, found, miss, _ in _candidates(cells, points):
        np.minimum.at(distances, point, miss)
        best = miss == distances[point]
        winners = point[best]
        ids[winners], s[winners], t[winners] = found.ids[best], found.s[best], found.t[best]
    return Places(cells, ids, s, t), distances


def touching(cells: Cells, point: Floats) -> Places:
    """Finds a point in each of this rank's cells that touch it, as several do at a vertex.

    A point just off the mesh touches the nearest cells of any rank. Every rank must take part.
    """
    nothing = Places(cells, np.empty(0, int), np.empty(0), np.empty(0))
    found = list(_candidates(cells, point[None]))
    places = [nothing, *(places for _, places, _, _ in found)]
    misses, sizes = (np.concatenate([[], *(part[k] for part in found)]) for k in (2, 3))
    nearest = min(cells.comm.allgather(misses.min(initial=np.inf)))
    ids, s, t = (np.concatenate([getattr(p, name) for p in places]) for name in ("ids", "s", "t"))
    return Places(cells, ids, s, t)[misses <= nearest + 1e-9 * sizes]
