"""The low-order-refined discretisation, as users see it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..choices import require_one_of
from ..equations.coefficient import CoefficientLike
from ..errors import InputError
from ..mesh.build import build_mesh
from ..mesh.geometry import positions
from ..reference.cells import TETRAHEDRON
from ..reference.h1 import H1
from ..runtime.pymfem import mfem
from ..spaces.fespace import assemble_on_true_dofs
from ..spaces.incidence import nodal_space
from ..spaces.space import Space
from .arguments import system_from
from .lor_matrix import QUADRATURES, assemble_lor

# The rule that gives the fewest iterations, by the dimension of the entities that have the DOFs.
BEST_QUADRATURES = {0: "vertex"}


class LORDiscretization:
    """The low-order-refined (LOR) mesh and matrix of a Duffy space.

    The mesh divides each cell along its lattice. The matrix A0 is that of the lowest-order
    elements on it. It has the DOFs of the high-order space and about nine entries in each row, and
    it is spectrally equivalent to the high-order matrix. `LORAMG` and `LORDirect` invert it.

    Args:
        fespace: A FiniteElementSpace or ParFiniteElementSpace of a Duffy collection. With `vdim`
            above 1, the matrix acts on each component.
        diffusion: The coefficient a in (a du, dv) + (c u, v). The default is 1, or none in L2.
        reaction: The coefficient c.
        ess_tdof_list: The essential true DOFs, whose rows and columns are those of the identity.
        quadrature: The rule in each sub-cell: "vertex" for its corners, or "gauss" for the paper's
            2 × 2 points. The default is the better one: "vertex" in H1, and else "gauss". In
            3D, "vertex" keeps only the differences along the lattice's lines.

    Raises:
        InputError: The space or an option cannot be used.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(4, 2))
        >>> lor = dm.LORDiscretization(fespace)
        >>> lor.GetMesh().GetNE(), lor.tocsr().shape
        (32, (37, 37))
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
        system = system_from(fespace, diffusion, reaction, ess_tdof_list, quadrature=quadrature)
        self._system = system.require_whole_space("LORDiscretization")
        best = BEST_QUADRATURES.get(system.space.element.form_degree, "gauss")
        self._quadrature = quadrature or best
        require_one_of("quadrature", self._quadrature, QUADRATURES)

    @cached_property
    def _matrix(self) -> Any:
        space = self._system.space
        if space.fespace is not None:
            return assemble_on_true_dofs(space, self.tocsr())
        return mfem.SparseMatrix(csr_matrix(self.tocsr()))

    def GetAssembledMatrix(self) -> Any:
        """Returns A0 as an `mfem.SparseMatrix`, or in parallel as an `mfem.HypreParMatrix`."""
        return self._matrix

    def tocsr(self) -> Any:
        """Returns A0 as a new `scipy.sparse.csr_array`, in parallel on this rank's local DOFs."""
        matrix, ordering = self._in_our_ordering(), self._system.space.ordering
        if ordering.blocks == 1:
            return matrix
        own = ordering.own_numbers(np.arange(matrix.shape[0]), matrix.shape[0])
        return matrix[own][:, own].sorted_indices()

    def _in_our_ordering(self) -> Any:
        with self._system.space.comm.together():
            return assemble_lor(self._system, self._quadrature)

    @cached_property
    def _mesh(self) -> Any:
        return _refined_mesh(nodal_space(self._system.space))

    def GetMesh(self) -> Any:
        """Returns this rank's refined `mfem.Mesh`. Its vertex k is DOF k of the H1 space."""
        return self._mesh


def _refined_mesh(space: Space) -> Any:
    cells, order, around = space.cells, space.order, space.slots.sub_cells
    corners = space.dofs(np.arange(len(cells)))[:, around].reshape(-1, around.shape[-1])
    x = positions(cells.nodes, (space.element.nodes,) * cells.dimension)
    in_lattice_order = around[..., cells.box.corners_of(cells.dimension)[0]]
    on_facets = space.facet_dofs(cells.tagged)
    if cells.dimension == 2:
        boundary = np.stack([on_facets[:, :-1], on_facets[:, 1:]], axis=-1).reshape(-1, 2)
    elif cells.are(TETRAHEDRON).any():
        raise InputError(
            "the lattice of a tetrahedron has prisms and pyramids among its cells, so it has no "
            "mfem.Mesh here; a solution's .vtu shows it"
        )
    else:
        boundary = on_facets[:, H1(order).slots.sub_cells].reshape(-1, 4)
    mesh = build_mesh(
        corners,
        x[:, :, in_lattice_order].reshape(len(x), -1, *[2] * cells.dimension),
        cells.attributes.repeat(order**cells.dimension),
        boundary,
        cells.tagged.attribute.repeat(order ** (cells.dimension - 1)),
    )
    cells.mesh.attribute_sets.Copy(mesh.attribute_sets)
    cells.mesh.bdr_attribute_sets.Copy(mesh.bdr_attribute_sets)
    return mesh
