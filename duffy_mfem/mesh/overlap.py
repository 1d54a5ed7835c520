"""Finds places that a mesh covers twice.

In the plane, the number of cells over a point is the winding number of the outline about it. A
region that is covered twice is bounded by the outline, so it is enough to try points just inside
each side, and beside each crossing of two sides. A point with a winding number of two proves an
overlap, however thin the gaps and however sharp the corners are.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Floats, Ints, cross, dot, norm
from ..reference.cells import shapes_of
from . import geometry, topology
from .outline import SKEW, Outline, in_balls, sweep

# Sides that cross at a smaller angle than this, in radians, may be meant as one curve.
STEEP_ANGLE = 0.75


class Overlap(NamedTuple):
    """A place where the mesh covers itself."""

    label: int  # of a cell at that place
    deep: bool  # false if the cells overlap only slightly, along their sides


class Polygon:
    """The outline as straight pieces, each with a bound on its distance from the true curve."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.divisions = 1 if outline.degree == 1 else outline.degree + 1
        points = outline.sampled(np.linspace(0, 1, 4 * self.divisions + 1))
        points[:, -1] = outline.curves[:, -1]
        self.start = points[:, :-1:4].reshape(2, -1)
        self.end = points[:, 4::4].reshape(2, -1)
        self.chord = self.end - self.start
        self.length = norm(self.chord).clip(1e-300)
        self.step, self.side = np.divmod(np.arange(len(self.length)), len(outline))
        heights = [
            cross(self.chord, points[:, k::4].reshape(2, -1) - self.start) for k in (1, 2, 3)
        ]
        self.bulge = 2 * np.abs(heights).max(axis=(0, 1)) / self.length

    def crossings(self, chunks: int | None) -> tuple[Ints, Floats, Floats]:
        """Returns the side, the parameter and the sine of the angle where two pieces cross."""
        found = [(np.empty(0, int), np.empty(0), np.empty(0))]
        middles = (self.start + self.end) / 2
        for a, b in islice(in_balls(middles, self.length, middles), chunks):
            area = cross(self.chord[:, a], self.chord[:, b])[0]
            offset = self.start[:, b] - self.start[:, a]
            on_a, on_b = (cross(offset, self.chord[:, k])[0] / area for k in (b, a))
            met = (np.abs(on_a - 0.5) < 0.500001) & (np.abs(on_b - 0.5) < 0.500001)
            ends = self.outline.ends
            # Neighbours meet at their common vertex, which is no crossing.
            at_vertex = (ends[:, None, self.side[a]] == ends[None, :, self.side[b]]).any(
                axis=(0, 1)
            )
            met &= ~(at_vertex & (np.abs(on_a - 0.5) > 0.499))
            sine = np.abs(area) / (self.length[a] * self.length[b])
            a = a[met]
            found.append((self.side[a], (self.step[a] + on_a[met]) / self.divisions, sine[met]))
        sides, u, sines = (np.concatenate(column) for column in zip(*found, strict=True))
        return sides, u, sines

    def winding_numbers(self, points: Floats, chunks: int | None) -> Floats:
        """Counts the cells over each point by the pieces that cross a ray from it. The count is
        too low if the work is cut short, or if the ray slips through a gap of rounding size."""
        winding, balance = np.zeros((2, points.shape[1]))
        start, end, heights = (dot(SKEW[2][:, None], x) for x in (self.start, self.end, points))
        pairs = sweep(np.minimum(start, end), np.maximum(start, end), heights)
        for piece, point in islice(pairs, chunks):
            rising = np.where(end[piece] > start[piece], 1, -1)
            offset = points[:, point] - self.start[:, piece]
            left = cross(self.chord[:, piece], offset)[0] > 0
            crossed = left == (rising > 0)
            winding += np.bincount(point, rising * crossed, len(winding))
            balance += np.bincount(point, rising, len(winding))
        if self.divisions > 1:
            for piece, point in islice(in_balls(*self._balls(), points), chunks):
                change = self._between_chord_and_curve(piece, points[:, point])
                winding += np.bincount(point, change, len(winding))
        return np.where(balance == 0, winding, 0)

    def _balls(self) -> tuple[Floats, Floats]:
        return (self.start + self.end) / 2, self.length / 2 + self.bulge

    def _between_chord_and_curve(self, piece: Ints, points: Floats) -> Floats:
        """Returns what the true curve adds to the polygon's winding number about each point."""
        chord, offset = self.chord[:, piece], points - self.start[:, piece]
        along, height = dot(chord, offset) / self.length[piece] ** 2, cross(chord, offset)[0]
        near = (along > 0) & (along < 1) & (np.abs(height) <= (self.bulge * self.length)[piece])
        piece, chord, points, along = piece[near], chord[:, near], points[:, near], along[near]
        for _ in range(30):  # Newton's method, for the point of the curve level with ours
            u = (self.step[piece] + along) / self.divisions
            miss = points - self.outline.points(self.side[piece], u)
            tangent = self.outline.tangents(self.side[piece], u)
            step = np.nan_to_num(self.divisions * dot(chord, miss) / dot(chord, tangent))
            along = (along + step).clip(0, 1)
            if (np.abs(step) < 1e-6).all():
                break
        change = np.zeros(len(near))
        change[near] = 1.0 * (cross(tangent, miss)[0] > 0) - (height[near] > 0)
        return change


def in_plane(outline: Outline, chunks: int | None = None) -> Overlap | None:
    """Returns an overlap of a plane mesh, if it has one. `chunks` limits the work."""
    polygon = Polygon(outline)
    own = np.linspace(0, 1, 2 * outline.degree + 1).clip(1e-3, 1 - 1e-3)
    sides, u = np.arange(len(outline)).repeat(len(own)), np.tile(own, len(outline))
    crossed, at, sines = polygon.crossings(chunks)
    beside = np.array([-3e-2, -1e-3, -1e-6, 1e-6, 1e-3, 3e-2]) / polygon.divisions
    steep = np.append(np.zeros(len(u), bool), (sines > np.sin(STEEP_ANGLE)).repeat(len(beside)))
    sides = np.append(sides, crossed.repeat(len(beside)))
    u = np.append(u, (at[:, None] + beside).clip(1e-3, 1 - 1e-3))
    # The two polynomials that approximate a cusp may cross near its tip.
    at_cusp = (outline.bends() > 3)[(u > 0.5).astype(int), sides] & (np.abs(u - 0.5) > 0.1)
    kept = outline.boundary[sides] & ~(at_cusp & (outline.degree > 1))
    sides, u, steep = sides[kept], u[kept], steep[kept]

    tangents = outline.tangents(sides, u)
    inwards = np.stack([-tangents[1], tangents[0]]) / norm(tangents)
    fringe = outline.points(sides, u) + 2 * outline.tolerances[sides] * inwards
    twice = polygon.winding_numbers(np.hstack([outline.centres, fringe]), chunks) > 1
    deep = twice & np.append(np.ones(len(outline), bool), steep)
    if not twice.any():
        return None
    labels = np.append(outline.labels, outline.labels[sides])
    return Overlap(int(labels[deep if deep.any() else twice][0]), bool(deep.any()))


def on_surface(corners: Ints, edges: Ints, nodes: Floats, labels: Ints) -> Overlap | None:
    """Returns a cell that lies, to rounding, in a cell of another part of a surface."""
    first, last, _ = topology.neighbour_pairs(corners, edges)
    part = topology.components(len(corners), first, last)
    if not part.any():
        return None
    places = geometry.corner_points(nodes)
    counts = topology.vertex_counts(shapes_of(corners))[:, None]
    weights = (np.arange(corners.shape[1]) < counts) / counts
    centres = (places * weights).sum(axis=2)
    spokes = places - centres[..., None]
    radii = norm(spokes).max(axis=1)
    cell, other = geometry.pairs_within(scipy.spatial.KDTree(centres.T), centres.T, radii)
    cell, other = cell[part[cell] != part[other]], other[part[cell] != part[other]]
    # Each cell is taken as a fan of flat triangles about its centre.
    offset, a = (centres[:, other] - centres[:, cell])[..., None], spokes[:, cell]
    b = np.roll(a, -1, axis=2)
    normal = cross(a, b)
    area = norm(normal)
    x, y = dot(cross(offset, b), normal) / area**2, dot(cross(a, offset), normal) / area**2
    tolerance = (1e-10 * radii + 4e-15 * np.abs(centres).max(axis=0))[cell, None]
    inside = (np.minimum(x, y) > -1e-6) & (x + y < 1 + 1e-6)
    inside &= np.abs(dot(offset, normal)) < tolerance * area
    # Parts that only cut through each other cover no area twice.
    facing = geometry.mean_normals(nodes)
    facing /= norm(facing)
    found = other[inside.any(axis=1) & (np.abs(dot(facing[:, cell], facing[:, other])) > 0.999)]
    return Overlap(int(labels[found[0]]), True) if len(found) else None
