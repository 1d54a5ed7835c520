"""The derivatives of a map from the box to a cell, and the metric that they define."""

from functools import cached_property

from ..arrays import Floats, cross, dot, norm

# The entries (i, j) with i <= j of a symmetric matrix, each an array over the points.
Symmetric = dict[tuple[int, int], Floats]


class Frame:
    """One tangent vector [axis, ...] for each axis of the box. The cell may lie on a surface."""

    def __init__(self, *tangents: Floats) -> None:
        self.tangents = tangents

    @cached_property
    def normal(self) -> Floats:
        """The exterior product of the tangents, as [component, ...].

        It has one component, the Jacobian determinant, where the cell fills its space.
        """
        first, *others = self.tangents
        if not others:
            return first
        area = cross(first, others[0])
        return area if len(others) == 1 else dot(area, others[1])[None]

    @cached_property
    def measure(self) -> Floats:
        """The length, area or volume for each unit of the box's."""
        return norm(self.normal)

    @property
    def signed_measure(self) -> Floats:
        """The measure, which is negative in a mirrored cell that fills its space."""
        return self.normal[0] if len(self.normal) == 1 else self.measure

    @cached_property
    def cometric(self) -> Symmetric:
        """The inverse of the metric, times the measure."""
        scale = 1 / self.measure
        if len(self.tangents) == 2:
            s, t = self.tangents
            return {
                (0, 0): dot(t, t) * scale,
                (0, 1): -dot(s, t) * scale,
                (1, 1): dot(s, s) * scale,
            }
        areas = self._areas
        return {(i, j): dot(areas[i], areas[j]) * scale for i in range(3) for j in range(i, 3)}

    @cached_property
    def _areas(self) -> list[Floats]:
        """In a solid cell, the cross product of the other two tangents for each axis."""
        return [cross(self.tangents[k - 2], self.tangents[k - 1]) for k in range(3)]

    @cached_property
    def duals(self) -> list[Floats]:
        """The gradients of the box's coordinates."""
        if len(self.tangents) == 3:
            return [area / self.normal[0] for area in self._areas]
        inverse = {pair: entry / self.measure for pair, entry in self.cometric.items()}
        axes = range(len(self.tangents))
        return [dot([inverse[min(i, j), max(i, j)] for j in axes], self.tangents) for i in axes]
