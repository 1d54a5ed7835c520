"""The values that an MFEM coefficient has at one moment, at the kernels' quadrature points."""

import math
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.points import GridPoints
from ..reference.polynomials import gauss
from ..runtime.pymfem import mfem
from .mfem_sources import Sampler, component_shape, from_mfem

_CONSTANT_IN_EACH_CELL = (
    type(None),
    mfem.ConstantCoefficient,
    mfem.PWConstCoefficient,
    mfem.VectorConstantCoefficient,
    mfem.MatrixConstantCoefficient,
    mfem.IdentityMatrixCoefficient,
)


def sampler_of(coefficient: Any, name: str, cells: Cells) -> Sampler:
    """Returns a function that evaluates an integrator's coefficient. A missing one counts as 1."""
    return from_mfem(coefficient, name, cells) or (lambda _: np.ones((1, 1)))


def is_symmetric(values: Floats) -> bool:
    """Tells whether values [..., cell, point] are symmetric up to rounding, or no matrices."""
    if values.ndim < 4:
        return True
    mismatch = np.abs(values - values.swapaxes(0, 1))
    return bool((mismatch <= 1e-14 * np.abs(values).max(axis=(0, 1))).all())


class Sampled:
    """A record of a coefficient in some cells, which is zero in the others.

    A program may change a coefficient once its form is assembled, so the diagonal and the
    preconditioner are made from this record. Any other point gets the nearest recorded value,
    which keeps a positive coefficient positive on multigrid's coarse levels.

    Attributes:
        values: The values, as [..., cell, point]. One point stands for all if none differ.
        varying: The attributes of the cells in which the values differ.
    """

    def __init__(
        self, coefficient: Any, name: str, cells: Cells, among: Bools, points_per_axis: int
    ) -> None:
        constant = type(coefficient) in _CONSTANT_IN_EACH_CELL
        self._grid = (gauss(1)[0],) * cells.dimension
        if not constant and len(cells):  # the shapes of one mesh have the same rule
            self._grid = next(iter(cells.by_shape)).gauss_rule(points_per_axis)[0]
        sample, count = sampler_of(coefficient, name, cells), math.prod(map(len, self._grid))
        values = np.zeros((*component_shape(coefficient), len(cells), count))
        for ids in cells.in_chunks(count, among):
            values[..., ids, :] = sample(GridPoints(cells, ids, self._grid))
        entries = tuple(range(values.ndim - 2))
        if not (finite := np.isfinite(values).all(axis=(*entries, -1))).all():
            raise InputError(f"{name} must be finite, but is not in element {np.argmin(finite)}")
        varies = (values != values[..., :1]).any(axis=(*entries, -1))
        self.varying: Ints = np.unique(cells.attributes[varies])
        self.values: Floats = values if varies.any() else values[..., :1].copy()

    def __call__(self, points: GridPoints) -> Floats:
        values = self.values[..., points.ids, :]
        if values.shape[-1] == 1:
            return values
        pairs = zip(points.grid[::-1], self._grid[::-1], strict=True)
        nearest = [np.abs(line[:, None] - own).argmin(axis=1) for line, own in pairs]
        lattice = tuple(map(len, self._grid[::-1]))
        return values.take(np.ravel_multi_index(np.ix_(*nearest), lattice).ravel(), axis=-1)
