"""The derivatives of a map from the box to a cell, and the metric that they define."""

from functools import cached_property

import numpy as np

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
        count, scale = len(self.tangents), 1 / self.measure
        if count == 2:  # much the most common, and written out for speed
            s, t = self.tangents
            return {
                (0, 0): dot(t, t) * scale,
                (0, 1): -dot(s, t) * scale,
                (1, 1): dot(s, s) * scale,
            }
        metric = np.array([[dot(a, b) for b in self.tangents] for a in self.tangents])
        inverse = np.linalg.inv(np.moveaxis(metric, (0, 1), (-2, -1)))
        return {(i, j): inverse[..., i, j] / scale for i in range(count) for j in range(i, count)}

    @cached_property
    def duals(self) -> list[Floats]:
        """The gradients of the box's coordinates."""
        inverse = {pair: entry / self.measure for pair, entry in self.cometric.items()}
        axes = range(len(self.tangents))
        return [dot([inverse[min(i, j), max(i, j)] for j in axes], self.tangents) for i in axes]
