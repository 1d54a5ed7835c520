"""The high-order operator, applied by sum factorisation."""

from ..arrays import Floats
from ..runtime import native
from ..spaces.subspace import LocalProduct
from . import groups
from .high_order import HighOrderOperator


class MatrixFreeOperator(HighOrderOperator):
    """Applies the matrix of (a du, dv) + (c u, v) without forming it, at O(N³) for each cell.

    On tetrahedra and hexahedra it is O(N⁴).

    The derivative d is the gradient in H1, the curl in H(curl) and the divergence in H(div). An L2
    space has only the second term. This is an `mfem.Operator` on the true DOFs, and it multiplies
    NumPy vectors with `@`.

    Args:
        fespace: A FiniteElementSpace or ParFiniteElementSpace on a conforming mesh. Its
            collection is a Duffy one, or MFEM's own `H1_FECollection`. With `vdim` above 1, in
            either ordering, the form acts on each component.
        diffusion: The coefficient a, in any form that `solve` takes, and of any sign. The default
            is 1, or none in L2.
        reaction: The coefficient c.
        ess_tdof_list: The essential true DOFs, as from `GetEssentialTrueDofs`. Their rows and
            columns are those of the identity. They must lie on vertices and edges.

    Raises:
        InputError: The space or a coefficient cannot be used.

    Example:
        >>> import mfem.ser as mfem
        >>> import numpy as np
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(8, 2))
        >>> A = dm.MatrixFreeOperator(fespace, diffusion=1, reaction="x")
        >>> one = np.ones(A.size)
        >>> print(f"{one @ (A @ one):.10f}")  # the integral of x
        0.5000000000
    """

    def _set_up(self) -> tuple[LocalProduct, LocalProduct]:
        system, kernels = self._system, native.kernels()
        cells = [groups.make_group(system.space, system.equation, k, kernels) for k in system.kinds]
        robin = system.robin_operator

        def local_product(transposed: bool) -> LocalProduct:
            boundary = robin.T if transposed and robin is not None else robin

            def product(skeleton: Floats, interior: Floats, result_interior: Floats) -> Floats:
                result = groups.apply(cells, skeleton, interior, result_interior, transposed)
                if boundary is not None:
                    result += boundary @ skeleton
                return result

            return product

        forward = system.unknowns.restrict_product(local_product(False))
        if system.is_symmetric:
            return forward, forward
        return forward, system.unknowns.restrict_product(local_product(True))
