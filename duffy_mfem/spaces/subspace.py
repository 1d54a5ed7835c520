"""The part of a space in which an unknown lies. Usually that is all of it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from ..reference.cells import ReferenceCell
from .space import Space

# Multiplies (skeleton, interiors) by an operator. It writes the product's interiors to its third
# argument, which may be the second, and returns the product's skeleton.
LocalProduct = Callable[[Floats, Floats, Floats], Floats]


class Subspace:
    """The whole of a real space. A subclass keeps the skeleton, but has fewer interior DOFs.

    Its own vectors are [skeleton | interiors], like those of the space.
    """

    is_whole = True

    def __init__(self, space: Space) -> None:
        self.space = space
        self.interior_size: int = space.size - space.skeleton_size

    @property
    def size(self) -> int:
        """The number of this rank's DOFs."""
        return self.space.skeleton_size + self.interior_size

    def include(self, local: Floats) -> Floats:
        """Returns a function of the subspace on the DOFs of the space."""
        return local

    def coordinates(self, local: Floats) -> Floats:
        """Inverts `include`. A function outside the subspace is projected onto it."""
        return local

    def restrict(self, load: Floats) -> Floats:
        """Applies the transpose of `include` to a load, which it may overwrite."""
        return load

    def restrict_product(self, product: LocalProduct) -> LocalProduct:
        """Returns the Galerkin restriction of an operator on the space."""
        return product

    def restrict_matrices(self, cell: ReferenceCell, matrices: Floats) -> Floats:
        """Restricts matrices [cell, slot, slot] of cells of one shape to the slots of `dofs`."""
        return matrices

    def dofs(self, ids: Ints) -> Ints:
        """Returns the DOFs of some cells as [cell, slot], with -1 for a slot that has none."""
        return self.space.dofs(ids)

    def interior_cells(self) -> Ints:
        """Returns the cell of each interior DOF."""
        return np.arange(len(self.space.cells)).repeat(self.space.per_cell)
