"""The low-order-refined twin of a high-order form: lowest-order elements on each cell's lattice."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Ints
from ..choices import require_one_of
from ..elements.space import Space
from ..mesh.build import build_mesh
from ..mesh.geometry import Frame
from ..mesh.points import Points
from ..polynomials import gauss, lobatto
from ..runtime.pymfem import mfem
from . import sparse
from .coefficient import CoefficientLike
from .system import System

QUADRATURES = {"vertex": np.array([0.0, 1.0]), "gauss": gauss(2)[0]}


def _corners(lattice: Any) -> Any:
    """[..., t, s] at the nodes -> [..., t, s, corner] of the sub-cells."""
    low, high = lattice[..., :-1, :], lattice[..., 1:, :]
    return np.stack([low[..., :-1], low[..., 1:], high[..., 1:], high[..., :-1]], axis=-1)


def sub_cell_dofs(space: Space, ids: Ints) -> Ints:
    """[sub-cell, 4]; beside an apex the last two are the same."""
    nodes = space.dofs(ids).reshape(len(ids), space.order + 1, space.order + 1)
    return np.asarray(_corners(nodes)).reshape(-1, 4)


@cache
def _reference(quadrature: str, triangle: bool) -> Floats:
    """[factor and point, matrix entry]: what each factor adds to a sub-cell's 4 x 4 matrix."""
    s, t = (grid.ravel() for grid in np.meshgrid(*[QUADRATURES[quadrature]] * 2))
    weights, zero, one = np.full(4, 0.25), np.zeros(4), np.ones(4)
    if triangle:
        weights = np.array([1, 1, 0.5, 0.5]) / 6 if quadrature == "vertex" else weights * (1 - t)
        x = s * (1 - t)
        value = np.array([1 - x - t, x, t, zero])
        ds, dt = np.array([-one, one, zero, zero]), np.array([-one, zero, one, zero])
    else:
        value = np.array([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
        ds, dt = np.array([t - 1, 1 - t, t, -t]), np.array([s - 1, -s, s, 1 - s])

    def outer(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.einsum("q,iq,jq->qij", weights, a, b))

    parts = [outer(ds, ds), outer(ds, dt) + outer(dt, ds), outer(dt, dt), outer(value, value)]
    return np.reshape(parts, (16, 16))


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
    lattice = lobatto(order)[0]
    middles = (lattice[1:] + lattice[:-1]) / 2
    matrix = sparse.empty_matrix(space.size, sub_cell_dofs(space, np.arange(len(cells))))
    for ids in cells.by_shape(4 * order**2):
        triangle = bool(cells.triangle[ids[0]])
        frames = _sub_cell_frames(
            Points(cells, ids, lattice, lattice).offsets, quadrature, triangle
        )
        factors = system.form.factors(Points(cells, ids, middles, middles), frames)
        factors = np.moveaxis(factors.reshape(16, len(ids), order, order), 0, -1)
        blocks = factors.reshape(-1, 16) @ _reference(quadrature, False)
        if triangle:
            apex_row = blocks.reshape(len(ids), order, order, 16)[:, -1]
            apex_row[:] = factors[:, -1] @ _reference(quadrature, True)
        sparse.add(matrix, sub_cell_dofs(space, ids), blocks)
    sparse.constrain(matrix, space, system.fixed)
    return matrix


class LORDiscretization:
    """The refined mesh and the matrix A0, whose DOFs are those of the high-order space.

    `quadrature` is "vertex" (each sub-cell's corners) or "gauss" (2 x 2 points, the paper's).
    """

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = 1.0,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
        quadrature: str = "vertex",
    ) -> None:
        require_one_of("quadrature", quadrature, QUADRATURES)
        self._system = System.of(fespace, diffusion, reaction, ess_tdof_list)
        self._quadrature = quadrature

    def _assemble(self) -> Any:
        with self._system.space.comm.together():
            return assemble_lor(self._system, self._quadrature)

    @cached_property
    def _matrix(self) -> Any:
        return mfem.SparseMatrix(csr_matrix(self._assemble()))

    def GetAssembledMatrix(self) -> Any:
        """A0 as an mfem.SparseMatrix, with the identity on the essential DOFs."""
        return self._matrix

    def tocsr(self) -> Any:
        """A0 as a new scipy.sparse.csr_array."""
        return self._assemble()

    @cached_property
    def _mesh(self) -> Any:
        return refined_mesh(self._system.space)

    def GetMesh(self) -> Any:
        """The refined mfem.Mesh. Its vertex k is DOF k of the H1 space."""
        return self._mesh


def refined_mesh(space: Space) -> Any:
    cells, order = space.cells, space.order
    lattice, ids = lobatto(order)[0], np.arange(len(cells))
    corners = sub_cell_dofs(space, ids)
    points = _corners(Points(cells, ids, lattice, lattice).x).reshape(cells.dimension, -1, 4)
    vertices = np.empty((cells.dimension, space.size))
    vertices[:, corners] = points
    periodic = not np.allclose(
        vertices[:, corners], points, 0, 1e-10 * np.abs(points).max(initial=0)
    )
    along = space.side_dofs(cells.tagged)
    mesh = build_mesh(
        corners,
        points[..., [0, 1, 3, 2]].reshape(cells.dimension, -1, 2, 2),
        cells.attributes.repeat(order**2),
        np.stack([along[:, :-1], along[:, 1:]], axis=-1).reshape(-1, 2),
        cells.tagged.attribute.repeat(order),
        periodic,
    )
    cells.mesh.attribute_sets.Copy(mesh.attribute_sets)
    cells.mesh.bdr_attribute_sets.Copy(mesh.bdr_attribute_sets)
    return mesh
