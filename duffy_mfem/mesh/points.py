"""The same grid of points in each of several cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from . import geometry
from .cells import Cells, Sides
from .topology import BOTTOM, LEFT, TOP

# The relative error of a node of a straight cell. It grows with the degree of the geometry.
ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Points:
    """Values at these points are arrays [..., cell, t, s]."""

    cells: Cells
    ids: Ints
    s: Floats
    t: Floats

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.ids), len(self.t), len(self.s)

    @property
    def triangle(self) -> bool:
        """For points in cells of one shape."""
        return bool(self.cells.triangle[self.ids[0]])

    @property
    def attributes(self) -> Ints:
        return self.cells.attributes[self.ids]

    @cached_property
    def _affine(self) -> bool:
        return bool(self.cells.affine_triangle[self.ids].all())

    @cached_property
    def _nodes(self) -> Floats:
        step = self.cells.degree if self._affine else 1
        return self.cells.nodes[:, self.ids, ::step, ::step]

    @cached_property
    def x(self) -> Floats:
        return geometry.positions(self._nodes, self.s, self.t)

    @property
    def offsets(self) -> Floats:
        """Positions relative to each cell's third corner, whose differences lose no digits."""
        return geometry.positions(self._nodes - self._nodes[:, :, -1:, -1:], self.s, self.t)

    @cached_property
    def frame(self) -> geometry.Frame:
        return geometry.frame(self._nodes, self.s, self.t)

    @property
    def area(self) -> Floats:
        """The same as frame.area, but quicker on straight triangles."""
        if self._affine:
            base = geometry.frame(self._nodes, np.zeros(1), np.zeros(1)).area
            return np.broadcast_to(base * (1 - self.t[:, None]), self.shape)
        return self.frame.area

    def __getitem__(self, which: Bools) -> "Points":
        return replace(self, ids=self.ids[which])


@dataclass(frozen=True, eq=False)
class SidePoints(Points):
    """Points along the same side of each cell; s or t has one entry."""

    sides: Sides

    @property
    def side(self) -> int:
        return int(self.sides.side[0])

    @property
    def attributes(self) -> Ints:
        return self.sides.attribute

    @cached_property
    def x(self) -> Floats:
        """The positions. A coordinate that is constant along a side is exactly so, as the mesh has
        it, because data such as y >= 1 must not depend on our rounding."""
        x = geometry.positions(self._nodes, self.s, self.t)
        level, value = self._levels
        return np.where(level[..., None, None], value[..., None, None], x)

    @cached_property
    def _along_side(self) -> Floats:
        """The geometry's nodes on each side, as [axis, side, node]."""
        end = 0 if self.side in (BOTTOM, LEFT) else -1
        return self._nodes[:, :, end] if self.side in (BOTTOM, TOP) else self._nodes[..., end]

    @cached_property
    def _levels(self) -> tuple[Bools, Floats]:
        """For [axis, side], whether the coordinate is constant up to rounding, and its value."""
        nodes = self._along_side
        noise = ROUNDING * self.cells.degree * np.abs(self._nodes).max(axis=(2, 3))
        spread, value = np.ptp(nodes, axis=2), nodes[..., 0]
        # A curved mesh's nodes are computed, and then a nearby short decimal is what was meant.
        unit = 10.0 ** np.floor(np.log10(np.maximum(noise, 1e-200)) + 6)
        steps = np.round(value / unit)
        short = np.where(unit < 1, steps / np.round(1 / unit).clip(1), steps * unit)
        computed = (spread > 0) | (self.cells.degree > 1)
        return spread <= noise, np.where(computed & (np.abs(short - value) <= noise), short, value)

    @property
    def on_slanted_line(self) -> Bools:
        """Marks the straight sides along which no coordinate is constant."""
        nodes = self._along_side - self._along_side[..., :1]
        chord = nodes[..., -1:]
        bulge = geometry.norm(geometry.cross(nodes, chord)).max(axis=1)
        straight = bulge <= 1e-12 * geometry.dot(chord, chord)[:, 0]
        return np.asarray(straight & (self._levels[0].sum(axis=0) < len(nodes) - 1))

    @property
    def tangent(self) -> Floats:
        return self.frame.along_s if self.side in (BOTTOM, TOP) else self.frame.along_t

    def __getitem__(self, which: Bools) -> "SidePoints":
        return replace(self, ids=self.ids[which], sides=self.sides[which])


def along_sides(cells: Cells, sides: Sides, positions: Floats) -> Iterator[SidePoints]:
    for side in np.unique(sides.side).tolist():
        chosen = sides[sides.side == side]
        level = np.array([0.0 if side in (BOTTOM, LEFT) else 1.0])
        s, t = (positions, level) if side in (BOTTOM, TOP) else (level, positions)
        yield SidePoints(cells, chosen.cell, s, t, chosen)
