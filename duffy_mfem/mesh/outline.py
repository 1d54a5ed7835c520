"""Extracts the curves that bound a mesh, on which cracks and overlaps can be found cheaply."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, norm
from ..reference.polynomials import lagrange, lagrange_derivative, lobatto
from . import geometry, topology
from .topology import COUNTERCLOCKWISE, SIDE_END, SIDE_START

# Directions that no side of a mesh is likely to follow, so that sorting along one meets no ties.
SKEW = {2: np.array([0.5646424733950354, 0.8253356149096783]), 3: np.sqrt([0.19, 0.34, 0.47])}
PAIRS_AT_A_TIME = 1 << 18


@dataclass(frozen=True, eq=False)
class Outline:
    """The sides of cells with no neighbour, or with one across a periodic boundary.

    In the plane, each runs with its cell on the left. The last index of every array is the side.
    """

    curves: Floats  # [axis, Gauss–Lobatto node, side]
    centres: Floats  # [axis, side]: the middle of the side's cell
    ends: Ints  # [2, side]: the vertices
    labels: Ints  # the number of the side's cell, for messages
    boundary: Bools  # marks the true boundary, as against periodic sides and those between ranks

    @staticmethod
    def of(
        corners: Ints, edges: Ints, nodes: Floats, labels: Ints, exterior: Bools | None = None
    ) -> "Outline":
        """Extracts the outline from arrays as `Cells` has them. Vertices may have any numbers.

        For one rank's part of a mesh, `exterior` marks the edges that are on the true boundary.
        """
        cell, side = np.divmod(_open_sides(corners, edges, nodes), 4)
        own, each = nodes[:, cell], np.arange(len(cell))
        sides = np.stack([own[:, :, 0], own[..., -1], own[:, :, -1], own[..., 0]])
        curves = sides[side, :, each].transpose(1, 2, 0)
        ends = np.stack([corners[cell, SIDE_START[side]], corners[cell, SIDE_END[side]]])
        if exterior is None:
            exterior = np.equal(*topology.first_and_last_places(edges))
        backwards = ~COUNTERCLOCKWISE[side]
        if len(nodes) == 2:
            backwards ^= geometry.mean_normals(own)[0] < 0
        return Outline(
            np.where(backwards, curves[:, ::-1], curves),
            geometry.positions(own, (np.array([0.5]), np.array([0.4])))[..., 0],
            np.where(backwards, ends[::-1], ends),
            labels[cell],
            exterior[edges[cell, side]],
        )

    @staticmethod
    def joined(parts: list["Outline"]) -> "Outline":
        """Joins the outlines of a ParMesh's ranks. A side between two ranks then occurs twice."""
        names = [field.name for field in fields(Outline)]
        return Outline(*(np.concatenate([getattr(p, n) for p in parts], axis=-1) for n in names))

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def degree(self) -> int:
        return int(self.curves.shape[1]) - 1

    @cached_property
    def chords(self) -> Floats:
        return self.curves[:, -1] - self.curves[:, 0]

    @cached_property
    def lengths(self) -> Floats:
        return norm(self.chords)

    @cached_property
    def tolerances(self) -> Floats:
        """For each side, the distance below which rounding cannot tell two points apart."""
        return np.asarray(1e-10 * self.lengths + 4e-15 * np.abs(self.curves).max(axis=(0, 1)))

    def points(self, sides: Ints, u: Floats) -> Floats:
        """Returns the points [axis, k] at parameter u[k], from 0 to 1, of side sides[k]."""
        shapes = lagrange(lobatto(self.degree)[0], u)
        return self._combine(sides, shapes) + self.curves[:, 0, sides]

    def tangents(self, sides: Ints, u: Floats) -> Floats:
        """Returns the derivatives of `points` with respect to u."""
        return self._combine(sides, lagrange_derivative(lobatto(self.degree)[0], u))

    def _combine(self, sides: Ints, shapes: Floats) -> Floats:
        curves = self.curves[:, :, sides]
        return np.asarray(np.einsum("ank,kn->ak", curves - curves[:, :1], shapes))

    def sampled(self, u: Floats) -> Floats:
        """Returns the points [axis, u, side] at the same parameters on every side."""
        start = self.curves[:, :1]
        return np.asarray(start + lagrange(lobatto(self.degree)[0], u) @ (self.curves - start))

    def leaving(self) -> Floats:
        """Returns the unit tangents [axis, end, side] that point from each end into the side."""
        slopes = lagrange_derivative(lobatto(self.degree)[0], np.array([0.0, 1.0]))
        tangents = (slopes * [[1], [-1]]) @ (self.curves - self.curves[:, :1])
        return np.asarray(tangents / norm(tangents).clip(1e-300))

    def bends(self) -> Floats:
        """Returns the angle [end, side] by which the boundary bends at each end, from 0 to π."""
        _, vertex = np.unique(self.ends.ravel(), return_inverse=True)
        leaving = (self.leaving() * self.boundary).reshape(len(self.curves), -1)
        total = np.stack([np.bincount(vertex, component) for component in leaving]).astype(float)
        angles = 2 * np.arcsin((norm(total) / 2).clip(max=1))
        return np.asarray(angles[vertex].reshape(2, -1))


def _open_sides(corners: Ints, edges: Ints, nodes: Floats) -> Ints:
    """Returns the indices in edges.ravel() of the boundary sides and the periodic sides."""
    first, last = topology.first_and_last_places(edges)
    alone = first == last
    places = geometry.corner_points(nodes)
    vertices = np.empty((len(nodes), corners.max() + 1))
    vertices[:, corners] = places
    moved = np.abs(vertices[:, corners] - places).max(axis=0) > 1e-14 * np.abs(vertices).max()
    if not moved.any():
        return np.asarray(first[alone])
    middles = (places[:, :, SIDE_START] + places[:, :, SIDE_END]).reshape(len(nodes), -1) / 2
    chords = (places[:, :, SIDE_END] - places[:, :, SIDE_START]).reshape(len(nodes), -1)
    apart = norm(middles[:, first] - middles[:, last])
    periodic = apart > 1e-3 * norm(chords[:, first])
    return np.concatenate([first[alone | periodic], last[periodic]])


def in_own_plane(nodes: Floats) -> Floats:
    """Returns the nodes of a flat mesh in two coordinates, and those of any other unchanged."""
    if len(nodes) == 2:
        return nodes
    points = nodes.reshape(3, -1) - nodes[:, :1, 0, 0]
    aligned = np.linalg.eigh(points @ points.T)[1].T @ points
    if np.abs(aligned[0]).max() > 1e-13 * np.abs(nodes).max():
        return nodes
    # The shift keeps the coordinates' magnitude, on which the rounding tolerances are based.
    return np.asarray(aligned[1:] + np.abs(nodes).max()).reshape(2, *nodes.shape[1:])


def sweep(low: Floats, high: Floats, values: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yields, a chunk at a time, each interval i with each k for which low[i] <= values[k] <
    high[i]. All the pairs of one k are in one chunk."""
    order = np.argsort(values)
    start, stop = np.searchsorted(values[order], [low, high])
    opened, closed = (np.bincount(at, minlength=len(values) + 1) for at in (start, stop))
    chunk = np.cumsum(np.cumsum(opened - closed)[:-1]) // PAIRS_AT_A_TIME
    cuts = np.append(np.flatnonzero(np.diff(chunk, prepend=-1)), len(values))
    for first, last in pairwise(cuts):
        begin = start.clip(first, last)
        counts = stop.clip(first, last) - begin
        offsets = np.repeat(begin - np.cumsum(counts) + counts, counts)
        yield np.arange(len(low)).repeat(counts), order[offsets + np.arange(len(offsets))]


def in_balls(centres: Floats, radii: Floats, points: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yields, a chunk at a time, each ball with each of the points [axis, k] that it holds."""
    axis = SKEW[len(points)]
    for ball, point in sweep(axis @ centres - radii, axis @ centres + radii, axis @ points):
        offsets = points[:, point] - centres[:, ball]
        inside = dot(offsets, offsets) <= radii[ball] ** 2
        yield ball[inside], point[inside]
