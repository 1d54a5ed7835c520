"""The unit square or cube, of which every reference cell is an image, and its sub-entities.

An entity is written with one character for each axis: 0 or 1 where that coordinate is fixed, and
* where it is free. On the square, whose axes are s and t, "*0" is the bottom side. The cube's
axes are r, s and t.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from ..arrays import Floats, Grid, Ints

Entity = str


def free_axes(entity: Entity) -> tuple[int, ...]:
    """Lists the axes along which an entity extends."""
    return tuple(axis for axis, place in enumerate(entity) if place == "*")


def grid_on(entity: Entity, line: Floats) -> Grid:
    """Returns the grid on an entity that has the points of `line` along each free axis."""
    return tuple(line if place == "*" else np.array([float(place)]) for place in entity)


@cache
def symmetries(dimension: int, count: int) -> Ints:
    """Returns [orientation, point]: the ways to renumber a lattice of `count` points along each
    axis of an edge or a face. Bit k of an orientation reverses axis k, and the next bit swaps two.
    """
    lattice = np.arange(count**dimension).reshape((count,) * dimension)
    return np.array(
        [
            np.flip(swapped, tuple(~k for k in range(dimension) if flips >> k & 1)).ravel()
            for swapped in [lattice, lattice.T][: max(1, dimension)]
            for flips in range(2**dimension)
        ]
    )


@dataclass(frozen=True, eq=False)
class Box:
    """The unit square or cube. `entities[k]` lists those of dimension k, in MFEM's order."""

    entities: tuple[tuple[Entity, ...], ...]

    @property
    def dimension(self) -> int:
        return len(self.entities) - 1

    @property
    def facets(self) -> tuple[Entity, ...]:
        """The entities that bound the box: the sides of a square, or the faces of a cube."""
        return self.entities[-2]

    @property
    def interior(self) -> Entity:
        return self.entities[-1][0]

    @cached_property
    def corners(self) -> Ints:
        """The coordinates of the corners, as [axis, corner]."""
        return np.array([[int(place) for place in corner] for corner in self.entities[0]]).T

    def corners_of(self, dimension: int) -> Ints:
        """Returns [entity, k]: the corners of each entity, with its first axis varying fastest."""

        return self._corners_of[dimension]

    @cached_property
    def _corners_of(self) -> list[Ints]:
        def of(entity: Entity) -> list[int]:
            choices = ("01" if place == "*" else place for place in entity[::-1])
            return [self.entities[0].index("".join(c[::-1])) for c in product(*choices)]

        return [np.array([of(entity) for entity in listed]) for listed in self.entities]

    @cached_property
    def around_facets(self) -> Ints:
        """The corners [facet, k] in order along each side, or around each face."""
        corners = self.corners_of(self.dimension - 1)
        return corners[:, [0, 1, 3, 2][: corners.shape[1]]]

    @cached_property
    def facet_signs(self) -> Ints:
        """1 for each facet whose own axes have the orientation of the box's boundary, else -1.

        On the square, that is for the sides along which s or t runs counterclockwise.
        """
        fixed = [next(iter(set(range(self.dimension)) - set(free_axes(f)))) for f in self.facets]
        return np.array(
            [(-1) ** (axis + int(f[axis]) + 1) for f, axis in zip(self.facets, fixed, strict=True)]
        )


SQUARE = Box((("00", "10", "11", "01"), ("*0", "1*", "*1", "0*"), ("**",)))
CUBE = Box(
    (
        ("000", "100", "110", "010", "001", "101", "111", "011"),
        ("*00", "1*0", "*10", "0*0", "*01", "1*1", "*11", "0*1", "00*", "10*", "11*", "01*"),
        ("**0", "*0*", "1**", "*1*", "0**", "**1"),
        ("***",),
    )
)
BOXES = {box.dimension: box for box in (SQUARE, CUBE)}
