"""The Duffy finite element collections, for use wherever PyMFEM takes a collection.

Orders mean what they do in MFEM: the complex is H1(N), ND(N), RT(N - 1), L2(N - 1).
"""

from numbers import Integral
from typing import Self

from ..elements.collections import checked_arguments
from ..errors import InputError
from ..runtime.collection import Collection


class DuffyCollection(Collection):
    _family: str

    def __init__(self, p: int, dim: int = 2, lattice: str = "lobatto", *stock: int) -> None:
        """`p` is the order, `dim` must be 2, and `lattice` names the points that carry the DOFs."""
        if isinstance(lattice, Integral) or stock:
            raise InputError(
                "Duffy collections have their own basis, and take no BasisType or map type; "
                f"call {type(self).__name__}({p!r}, 2)"
            )
        if dim != 2:
            raise InputError(f"Duffy elements are two-dimensional, but dim is {dim}")
        super().__init__(*checked_arguments(self._family, p, lattice))
        self._lattice = lattice

    def Clone(self, p: int) -> Self:
        """Returns a collection of the same family and lattice, of order `p`."""
        return type(self)(p, 2, self._lattice)


class H1Duffy_FECollection(DuffyCollection):
    """Continuous functions, with values at the lattice's nodes as DOFs. Q_p on quads."""

    _family = "h1"


class NDDuffy_FECollection(DuffyCollection):
    """H(curl), with tangential integrals over the lattice's edges as DOFs."""

    _family = "hcurl"


class RTDuffy_FECollection(DuffyCollection):
    """H(div), with fluxes through the lattice's edges as DOFs."""

    _family = "hdiv"


class L2Duffy_FECollection(DuffyCollection):
    """Discontinuous functions, with integrals over the lattice's cells as DOFs.

    With lattice="gauss-radau" it is instead the broken H1 Duffy space of order p, with values as
    DOFs and a mass matrix that is diagonal on affine cells.
    """

    _family = "l2"
