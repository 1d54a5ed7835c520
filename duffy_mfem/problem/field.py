"""A finite element function, spread over the ranks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..elements import basis
from ..elements.collections import collection_for
from ..elements.lagrange import nodal_values
from ..elements.space import Space
from ..mesh.cells import Cells
from ..mesh.geometry import dot
from ..mesh.points import Points
from ..operators.coefficient import Coefficient, CoefficientLike
from ..polynomials import gauss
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
        """[cell, t, s], after the axis for a vector. The cells must have one shape."""
        space = self.space
        components = basis.evaluate(space.basis(points), space.gather(self.local, points.ids))
        return basis.to_cell(space.family, points, components)

    def integral(self) -> float:
        return integrate(self.space.cells, self.space.order, self.at)

    def distance_to(self, exact: CoefficientLike) -> float:
        """In the L2 norm."""
        cells = self.space.cells
        vector = self.space.is_vector
        other = Coefficient(
            "exact", exact, cells.region_tags, kind="vector" if vector else "scalar"
        )

        def squared(points: Points) -> Floats:
            difference = self.at(points) - other(points)
            return dot(difference, difference) if vector else difference * difference

        return math.sqrt(integrate(cells, 2 * self.space.order + 4, squared))

    def gathered(self) -> "Field":
        """The whole field on every rank."""
        cells = self.space.cells
        if cells.comm.size == 1:
            return self
        space = self.space
        whole = Space(Cells.of(cells.mesh), space.order, space.family, space.lattice)
        values = np.empty(whole.size + 1)
        mine = cells.elements, space.gather(self.local, np.arange(len(cells)))
        for elements, piece in cells.comm.allgather(mine):
            values[whole.dofs(elements)] = piece * whole.slot_signs(elements)
        return Field(whole, values[:-1])

    def grid_function(self, lagrange: bool = False) -> Any:
        """With `lagrange`, the field is a polynomial, and goes into MFEM's own H1 space."""
        whole = self.gathered()
        space, values = whole.space, whole.local
        if lagrange:
            collection = mfem.H1_FECollection(space.order, 2)
            values = nodal_values(space, values)
        else:
            collection = collection_for(space.family, space.order, space.lattice)
        fespace = mfem.FiniteElementSpace(space.cells.mesh, collection)
        function = mfem.GridFunction(fespace)
        function._fespace = fespace  # PyMFEM would let it go
        as_array(function)[:] = values
        return function
