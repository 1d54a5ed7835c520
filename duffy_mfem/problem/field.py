"""A finite element function, spread over the ranks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, chunks
from ..elements import basis
from ..elements.collections import collection_for
from ..elements.lagrange import nodal_values
from ..elements.space import Space
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.formats.mfem_text import make_field
from ..mesh.geometry import dot
from ..mesh.join import Part, join
from ..mesh.locate import BELOW_APEX, Places, locate
from ..mesh.points import Points
from ..operators.coefficient import Coefficient, CoefficientLike
from ..polynomials import gauss
from ..runtime.pymfem import is_parallel, mfem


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

    def sampled(self, line: Floats) -> tuple[Floats, Floats]:
        """Positions and values on a grid in every cell."""
        cells = self.space.cells
        x = np.empty((cells.dimension, len(cells), len(line), len(line)))
        values = np.empty(x.shape if self.space.is_vector else x.shape[1:])
        for ids in cells.by_shape(len(line) ** 2):
            points = Points(cells, ids, line, line)
            x[:, ids] = points.x
            below = replace(points, t=np.minimum(line, BELOW_APEX))
            values[..., ids, :, :] = self.at(
                below if self.space.is_vector and points.triangle else points
            )
        return x, values

    def values_at(self, points: Floats, outside: float | None) -> Floats:
        """Returns the values at points[point, axis]. Each rank may ask for points of its own."""
        space, cells = self.space, self.space.cells
        asked, mine = cells.comm.allgather(points), slice(None)
        if not all(np.array_equal(theirs, points) for theirs in asked):
            first = sum(map(len, asked[: cells.comm.rank]))
            points, mine = np.concatenate(asked), slice(first, first + len(points))
        values = np.zeros(points.shape if space.is_vector else len(points))
        with cells.comm.together():
            places, distances = locate(cells, points)
            for triangle in (True, False):
                found = np.flatnonzero(np.isfinite(distances))
                found = found[cells.triangle[places.ids[found]] == triangle]
                for some in (found[chunk] for chunk in chunks(len(found), space.slots.count // 16)):
                    at = Places(cells, places.ids[some], places.s[some], places.t[some])
                    terms = basis.terms(space.family, space.nodes, triangle, at.s, at.t)
                    components = basis.evaluate(
                        terms, space.gather(self.local, at.ids), paired=True
                    )
                    values[some] = basis.to_cell(space.family, at, components).T
            for theirs, their_values in cells.comm.allgather((distances.copy(), values.copy())):
                nearer = theirs < distances
                distances[nearer], values[nearer] = theirs[nearer], their_values[nearer]
            points, values, missed = points[mine], values[mine], np.isinf(distances[mine])
            if missed.any() and outside is None:
                raise InputError(
                    f"{missed.sum()} point(s) lie outside the mesh, such as "
                    f"{tuple(points[missed][0].tolist())}; pass outside=float('nan') to allow that"
                )
        values[missed] = outside
        return values

    def _piece(self) -> tuple[Any, Floats]:
        cells = self.space.cells
        part = Part.of(cells) if is_parallel(cells.mesh) else cells.elements
        return part, self.space.gather(self.local, np.arange(len(cells)))

    def _joined(self, pieces: list[tuple[Any, Floats]]) -> "Field":
        space, parts = self.space, [part for part, _ in pieces]
        mesh, elements = join(parts) if is_parallel(space.cells.mesh) else (space.cells.mesh, parts)
        whole = Space(Cells.of(mesh), space.order, space.family, space.lattice)
        values = np.empty(whole.size + 1)
        for ids, (_, piece) in zip(elements, pieces, strict=True):
            values[whole.dofs(ids)] = piece * whole.slot_signs(ids)
        return Field(whole, values[:-1])

    def on_first_rank(self) -> "Field | None":
        if self.space.comm.size == 1:
            return self
        pieces = self.space.comm.gather(self._piece())
        return self._joined(pieces) if pieces else None

    def grid_function(self, lagrange: bool = False) -> Any:
        """With `lagrange`, the field is a polynomial, and goes into MFEM's own H1 space."""
        whole, comm = self, self.space.comm
        if comm.size > 1 and not is_parallel(self.space.cells.mesh):
            whole = self._joined(comm.allgather(self._piece()))
        space, values = whole.space, whole.local
        if lagrange:
            collection = mfem.H1_FECollection(space.order, 2)
            values = nodal_values(space, values)
        else:
            collection = collection_for(space.family, space.order, space.lattice)
        return make_field(space.cells.mesh, collection, 1, 0, values, is_parallel(space.cells.mesh))
