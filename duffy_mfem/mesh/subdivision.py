"""Cuts the cells of a mesh into smaller triangles and quads.

Each piece is a straight-sided cell within the reference cell of its root, the cell of the original
mesh that holds it. So pieces can be cut again and again, and still follow the original's curves.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, grid_coordinates
from ..reference.box import SQUARE
from ..reference.cells import QUADRILATERAL, shapes_of
from ..reference.polynomials import lobatto
from . import geometry, topology
from .build import rebuilt, segments_of
from .cells import Cells
from .maps import CellMaps
from .points import ScatteredPoints

# The children of a cell, by its number of vertices and the sides that are cut. The vertices are
# A, B, C and D, the point a is on AB, b on BC and so on, and O is inside. Every other set of sides
# is a rotation of one of these.
CHILDREN = {
    (3, "a"): ("AaC", "aBC"),
    (3, "ac"): ("acA", "aBCc"),
    (3, "abc"): ("Aac", "aBb", "cbC", "bca"),
    (4, "a"): ("AaD", "aBC", "aCD"),
    (4, "ac"): ("AacD", "aBCc"),
    (4, "ad"): ("AaOd", "aBCO", "OCDd"),
    (4, "abd"): ("AaOd", "aBbO", "ObC", "OCD", "dOD"),
    (4, "abcd"): ("AaOd", "aBbO", "ObCc", "dOcD"),
}
FANS = {3: ("ABO", "BCO", "CAO"), 4: ("ABO", "BCO", "CDO", "DAO")}
# MFEM's nodal triangles lose digits at degrees above this.
HIGHEST_RAISED_DEGREE = 12

# For each letter of a pattern, its vertex [piece] and its place [piece, axis].
Letters = dict[str, tuple[Ints, Floats]]


def _bilinear(corners: Floats, s: Floats, t: Floats) -> Floats:
    """Interpolates between corners[corner, ...] in the order of the box."""
    bottom, top = (a + s * (b - a) for a, b in (corners[[0, 1]], corners[[3, 2]]))
    return np.asarray(bottom + t * (top - bottom))


def _no_numbers() -> Ints:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Subdivision:
    """Pieces of the cells of a mesh. They conform once every edge that is cut has been split."""

    cells: Cells
    roots: Ints
    labels: Ints  # a number that each piece passes on to its own pieces
    corners: Ints  # [piece, corner], of which a triangle repeats its third
    places: Floats  # [piece, corner, axis], in the root's reference cell
    segments: Ints  # the boundary elements, as [segment, 2]
    segment_attributes: Ints
    vertex_count: int
    # The sorted keys of the edges that are cut, the new vertex on each, and how far along it that
    # is from the lower end.
    cut_keys: Ints = field(default_factory=_no_numbers)
    cut_vertices: Ints = field(default_factory=_no_numbers)
    cut_fractions: Floats = field(default_factory=lambda: np.empty(0))

    @staticmethod
    def of(cells: Cells) -> "Subdivision":
        """Returns the cells themselves."""
        places = np.empty((len(cells), 4, 2))
        for shape, ids in cells.by_shape.items():
            places[ids] = shape.from_box(SQUARE.corners.astype(float)).T
        whole = np.arange(len(cells)), np.arange(len(cells)), cells.corners.astype(np.int64), places
        return Subdivision(cells, *whole, *segments_of(cells), cells.counts[0])

    def __len__(self) -> int:
        return len(self.roots)

    def labelled(self) -> "Subdivision":
        """Labels each piece with its own number."""
        return replace(self, labels=np.arange(len(self)))

    @property
    def vertex_counts(self) -> Ints:
        return np.where(self.corners[:, 2] == self.corners[:, 3], 3, 4)

    def sides(self, which: Bools | Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        """Returns where each side [piece, side] starts and ends. A triangle's third is a point."""
        return self.corners[which], np.roll(self.corners[which], -1, axis=1)

    def cuts_on(self, start: Ints, end: Ints) -> tuple[Ints, Floats]:
        """Returns the vertex on each of some edges, or -1, and how far it is from the start."""
        keys = topology.edge_keys(start, end)
        at = np.searchsorted(self.cut_keys, keys)
        at[np.append(self.cut_keys, -1)[at] != keys] = -1
        fractions = np.append(self.cut_fractions, np.nan)[at]
        return np.append(self.cut_vertices, -1)[at], np.where(start < end, fractions, 1 - fractions)

    def cut(self, start: Ints, end: Ints, fractions: Floats | float) -> "Subdivision":
        """Puts a vertex on each of some edges that has none, at a fraction of the way along."""
        fresh = (start != end) & (self.cuts_on(start, end)[0] < 0)
        keys, first = np.unique(topology.edge_keys(start, end)[fresh], return_index=True)
        from_lower = np.where(start < end, fractions, 1 - fractions)[fresh][first]
        order = np.argsort(np.append(self.cut_keys, keys))
        vertices = self.vertex_count + np.arange(len(keys))
        result = replace(
            self,
            vertex_count=self.vertex_count + len(keys),
            cut_keys=np.append(self.cut_keys, keys)[order],
            cut_vertices=np.append(self.cut_vertices, vertices)[order],
            cut_fractions=np.append(self.cut_fractions, from_lower)[order],
        )
        segments, attributes = self.segments.copy(), self.segment_attributes
        middles = result.cuts_on(*segments.T)[0]
        halved = middles >= 0
        second = np.column_stack([middles, segments[:, 1]])[halved]
        segments[halved, 1] = middles[halved]
        return replace(
            result,
            segments=np.vstack([segments, second]),
            segment_attributes=np.append(attributes, attributes[halved]),
        )

    def split(self, which: Bools | bool = True) -> "Subdivision":
        """Splits pieces at the vertices on their sides."""
        waiting = np.asarray(which & (self.cuts_on(*self.sides())[0] >= 0).any(axis=1))
        families, vertex_count, counts = [], self.vertex_count, self.vertex_counts
        for (count, sides), children in CHILDREN.items():
            for first in range(count):
                ids = np.flatnonzero(waiting & (counts == count))
                if not len(ids):
                    break
                order = (first + np.arange(count + 1)) % count
                vertices = self.corners[ids][:, order]
                middles, fractions = self.cuts_on(vertices[:, :-1], vertices[:, 1:])
                fits = ((middles >= 0) == [side in sides for side in "abcd"[:count]]).all(axis=1)
                if not fits.any():
                    continue
                ids, middles, fractions = ids[fits], middles[fits].T, fractions[fits].T[..., None]
                letters = self._letters(ids, order[:-1])
                places = self.places[ids][:, order].swapaxes(0, 1)
                on_sides = places[:-1] + fractions * np.diff(places, axis=0)
                letters |= zip("abcd", zip(middles, on_sides, strict=True), strict=False)
                if "O" in "".join(children):
                    s, t = np.nanmean([fractions[[0, 1]], 1 - fractions[[2, 3]]], axis=0)
                    letters["O"] = vertex_count + np.arange(len(ids)), _bilinear(places, s, t)
                    vertex_count += len(ids)
                families.append((ids, children, letters))
                waiting[ids] = False
        return self._replaced(families, vertex_count)

    def fanned(self, piece: int, place: Floats) -> "Subdivision":
        """Splits one piece into triangles around a new vertex inside it, which is the last."""
        ids, count = np.array([piece]), int(self.vertex_counts[piece])
        letters = self._letters(ids, np.arange(count))
        letters["O"] = np.array([self.vertex_count]), place[None]
        return self._replaced([(ids, FANS[count], letters)], self.vertex_count + 1)

    def _letters(self, ids: Ints, order: Ints) -> Letters:
        pairs = zip("ABCD", order, strict=False)
        return {name: (self.corners[ids, k], self.places[ids, k]) for name, k in pairs}

    def _replaced(
        self, families: list[tuple[Ints, tuple[str, ...], Letters]], vertex_count: int
    ) -> "Subdivision":
        kept = np.delete(
            np.arange(len(self)), np.concatenate([_no_numbers(), *(f[0] for f in families)])
        )
        parts: list[tuple[Ints, Ints, Floats]] = [(kept, self.corners[kept], self.places[kept])]
        for ids, children, letters in families:
            for child in children:
                corners, places = zip(*(letters[k] for k in (child + child[-1])[:4]), strict=True)
                parts.append((ids, np.stack(corners, axis=1), np.stack(places, axis=1)))
        parents, all_corners, all_places = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(parents, kind="stable")
        return replace(
            self,
            roots=self.roots[parents[order]],
            labels=self.labels[parents[order]],
            corners=all_corners[order],
            places=all_places[order],
            vertex_count=vertex_count,
        )

    def nodes(self, ids: Ints, degree: int) -> Floats:
        """Returns the maps of some pieces, as nodes[axis, piece, t, s]."""
        s, t = grid_coordinates((lobatto(degree)[0],) * 2)
        places = _bilinear(self.places[ids].transpose(1, 2, 0)[..., None], s, t)
        roots = self.cells.some(self.roots[ids])
        # Measuring from the root's nearest corner loses the fewest digits.
        own = Subdivision.of(self.cells).places[self.roots[ids]]
        nearest = np.abs(own - self.places[ids].mean(axis=1)[:, None]).sum(axis=2).argmin(axis=1)
        corners = geometry.corner_points(roots.nodes)
        anchors = corners[:, np.arange(len(ids)), nearest, None]
        moved = CellMaps(roots.shapes, roots.nodes - anchors[..., None], roots.attributes)
        x = np.empty((len(anchors), len(ids), len(s)))
        for shape, some in moved.by_shape.items():
            in_box = shape.to_box(places[:, some].reshape(2, -1), highest=1.0)
            points = ScatteredPoints(moved, some.repeat(len(s)), in_box)
            x[:, some] = points.x.reshape(len(x), len(some), -1)
        # Data may compare with a side along an axis, or with a vertex, so those stay exact.
        rounding = 1e-15 * roots.degree * np.ptp(corners, axis=2).max(axis=0)[:, None]
        x = anchors + x * (np.abs(x) > rounding)
        same = self.corners[ids][:, :, None] == self.cells.corners[self.roots[ids]][:, None]
        piece, corner, root_corner = np.nonzero(same)
        at_corners = (degree + 1) ** np.arange(2) @ SQUARE.corners * degree
        x[:, piece, at_corners[corner]] = corners[:, piece, root_corner]
        x[np.abs(x) <= rounding * (roots.degree > 1)] = 0
        return np.reshape(x, (len(x), len(ids), degree + 1, degree + 1))

    def to_mesh(self) -> Any:
        """Builds the mesh of conforming pieces, with the tags of the original."""
        cells, degree = self.cells, self.cells.degree
        changed = np.bincount(self.roots)[self.roots] > 1
        # A slanted piece of a quad has twice its degree. In the plane only the sides matter.
        if cells.space_dimension == 3 and cells.are(QUADRILATERAL)[self.roots[changed]].any():
            degree = max(degree, min(2 * degree, HIGHEST_RAISED_DEGREE))
        nodes = geometry.positions(cells.nodes[:, self.roots], (lobatto(degree)[0],) * 2)
        nodes = nodes.reshape(len(nodes), len(self), degree + 1, degree + 1)
        if changed.any():
            nodes[:, changed] = self.nodes(np.flatnonzero(changed), degree)
        boundary = self.segments, self.segment_attributes
        return rebuilt(cells.mesh, self.corners, nodes, cells.attributes[self.roots], *boundary)

    def straightened(self, ids: Ints) -> CellMaps:
        """Returns the straight-sided cells that have the corners of some pieces."""
        attributes = self.cells.attributes[self.roots[ids]]
        return CellMaps(shapes_of(self.corners[ids]), self.nodes(ids, 1), attributes)


def quartered(pieces: Subdivision, marked: Bools) -> Subdivision:
    """Splits some pieces in four, and then any that would have two vertices on one side.

    The result has hanging vertices. Its `split()` conforms, but has cells of a worse shape, so
    refine this result further and not that one. This is red–green refinement.
    """
    while marked.any():
        pieces = pieces.cut(*pieces.sides(marked), 0.5).split(marked)
        start, end = pieces.sides()
        middles = pieces.cuts_on(start, end)[0]
        halves = [pieces.cuts_on(vertices, middles)[0] >= 0 for vertices in (start, end)]
        marked = np.asarray(((middles >= 0) & (halves[0] | halves[1])).any(axis=1))
    return pieces
