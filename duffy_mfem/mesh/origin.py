"""Where cells lie in the mesh as the user gave it, after we have refined or turned a copy.

An mfem.Coefficient may be tied to that mesh, as a GridFunction is, so it is sampled there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints

# A map is the images of the reference points (0, 0), (1, 0) and (0, 1).
_CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)])
_TURNS = np.array([np.roll(_CORNERS, -turn, axis=0) for turn in range(3)])
# In the order of MFEM's uniform refinement.
_TRIANGLE_CHILDREN = np.array([_CORNERS, 1 - _CORNERS, *(_CORNERS + _CORNERS[1:, None])]) / 2
_QUAD_CHILDREN = (_CORNERS + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])[:, None]) / 2


@dataclass(frozen=True, eq=False)
class Origin:
    mesh: Any
    elements: Ints
    maps: Floats  # [cell, 3, 2], into those elements' reference cells

    @staticmethod
    def itself(mesh: Any) -> "Origin":
        count = mesh.GetNE()
        return Origin(
            mesh, np.arange(count, dtype=np.int32), np.broadcast_to(_CORNERS, (count, 3, 2))
        )

    def __getitem__(self, which: Bools | Ints) -> "Origin":
        return Origin(self.mesh, self.elements[which], self.maps[which])

    def _after(self, inner: Floats) -> "Origin":
        start = self.maps[:, :1]
        return Origin(self.mesh, self.elements, start + inner @ (self.maps[:, 1:] - start))

    def turned(self, turns: Ints) -> "Origin":
        return self._after(_TURNS[turns])

    def with_elements_turned(self, turns: Ints) -> "Origin":
        """The same places, if the mesh's own elements have been turned."""
        back = _TURNS[-turns[self.elements] % 3]
        return Origin(self.mesh, self.elements, back)._after(self.maps)

    def refined(self, triangle: Bools) -> "Origin":
        children = np.where(triangle[:, None, None, None], _TRIANGLE_CHILDREN, _QUAD_CHILDREN)
        return self[np.arange(len(triangle)).repeat(4)]._after(children.reshape(-1, 3, 2))
