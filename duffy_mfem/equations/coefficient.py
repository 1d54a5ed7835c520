"""A coefficient of the PDE, possibly different on each tag, checked wherever it is evaluated."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.points import GridPoints
from ..mesh.tags import Tags
from .sources import Source, as_source, highest_degrees

# A number, an expression, a vectorised callable, an mfem coefficient, or a dict of those by tag.
CoefficientLike = Any
Kind = Literal["scalar", "vector", "scalar or tensor"]
Sign = Literal["any", "positive", "non-negative"]


class Coefficient:
    """A user's data as a function of points in a mesh's cells or on its facets.

    Every rank must make it, since it may have to fetch parts of a field from the others.

    Args:
        name: What errors call it.
        value: Anything that `as_source` takes, or a dict of those by tag. There, later tags
            override earlier ones, and the key None stands for all the rest.
        cells: This rank's cells.
        default: The value for tags that a dict leaves out.
        kind: The shapes that its values may have.
        sign: The sign that its values, or a tensor's eigenvalues, must have.
        tags: The tags that a dict refers to; by default those of the regions.
    """

    def __init__(
        self,
        name: str,
        value: CoefficientLike,
        cells: Cells,
        default: CoefficientLike = 0.0,
        kind: Kind = "scalar",
        sign: Sign = "any",
        tags: Tags | None = None,
    ) -> None:
        self.name, self._kind, self._sign = name, kind, sign
        tags = cells.region_tags if tags is None else tags
        # The range of the values met so far on this rank; for a tensor, of its eigenvalues.
        self.lowest, self.highest = np.inf, -np.inf
        self.steepest = 1.0  # the largest ratio between neighbouring points of one cell
        by_tag: dict[Any, Any] = dict(value) if isinstance(value, Mapping) else {None: value}
        self.has_rest = None in by_tag
        self._sources: list[Source] = [as_source(by_tag.pop(None, default), name, cells)]
        self._source_of: dict[int, int] = {}
        for tag, piece in by_tag.items():
            self._source_of |= dict.fromkeys(tags.lookup(tag), len(self._sources))
            self._sources.append(as_source(piece, name, cells))

    def _choices(self, attributes: Ints) -> Ints:
        if not self._source_of:
            return np.zeros(len(attributes), dtype=int)
        present, which = np.unique(attributes, return_inverse=True)
        return np.array([self._source_of.get(a, 0) for a in present.tolist()], dtype=int)[which]

    def is_named(self, attributes: Ints) -> Bools:
        """Marks the attributes that have a value under a tag of their own."""
        return self._choices(attributes) > 0

    def is_constant(self, attributes: Ints) -> Bools:
        """Marks the attributes on which the value does not depend on the position."""
        return np.array([not callable(s) for s in self._sources])[self._choices(attributes)]

    @property
    def degrees(self) -> Ints | int:
        """The degree that resolves, in each cell, the finite element functions among the values."""
        return highest_degrees(self._sources)

    @property
    def is_zero(self) -> bool:
        return not any(callable(source) or source.any() for source in self._sources)

    def __call__(self, points: GridPoints) -> Floats:
        """Returns the values as [..., cell, point]. The last two axes may have length 1."""
        choices = self._choices(points.attributes)
        if (choices == choices[0]).all():
            return self._evaluate(self._sources[choices[0]], points)
        masks = {choice: choices == choice for choice in np.unique(choices).tolist()}
        parts = [self._evaluate(self._sources[c], points[mask]) for c, mask in masks.items()]
        components = max((part.shape[:-2] for part in parts), key=len)
        values = np.empty((*components, *points.shape))
        for mask, part in zip(masks.values(), parts, strict=True):
            if part.ndim < values.ndim:
                part = np.multiply.outer(np.eye(components[0]), part)
            values[..., mask, :] = part
        return values

    def _evaluate(self, source: Source, points: GridPoints) -> Floats:
        values = source(points) if callable(source) else source[..., None, None]
        values = self._with_right_components(
            values, points.cells.space_dimension, not callable(source)
        )
        lowest, highest = float(values.min()), float(values.max())
        if not -1e100 < lowest <= highest < 1e100:
            self._require(np.isfinite(values), "finite", values, points)
            self._require(np.abs(values) < 1e100, "below 1e100 in size", values, points)
        smallest = values
        if values.ndim == 4:
            mismatch = np.abs(values - values.swapaxes(0, 1))
            symmetric = mismatch <= 1e-12 * np.abs(values).max(axis=(0, 1))
            self._require(symmetric, "symmetric", values, points)
            smallest = np.linalg.eigvalsh(np.moveaxis(values, (0, 1), (-2, -1)))[..., 0]
            lowest = float(smallest.min())
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        if self._sign != "any" and lowest <= 1e-100:
            allowed = smallest > 1e-100 if self._sign == "positive" else smallest >= 0
            self._require(allowed, self._sign, values, points)
        if self._sign == "positive" and highest > 1e3 * lowest:
            lattice = [len(line) for line in points.grid[::-1]]
            logarithms = np.log(np.broadcast_to(smallest, points.shape)).reshape(-1, *lattice)
            for axis in range(1, logarithms.ndim):
                step = np.abs(np.diff(logarithms, axis=axis)).max(initial=0)
                self.steepest = max(self.steepest, float(np.exp(step)))
        return values

    def _with_right_components(self, values: Floats, dimension: int, constant: bool) -> Floats:
        components = values.shape[:-2]
        if self._kind == "vector":
            if constant and components == ():  # one number stands for every component
                return np.broadcast_to(values, (dimension, 1, 1))
            if components == (dimension,):
                return values
            wanted = f"a vector with {dimension} components"
        elif components == ():
            return values
        elif self._kind == "scalar":
            wanted = "a scalar"
        elif components == (dimension, dimension):
            return values
        else:
            wanted = f"a scalar or a {dimension} x {dimension} tensor"
        found = f"has shape {components}" if components else "is a scalar"
        raise InputError(f"{self.name} must be {wanted}, but it {found}")

    def _require(self, holds: Bools, quality: str, values: Floats, points: GridPoints) -> None:
        if holds.all():
            return
        cell, point = np.argwhere(~holds)[0][-2:]
        value = np.array2string(values[..., cell, point], precision=6).replace("\n", "")
        where = ", ".join(f"{x:.6g}" for x in points.x[:, cell, point])
        raise InputError(f"{self.name} must be {quality}, but it is {value} at ({where})")
