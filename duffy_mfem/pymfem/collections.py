"""The Duffy finite element collections, for use wherever PyMFEM takes a collection.

Orders mean what they do in MFEM: the complex is H1(N), ND(N), RT(N - 1), L2(N - 1).
"""

from numbers import Integral
from typing import Self

from ..errors import InputError
from ..runtime.collection import Collection
from ..spaces.collections import checked_arguments


class DuffyCollection(Collection):
    """The base class of the four public collections."""

    _family: str

    def __init__(self, p: int, dim: int = 2, lattice: str = "lobatto", *stock: int) -> None:
        if isinstance(lattice, Integral) or stock:
            raise InputError(
                "Duffy collections have their own basis, and take no BasisType or map type; "
                f"call {type(self).__name__}({p!r}, 2)"
            )
        super().__init__(*checked_arguments(self._family, p, lattice, dim))
        self._dim, self._lattice = dim, lattice

    def Clone(self, p: int) -> Self:
        """Returns a collection of the same family and lattice.

        Args:
            p: The order of the new collection.
        """
        return type(self)(p, self._dim, self._lattice)


class H1Duffy_FECollection(DuffyCollection):
    """Continuous functions, in place of MFEM's H1_FECollection.

    The DOFs are values at the lattice's nodes. On quads and hexahedra the space is Q_p.

    Args:
        p: The polynomial order, 1 or more.
        dim: The dimension of the cells, 2 or 3. A 3D mesh must have only hexahedra, or only
            tetrahedra that `orient` has sorted, and takes only the default lattice.
        lattice: The points that carry the DOFs. "lobatto" is Gauss-Lobatto along both axes, and
            "lobatto-11" is the paper's other lattice.
        *stock: MFEM's basis type and map type, which are refused, since the basis is fixed.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(4, 2)).GetNDofs()
        37
    """

    _family = "h1"


class NDDuffy_FECollection(DuffyCollection):
    """Vector fields in H(curl), in place of MFEM's ND_FECollection.

    The DOFs are integrals of the tangential component over the lattice's edges.

    Args:
        p: The order, 1 or more. The space holds the gradients of H1 of order p.
        dim: The dimension of the cells, which must be 2.
        lattice: The points that carry the DOFs. "lobatto" is Gauss-Lobatto along both axes, and
            "lobatto-11" is the paper's other lattice.
        *stock: MFEM's basis type and map type, which are refused, since the basis is fixed.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> mfem.FiniteElementSpace(mesh, dm.NDDuffy_FECollection(4, 2)).GetNDofs()
        68
    """

    _family = "hcurl"


class RTDuffy_FECollection(DuffyCollection):
    """Vector fields in H(div), in place of MFEM's RT_FECollection.

    The DOFs are fluxes through the lattice's edges.

    Args:
        p: The order, 0 or more. The space holds the rotated gradients of H1 of order p + 1.
        dim: The dimension of the cells, which must be 2.
        lattice: The points that carry the DOFs. "lobatto" is Gauss-Lobatto along both axes, and
            "lobatto-11" is the paper's other lattice.
        *stock: MFEM's basis type and map type, which are refused, since the basis is fixed.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> mfem.FiniteElementSpace(mesh, dm.RTDuffy_FECollection(3, 2)).GetNDofs()
        68
    """

    _family = "hdiv"


class L2Duffy_FECollection(DuffyCollection):
    """Discontinuous functions, in place of MFEM's L2_FECollection.

    The DOFs are integrals over the lattice's cells.

    Args:
        p: The order, 0 or more. The space holds the divergences of RT of order p.
        dim: The dimension of the cells, which must be 2.
        lattice: The points that carry the DOFs. "lobatto" is Gauss-Lobatto along both axes, and
            "lobatto-11" is the paper's other lattice. "gauss-radau" gives the broken H1 space of
            order p, with values as DOFs and a mass matrix that is diagonal on affine cells.
        *stock: MFEM's basis type and map type, which are refused, since the basis is fixed.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> mfem.FiniteElementSpace(mesh, dm.L2Duffy_FECollection(3, 2)).GetNDofs()
        32
    """

    _family = "l2"
