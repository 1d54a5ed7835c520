"""The low-order-refined twin of a high-order form: lowest-order elements on each cell's lattice."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats
from ..choices import require_one_of
from ..elements.space import Space
from ..mesh.build import build_mesh
from ..mesh.geometry import Frame
from ..mesh.points import Points
from ..polynomials import gauss
from ..runtime.pymfem import mfem
from . import load, sparse
from .coefficient import CoefficientLike
from .system import System

QUADRATURES = {"vertex": np.array([0.0, 1.0]), "gauss": gauss(2)[0]}


def _shapes(family: str, triangle: bool, s: Floats, t: Floats) -> list[list[Floats]]:
    """On a sub-cell, [part, function, point]: two components of a vector, then a scalar."""
    zero, one, x = 0 * s, 0 * s + 1, s * (1 - t)
    if family == "l2":
        return [[zero], [zero], [one + triangle]]
    if family == "h1" and triangle:
        return [[-one, one, zero, zero], [-one, zero, one, zero], [1 - x - t, x, t, zero]]
    if family == "h1":
        return [[t - 1, 1 - t, t, -t], [s - 1, -s, s, 1 - s], [1 - x - t, x, s * t, t - s * t]]
    if triangle:
        return [[1 - t, -t, zero, t], [x, x, zero, 1 - x], [2 * one, 2 * one, zero, -2 * one]]
    return [[1 - t, zero, t, zero], [zero, s, zero, 1 - s], [one, one, -one, -one]]


@cache
def _reference(family: str, quadrature: str, triangle: bool) -> Floats:
    """[factor and point, matrix entry]: what each factor adds to a sub-cell's matrix."""
    s, t = (grid.ravel() for grid in np.meshgrid(*[QUADRATURES[quadrature]] * 2))
    weights = np.full(4, 0.25)
    if triangle:
        weights = np.array([1, 1, 0.5, 0.5]) / 6 if quadrature == "vertex" else weights * (1 - t)
    shapes = np.array(_shapes(family, triangle, s, t))
    products = np.einsum("q,aiq,bjq->abqij", weights, shapes, shapes)
    parts = [products[0, 0], products[0, 1] + products[1, 0], products[1, 1], products[2, 2]]
    return np.reshape(parts, (16, -1))


def _sub_cell_frames(nodes: Floats, quadrature: str, triangle: bool) -> Frame:
    """Tangents [axis, point, cell, t, s]. A sub-triangle's are those of its corner at s = t = 0."""
    along_s, along_t = np.diff(nodes, axis=-1), np.diff(nodes, axis=-2)
    bottom, top = along_s[..., :-1, :], along_s[..., 1:, :]
    left, right = along_t[..., :-1], along_t[..., 1:].copy()
    if triangle:
        top[..., -1, :], right[..., -1, :] = bottom[..., -1, :], left[..., -1, :]
    line = QUADRATURES[quadrature]
    return Frame(
        np.stack([bottom + t * (top - bottom) for t in line for _ in line], axis=1),
        np.stack([left + s * (right - left) for _ in line for s in line], axis=1),
    )


def assemble_lor(system: System, quadrature: str) -> Any:
    """This rank's A0. Coefficients are sampled once, in the middle of each sub-cell."""
    space, cells, order = system.space, system.space.cells, system.space.order
    middles, slots = (space.nodes[1:] + space.nodes[:-1]) / 2, space.slots.sub_cells
    matrix = sparse.empty_matrix(space, slots)
    for ids in cells.by_shape(4 * order**2):
        lattice = Points(cells, ids, space.nodes, space.nodes)
        frames = _sub_cell_frames(lattice.offsets, quadrature, lattice.triangle)
        factors = system.form.factors(Points(cells, ids, middles, middles), frames)
        factors = np.moveaxis(factors.reshape(16, len(ids), order, order), 0, -1)
        blocks = factors.reshape(-1, 16) @ _reference(space.family, quadrature, False)
        blocks = blocks.reshape(len(ids), order, order, -1)
        if lattice.triangle:
            blocks[:, -1] = factors[:, -1] @ _reference(space.family, quadrature, True)
        sparse.add(matrix, space, ids, slots, blocks.reshape(len(ids), *slots.shape, -1))
    if system.form.robin:
        lumped = np.zeros(space.size)
        load.add_boundary_load(space, system.form.robin.sides, system.form.robin.value, lumped)
        matrix.setdiag(matrix.diagonal() + lumped)
    sparse.constrain(matrix, space, system.fixed)
    return matrix


class LORDiscretization:
    """The refined mesh and the matrix A0, whose DOFs are those of the high-order space.

    `quadrature` is "vertex" (each sub-cell's corners) or "gauss" (2 x 2 points, the paper's).
    By default it is the better one for the space: vertex for H1, and gauss for the others.
    """

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = None,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
        *,
        quadrature: str | None = None,
    ) -> None:
        self._system = System.of(fespace, diffusion, reaction, ess_tdof_list, quadrature=quadrature)
        self._system.require_duffy("LORDiscretization")
        self._quadrature = quadrature or (
            "vertex" if self._system.space.family == "h1" else "gauss"
        )
        require_one_of("quadrature", self._quadrature, QUADRATURES)

    def _assemble(self) -> Any:
        with self._system.space.comm.together():
            return assemble_lor(self._system, self._quadrature)

    @cached_property
    def _matrix(self) -> Any:
        space = self._system.space
        if space.fespace is not None:
            return space.distribution.assemble(self._assemble()).own
        return mfem.SparseMatrix(csr_matrix(self._assemble()))

    def GetAssembledMatrix(self) -> Any:
        """A0, with the identity on the essential DOFs: an mfem.SparseMatrix, or for a parallel
        space an mfem.HypreParMatrix."""
        return self._matrix

    def tocsr(self) -> Any:
        """This rank's A0 as a new scipy.sparse.csr_array."""
        return self._assemble()

    @cached_property
    def _mesh(self) -> Any:
        return refined_mesh(self._system.space.sibling("h1"))

    def GetMesh(self) -> Any:
        """This rank's refined mfem.Mesh. Its vertex k is DOF k of the H1 space."""
        return self._mesh


def refined_mesh(space: Space) -> Any:
    cells, order = space.cells, space.order
    ids, around = np.arange(len(cells)), space.slots.sub_cells
    corners = space.dofs(ids)[:, around].reshape(-1, 4)
    lattices = Points(cells, ids, space.nodes, space.nodes).x
    points = lattices.reshape(cells.dimension, len(ids), space.slots.count)[:, :, around]
    points = points.reshape(cells.dimension, -1, 4)
    along = space.side_dofs(cells.tagged)
    mesh = build_mesh(
        corners,
        points[..., [0, 1, 3, 2]].reshape(cells.dimension, -1, 2, 2),
        cells.attributes.repeat(order**2),
        np.stack([along[:, :-1], along[:, 1:]], axis=-1).reshape(-1, 2),
        cells.tagged.attribute.repeat(order),
    )
    cells.mesh.attribute_sets.Copy(mesh.attribute_sets)
    cells.mesh.bdr_attribute_sets.Copy(mesh.bdr_attribute_sets)
    return mesh
