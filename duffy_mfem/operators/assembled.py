"""The high-order operator as a sparse matrix."""

from typing import Any

import numpy as np

from ..arrays import Floats, Scalars, real_form
from ..runtime import memory, native
from ..spaces.subspace import LocalProduct
from . import groups, sparse
from .high_order import HighOrderOperator
from .system import System


def _in_real_slots(blocks: Scalars, count: int) -> Floats:
    """Returns complex matrices [cell, slot, slot] as real ones, with twice as many components."""
    cells, size, _ = blocks.shape
    by_component = blocks.reshape(cells, -1, count, size // count, count).transpose(1, 3, 0, 2, 4)
    return real_form(by_component).transpose(2, 0, 3, 1, 4).reshape(cells, 2 * size, 2 * size)


def assemble(system: System) -> Any:
    """Returns this rank's matrix, with no essential DOFs, as a SciPy CSR matrix."""
    space, unknowns, slots = system.space, system.unknowns, np.arange(system.space.slots.count)
    memory.require(12 * len(space.cells) * len(slots) ** 2, "the assembled matrix")
    matrix = sparse.empty_matrix(unknowns, slots)
    for kind in system.kinds:
        for ids, blocks in groups.cell_matrices(space, system.equation, kind, native.kernels()):
            blocks = unknowns.restrict_matrices(kind.cell, blocks)
            if np.iscomplexobj(blocks):
                blocks = _in_real_slots(blocks, space.element.slots.count)
            sparse.add(matrix, unknowns, ids, slots, blocks)
    if system.robin_matrix is not None:
        robin = system.robin_matrix.copy()
        robin.resize(matrix.shape)
        matrix += robin
    return matrix


def _product_with(matrix: Any) -> LocalProduct:
    def product(skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
        result: Floats = matrix @ np.concatenate([skeleton, interior])
        result_interior[:] = result[len(skeleton) :]
        return result[: len(skeleton)]

    return product


class AssembledOperator(HighOrderOperator):
    """Applies the same matrix as `MatrixFreeOperator`, after assembling it.

    It stores O(N⁴) numbers for each cell, and serves for comparisons.

    Args:
        fespace: A FiniteElementSpace or ParFiniteElementSpace on a conforming mesh. Its
            collection is a Duffy one, or MFEM's own `H1_FECollection`. With `vdim` above 1, in
            either ordering, the form acts on each component.
        diffusion: The coefficient a in (a du, dv) + (c u, v). The default is 1, or none in L2.
        reaction: The coefficient c.
        ess_tdof_list: The essential true DOFs, whose rows and columns are those of the identity.

    Raises:
        InputError: The space or a coefficient cannot be used, or the matrix would not fit.

    Example:
        >>> import mfem.ser as mfem
        >>> import numpy as np
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.NDDuffy_FECollection(3, 2))
        >>> x = np.arange(fespace.GetTrueVSize())
        >>> np.allclose(dm.AssembledOperator(fespace) @ x, dm.MatrixFreeOperator(fespace) @ x)
        True
    """

    def _set_up(self) -> tuple[LocalProduct, LocalProduct]:
        matrix = assemble(self._system)
        return _product_with(matrix), _product_with(matrix.T)
