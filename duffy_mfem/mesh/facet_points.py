"""Points on the facets of cells, where boundary conditions are evaluated."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Grid, Ints, cross, dot, norm
from ..reference.box import Entity, free_axes, grid_on
from ..reference.frame import Frame
from . import geometry
from .cells import Facets
from .maps import CellMaps
from .points import GridPoints

# The relative error of a node of a straight cell. It grows with the degree of the geometry.
ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class FacetPoints(GridPoints):
    """The same grid on the same facet of each cell's box."""

    facets: Facets

    @property
    def facet(self) -> int:
        return int(self.facets.facet[0])

    @property
    def entity(self) -> Entity:
        return self.cells.box.facets[self.facet]

    @property
    def attributes(self) -> Ints:
        return self.facets.attribute

    @cached_property
    def own_frame(self) -> Frame:
        """The tangents along the facet."""
        return Frame(*(self.frame.tangents[axis] for axis in free_axes(self.entity)))

    @cached_property
    def x(self) -> Floats:
        """The positions. A coordinate that is constant on a facet is exactly so, as the mesh has
        it, because data such as y >= 1 must not depend on our rounding."""
        level, value = self._levels
        x = geometry.positions(self._nodes(self.ids), self.grid)
        return np.where(level[..., None], value[..., None], x)

    @cached_property
    def _own_nodes(self) -> Floats:
        """The geometry's nodes on each facet, as [axis, facet, node]."""
        index = (slice(None) if place == "*" else -int(place) for place in self.entity[::-1])
        return geometry.flattened(self._nodes(self.ids)[(..., *index)])

    @cached_property
    def _levels(self) -> tuple[Bools, Floats]:
        """For [axis, facet], whether the coordinate is constant up to rounding, and its value."""
        magnitude = np.abs(geometry.flattened(self._nodes(self.ids))).max(axis=2)
        noise = ROUNDING * self.cells.degree * magnitude
        spread, value = np.ptp(self._own_nodes, axis=2), self._own_nodes[..., 0]
        level = spread <= noise
        computed = level & ((spread > 0) | (self.cells.degree > 1))
        if not computed.any():
            return level, value
        # A curved mesh's nodes are computed, and then a nearby short decimal is what was meant.
        unit = 10.0 ** np.floor(np.log10(np.maximum(noise, 1e-200)) + 6)
        steps = np.round(value / unit)
        short = np.where(unit < 1, steps / np.round(1 / unit).clip(1), steps * unit)
        return level, np.where(computed & (np.abs(short - value) <= noise), short, value)

    @property
    def on_slanted_line(self) -> Bools:
        """Marks the straight edges that are parallel to no coordinate axis."""
        nodes = self._own_nodes - self._own_nodes[..., :1]
        chord = nodes[..., -1:]
        straight = norm(cross(nodes, chord)).max(axis=1) <= 1e-12 * dot(chord, chord)[:, 0]
        return np.asarray(straight & (self._levels[0].sum(axis=0) < len(nodes) - 1))

    def on(self, grid: Grid) -> "FacetPoints":
        """Returns another grid on the same facets."""
        return replace(self, grid=grid)

    def __getitem__(self, which: Bools) -> Self:
        return replace(self, ids=self.ids[which], facets=self.facets[which])


def on_facets(cells: CellMaps, facets: Facets, line: Floats) -> Iterator[FacetPoints]:
    """Yields the grid with these points along each axis of a facet, for groups of facets."""
    count = len(cells.box.facets)
    kinds = cells.shapes[facets.cell] * count + facets.facet
    for kind in np.unique(kinds).tolist():
        chosen = facets[kinds == kind]
        yield FacetPoints(cells, chosen.cell, grid_on(cells.box.facets[kind % count], line), chosen)
