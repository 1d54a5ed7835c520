"""The order of the components in a user's vectors.

Our own vectors keep the components of each DOF adjacent, which MFEM calls byVDIM. Its default,
byNODES, lists all of one component and then all of the next.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints


@dataclass(frozen=True)
class Ordering:
    """Converts between a user's vectors and ours, be they on local or on true DOFs.

    Attributes:
        blocks: The number of components if the user's vectors are ordered byNODES, and else 1.
    """

    blocks: int = 1

    def inward(self, theirs: NDArray[Any]) -> NDArray[Any]:
        """Returns a user's vector in our order. It is the same memory if the orders agree."""
        return theirs.reshape(self.blocks, -1).T.ravel()

    def outward(self, ours: NDArray[Any], theirs: NDArray[Any]) -> None:
        """Writes one of our vectors to a user's contiguous one."""
        theirs.reshape(self.blocks, -1)[:] = ours.reshape(-1, self.blocks).T

    def own_numbers(self, theirs: Ints, size: int) -> Ints:
        """Returns our numbers of some entries of a user's vector of the given size."""
        component, dof = np.divmod(theirs, max(1, size // self.blocks))
        return np.asarray(dof * self.blocks + component)
