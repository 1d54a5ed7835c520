"""How a function's components on the box give its values on a cell: the Piola maps.

Values are arrays [..., cell, point] for a scalar, and [..., axis, cell, point] for a vector.
Components are a list of arrays [..., cell, point].
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats, Scalars, dot
from .frame import Frame, Symmetric


class Geometry(Protocol):
    """A cell's map at some points. The measure may be cheaper than the whole frame."""

    @property
    def frame(self) -> Frame: ...

    @property
    def measure(self) -> Floats: ...


class Mapping(ABC):
    """A linear map from components on the box to a scalar or a vector on the cell."""

    is_vector = False
    # Whether values can be computed at an apex itself, where the tangents are degenerate.
    is_regular_at_apex = False

    def size(self, dimension: int) -> int:
        """Returns the number of entries of a value in so many dimensions."""
        return dimension if self.is_vector else 1

    @abstractmethod
    def images(self, frame: Frame) -> Sequence[Any]:
        """Returns the value [entry, ...] on the cell of each unit component."""

    @abstractmethod
    def gram(self, frame: Frame) -> Symmetric:
        """Returns the inner products of the images, times the measure."""

    @abstractmethod
    def to_cell(self, at: Geometry, components: list[Scalars]) -> Scalars:
        """Pushes components forward to values."""

    @abstractmethod
    def to_box(self, at: Geometry, values: Scalars) -> list[Scalars]:
        """Pulls values back to components. It is the inverse of `to_cell`."""

    @abstractmethod
    def functional(self, at: Geometry, values: Scalars) -> list[Scalars]:
        """Returns what multiplies a test function's components in its integral against values."""


class Identity(Mapping):
    """The map of H1 functions, whose values are the same on the box and on the cell."""

    is_regular_at_apex = True

    def images(self, frame: Frame) -> Sequence[Any]:
        return [[1.0]]

    def gram(self, frame: Frame) -> Symmetric:
        return {(0, 0): frame.measure}

    def to_cell(self, at: Geometry, components: list[Scalars]) -> Scalars:
        return components[0]

    def to_box(self, at: Geometry, values: Scalars) -> list[Scalars]:
        return [values]

    def functional(self, at: Geometry, values: Scalars) -> list[Scalars]:
        return [values * at.measure]


class Density(Mapping):
    """The map of L2 functions, curls and divergences, whose integrals are the same on both."""

    def images(self, frame: Frame) -> Sequence[Any]:
        return [[1 / frame.signed_measure]]

    def gram(self, frame: Frame) -> Symmetric:
        return {(0, 0): 1 / frame.measure}

    def to_cell(self, at: Geometry, components: list[Scalars]) -> Scalars:
        return components[0] / at.frame.signed_measure

    def to_box(self, at: Geometry, values: Scalars) -> list[Scalars]:
        return [values * at.frame.signed_measure]

    def functional(self, at: Geometry, values: Scalars) -> list[Scalars]:
        return [values * np.sign(at.frame.signed_measure)]


class Covariant(Mapping):
    """The map of gradients and H(curl) fields, whose components are along the tangents."""

    is_vector = True

    def images(self, frame: Frame) -> Sequence[Any]:
        return frame.duals

    def _inverse_images(self, frame: Frame) -> Sequence[Floats]:
        return frame.tangents

    def gram(self, frame: Frame) -> Symmetric:
        return frame.cometric

    def to_cell(self, at: Geometry, components: list[Scalars]) -> Scalars:
        return dot([part[..., None, :, :] for part in components], self.images(at.frame))

    def to_box(self, at: Geometry, values: Scalars) -> list[Scalars]:
        by_axis = np.moveaxis(values, -3, 0)
        return [dot(by_axis, vector) for vector in self._inverse_images(at.frame)]

    def functional(self, at: Geometry, values: Scalars) -> list[Scalars]:
        by_axis = np.moveaxis(values, -3, 0)
        return [dot(by_axis, vector) * at.frame.measure for vector in self.images(at.frame)]


class RotatedCovariant(Covariant):
    """The map of H(div) fields in two dimensions, which are H(curl) fields rotated clockwise."""

    def images(self, frame: Frame) -> Sequence[Any]:
        along_s, along_t = frame.tangents
        return -along_t / frame.measure, along_s / frame.measure

    def _inverse_images(self, frame: Frame) -> Sequence[Floats]:
        of_s, of_t = frame.duals
        return -frame.measure * of_t, frame.measure * of_s
