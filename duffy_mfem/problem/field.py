"""A finite element function, spread over the ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, contract
from ..elements.collections import H1Duffy_FECollection
from ..elements.space import Space
from ..mesh.cells import Cells
from ..mesh.points import Points
from ..operators.coefficient import Coefficient, CoefficientLike
from ..polynomials import gauss, lagrange, lobatto
from ..runtime.pymfem import as_array, mfem


def integrate(cells: Cells, degree: int, integrand: Callable[[Points], Floats | float]) -> float:
    """Over all ranks; exact for that degree in s and in t on plane cells."""
    line, weights = gauss(degree // 2 + cells.degree + 1)
    total = 0.0
    with cells.comm.together():
        for ids in cells.by_shape(len(line) ** 2):
            points = Points(cells, ids, line, line)
            total += float(((integrand(points) * points.area) @ weights @ weights).sum())
    return cells.comm.sum(total)


@dataclass(frozen=True, eq=False)
class Field:
    space: Space
    local: Floats

    def at(self, points: Points) -> Floats:
        nodes = lobatto(self.space.order)[0]
        values = self.space.gather(self.local, points.ids).reshape(-1, len(nodes), len(nodes))
        return contract(values, lagrange(nodes, points.s), lagrange(nodes, points.t))

    def integral(self) -> float:
        return integrate(self.space.cells, self.space.order, self.at)

    def distance_to(self, exact: CoefficientLike) -> float:
        """In the L2 norm."""
        cells = self.space.cells
        other = Coefficient("exact", exact, cells.region_tags)
        degree = 2 * self.space.order + 4
        return float(integrate(cells, degree, lambda at: (self.at(at) - other(at)) ** 2) ** 0.5)

    def gathered(self) -> "Field":
        """The whole field on every rank."""
        cells = self.space.cells
        if cells.comm.size == 1:
            return self
        whole = Space(Cells.of(cells.mesh), self.space.order)
        values = np.empty(whole.size)
        mine = cells.elements, self.space.gather(self.local, np.arange(len(cells)))
        for elements, piece in cells.comm.allgather(mine):
            values[whole.dofs(elements)] = piece
        return Field(whole, values)

    def grid_function(self) -> Any:
        whole = self.gathered()
        fespace = mfem.FiniteElementSpace(
            whole.space.cells.mesh, H1Duffy_FECollection(whole.space.order)
        )
        function = mfem.GridFunction(fespace)
        function._fespace = fespace  # PyMFEM would let it go
        as_array(function)[:] = whole.local
        return function
