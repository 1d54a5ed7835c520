"""A coefficient of the PDE, possibly different on each tag, checked wherever it is evaluated."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..arrays import Bools, Floats, Ints, Scalars
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.points import GridPoints
from ..mesh.tags import Tags
from . import sampling
from .python_sources import LONGEST
from .sources import Source, as_source, highest_degrees

# A number, an expression, a vectorised callable, an mfem coefficient, or a dict of those by tag.
CoefficientLike = Any
Kind = Literal["scalar", "vector", "scalar or tensor"]
Sign = Literal["any", "positive", "nonzero", "above -1 and below 1/2"]
# Tests of a real value, or of a tensor's eigenvalues. A complex one is tested by its size.
SIGNS: dict[Sign, Callable[[Floats], Bools]] = {
    "positive": lambda values: values > 1e-100,
    "nonzero": lambda values: np.abs(values) > 1e-100,
    "above -1 and below 1/2": lambda values: (values > -1) & (values < 0.5),
}


def _spectrum(values: Scalars) -> Floats:
    """Returns [k, cell, point]: a real value or its eigenvalues, or a complex one's sizes."""
    if values.ndim < 4:
        return (np.abs(values) if np.iscomplexobj(values) else values).reshape(
            -1, *values.shape[-2:]
        )
    matrices = np.moveaxis(values, (0, 1), (-2, -1))
    if np.iscomplexobj(values):
        return np.moveaxis(np.linalg.svd(matrices, compute_uv=False), -1, 0)
    return np.moveaxis(np.linalg.eigvalsh(matrices), -1, 0)


class Coefficient:
    """A user's data as a function of points in a mesh's cells or on its facets.

    Every rank must make it, since it may have to fetch parts of a field from the others.

    Args:
        name: What errors call it.
        value: Anything that `as_source` takes, or a dict of those by tag. There, later tags
            override earlier ones, and the key None stands for all the rest.
        cells: This rank's cells.
        default: The value for tags that a dict leaves out, or None if it must name every region.
        kind: The shapes that its values may have.
        sign: The sign that its values, or a tensor's eigenvalues, must have.
        tags: The tags that a dict refers to; by default those of the regions.
        size: The number of entries of a vector; by default that of the coordinates.
        dtype: `complex` if its values may be complex. Those that are real stay so.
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
        size: int | None = None,
        dtype: type = float,
    ) -> None:
        self.name, self._kind, self._sign, self._dtype = name, kind, sign, dtype
        self._size = size or cells.space_dimension
        tags, longest = cells.region_tags if tags is None else tags, max(LONGEST, self._size)
        # These describe the values met so far on this rank, or a tensor's eigenvalues.
        self.lowest, self.highest = np.inf, -np.inf  # in size
        self.has_been_negative, self.most_imaginary = False, 0.0
        self.steepest = 1.0  # the largest ratio between neighbouring points of one cell
        by_tag: dict[Any, Any] = dict(value) if isinstance(value, Mapping) else {None: value}
        self.has_rest = None in by_tag
        rest = by_tag.pop(None, 0.0 if default is None else default)
        self._sources: list[Source] = [as_source(rest, name, cells, longest)]
        self._source_of: dict[int, int] = {}
        for tag, piece in by_tag.items():
            self._source_of |= dict.fromkeys(tags.lookup(tag), len(self._sources))
            self._sources.append(as_source(piece, name, cells, longest))
        if default is None and not self.has_rest:
            for attribute in cells.attributes[~self.is_named(cells.attributes)][:1]:
                raise InputError(
                    f"{name} has no value in the region {attribute}; name every region, or give "
                    "the rest a value under the key None"
                )

    @staticmethod
    def for_values(
        name: str,
        value: CoefficientLike,
        cells: Cells,
        shape: tuple[int, ...],
        default: CoefficientLike = 0.0,
        tags: Tags | None = None,
    ) -> "Coefficient":
        """Returns data, real or complex, whose values have the shape of an unknown's."""
        kind: Kind = "vector" if shape else "scalar"
        return Coefficient(name, value, cells, default, kind, "any", tags, sum(shape), complex)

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

    def __call__(self, points: GridPoints) -> Scalars:
        """Returns the values as [..., cell, point]. The last two axes may have length 1."""
        values = self._values(points)
        if values.shape[-1] > 1 and not self._has_fields:
            sampling.report(self.name, self._values, points, values)
        return values

    @cached_property
    def _has_fields(self) -> bool:
        return bool(np.any(self.degrees))

    def _values(self, points: GridPoints) -> Scalars:
        choices = self._choices(points.attributes)
        if (choices == choices[0]).all():
            return self._evaluate(self._sources[choices[0]], points)
        masks = {choice: choices == choice for choice in np.unique(choices).tolist()}
        parts = [self._evaluate(self._sources[c], points[mask]) for c, mask in masks.items()]
        components = max((part.shape[:-2] for part in parts), key=len)
        values = np.empty((*components, *points.shape), np.result_type(*parts))
        for mask, part in zip(masks.values(), parts, strict=True):
            if part.ndim < values.ndim:
                part = np.multiply.outer(np.eye(components[0]), part)
            values[..., mask, :] = part
        return values

    def _evaluate(self, source: Source, points: GridPoints) -> Scalars:
        values = source(points) if callable(source) else source[..., None, None]
        values = self._with_right_components(values, not callable(source))
        if np.iscomplexobj(values):
            if self._dtype is float:
                raise InputError(f"{self.name} must be made of real numbers, not complex")
            self._require(np.isfinite(values), "finite", values, points)
            self.most_imaginary = max(self.most_imaginary, imaginary := np.abs(values.imag).max())
            values = values if imaginary else values.real
        sizes = np.abs(values) if np.iscomplexobj(values) else values
        lowest, highest = float(sizes.min()), float(sizes.max())
        if not -1e100 < lowest <= highest < 1e100:
            self._require(np.isfinite(values), "finite", values, points)
            self._require(np.abs(values) < 1e100, "below 1e100 in size", values, points)
        if values.ndim == 4:
            mismatch = np.abs(values - values.swapaxes(0, 1))
            symmetric = mismatch <= 1e-12 * np.abs(values).max(axis=(0, 1))
            self._require(symmetric, "symmetric", values, points)
        if self._kind != "vector":
            self._note_signs(values, points)
        return values

    def _note_signs(self, values: Scalars, points: GridPoints) -> None:
        spectrum = _spectrum(values)
        if self._sign != "any":
            self._require(SIGNS[self._sign](spectrum), self._sign, values, points)
        if spectrum.min() < 0:
            self.has_been_negative, spectrum = True, np.abs(spectrum)
        lowest, highest = float(spectrum.min()), float(spectrum.max())
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        if self._sign == "positive" and highest > 1e3 * lowest and isinstance(points, GridPoints):
            lattice = [len(line) for line in points.grid[::-1]]
            smallest = np.broadcast_to(spectrum.min(axis=0), points.shape)
            logarithms = np.log(smallest).reshape(-1, *lattice)
            for axis in range(1, logarithms.ndim):
                step = np.abs(np.diff(logarithms, axis=axis)).max(initial=0)
                self.steepest = max(self.steepest, float(np.exp(step)))

    def _with_right_components(self, values: Scalars, constant: bool) -> Scalars:
        dimension = self._size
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

    def _require(self, holds: Bools, quality: str, values: Scalars, points: GridPoints) -> None:
        if holds.all():
            return
        cell, point = np.argwhere(~holds)[0][-2:]
        value = np.array2string(values[..., cell, point], precision=6).replace("\n", "")
        where = ", ".join(f"{x:.6g}" for x in points.x[:, cell, point])
        raise InputError(f"{self.name} must be {quality}, but it is {value} at ({where})")
