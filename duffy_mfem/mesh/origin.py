"""Where cells lie in the mesh as the user gave it, after we have refined or rotated a copy.

An mfem.Coefficient may be tied to that mesh, as one that contains a GridFunction is, so it is
sampled there.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..reference.cells import CELLS
from ..runtime.pymfem import bindings


@dataclass(frozen=True, eq=False)
class Origin:
    """For each cell, an element of `mesh` and an affine map into that element's reference cell."""

    mesh: Any
    elements: Ints
    maps: Floats  # [cell, k, axis]: the images of the origin and of the unit vectors
    # If we cut `mesh` from the user's, the cells of that one, and which holds each element.
    cut_from: tuple[Any, Ints] | None = None

    @staticmethod
    def itself(mesh: Any) -> "Origin":
        """Returns the identity, which maps each cell of a mesh to itself."""
        count, identity = mesh.GetNE(), np.eye(mesh.Dimension() + 1)[:, 1:]
        maps = np.broadcast_to(identity, (count, *identity.shape))
        return Origin(mesh, np.arange(count, dtype=np.int32), maps, vars(mesh).get("_cut_from"))

    def __getitem__(self, which: Bools | Ints) -> "Origin":
        return replace(self, elements=self.elements[which], maps=self.maps[which])

    def images(self, points: Floats) -> Floats:
        """Maps points [cell, k, axis] of the cells' reference cells into those of the elements."""
        start = self.maps[:, :1]
        return start + points @ (self.maps[:, 1:] - start)

    def rotated(self, shapes: Ints, rotations: Ints) -> "Origin":
        """Returns the origin once each cell has been given one of its shape's rotations."""
        inner = np.broadcast_to(np.eye(self.maps.shape[1])[:, 1:], self.maps.shape).copy()
        for shape, cell in CELLS.items():
            chosen = (shapes == shape) & (rotations != 0)
            if chosen.any():
                inner[chosen] = cell.vertices.T[np.array(cell.rotations)][rotations[chosen]]
        return replace(self, maps=self.images(inner))

    def refined(self, mesh: Any) -> "Origin":
        """Returns the origin of the cells' children, in their mesh that has just been refined."""
        ids, inner = (
            np.empty(mesh.GetNE(), np.int32),
            np.empty((mesh.GetNE(), *self.maps.shape[1:])),
        )
        bindings.GetEmbeddings(mesh, ids, inner)
        return replace(self[ids], maps=self[ids].images(inner))
