"""Sources and Dirichlet values at single points: MFEM's deltas, and a mesh's point groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..elements import basis
from ..elements.space import Space
from ..errors import InputError
from ..mesh import geometry
from ..mesh.cells import Cells
from ..mesh.locate import Places, touching
from ..mesh.points import Points
from ..mesh.tags import Tags, point_tags
from ..operators.coefficient import Coefficient, CoefficientLike, Kind
from ..runtime.pymfem import as_array, mfem


@dataclass(frozen=True, eq=False)
class PointValue:
    """A value at one point, which is seen from each of this rank's cells that touch it."""

    places: Places
    share: float  # one over the number of such cells on all ranks
    value: Coefficient

    def seen_from_cells(self) -> list[Points]:
        """Returns the point once for each cell."""
        at = self.places
        return [
            Points(at.cells, at.ids[k, None], at.s[k, None], at.t[k, None])
            for k in range(len(at.ids))
        ]


def _at(cells: Cells, x: Floats, value: Coefficient) -> PointValue:
    places = touching(cells, x)
    if not (count := sum(cells.comm.allgather(len(places.ids)))):
        raise InputError(f"{value.name} is given at {tuple(x.tolist())}, which is outside the mesh")
    return PointValue(places, 1 / count, value)


def split_point_groups(
    cells: Cells, name: str, value: CoefficientLike, other_tags: Tags, kind: Kind
) -> tuple[CoefficientLike, list[PointValue]]:
    """Takes the entries for point groups out of a dict by tag, and returns the rest and those.

    A tag that `other_tags` knows as well means the edges or the cells.
    """
    groups = point_tags(cells.origin.mesh)
    if not isinstance(value, Mapping):
        return value, []
    tags = [tag for tag in value if tag is not None and tag not in other_tags and tag in groups]
    if not tags:
        return value, []
    given = Cells.of(cells.origin.mesh)
    x = np.empty((len(given.vertex_ids), cells.dimension))
    x[given.corners] = geometry.corner_points(given.nodes).transpose(1, 2, 0)
    by_vertex = {vertex: value[tag] for tag in tags for vertex in groups.lookup(tag)}
    return {tag: piece for tag, piece in value.items() if tag not in tags}, [
        _at(cells, x[vertex], Coefficient(name, piece, cells.region_tags, kind=kind))
        for vertex, piece in by_vertex.items()
    ]


def _deltas_in(value: Any) -> list[Any]:
    entries = value if isinstance(value, list | tuple) else [value]
    kinds = mfem.DeltaCoefficient | mfem.VectorDeltaCoefficient
    return list(entries) if all(isinstance(entry, kinds) for entry in entries) else []


def _from_delta(cells: Cells, delta: Any, kind: Kind) -> PointValue:
    wanted = mfem.VectorDeltaCoefficient if kind == "vector" else mfem.DeltaCoefficient
    if not isinstance(delta, wanted):
        raise InputError(f"in this space a point source is an mfem.{wanted.__name__}")
    centre = mfem.Vector()
    delta.GetDeltaCenter(centre)
    x = np.append(as_array(centre), np.zeros(3))[: cells.dimension]
    if centre.Size() not in (0, cells.dimension) or not np.isfinite(x).all():
        raise InputError(f"a point source's centre must be {cells.dimension} finite coordinates")
    return _at(cells, x, Coefficient("source", _strength(delta), cells.region_tags, kind=kind))


def _strength(delta: Any) -> Any:
    """Wraps EvalDelta, which alone knows a delta's direction, weight and time, as a coefficient."""
    if isinstance(delta, mfem.DeltaCoefficient):

        class Scalar(mfem.PyCoefficient):  # type: ignore[misc]
            def Eval(self, transformation: Any, point: Any) -> float:
                return float(delta.EvalDelta(transformation, point))

        return Scalar()

    class Vector(mfem.VectorPyCoefficient):  # type: ignore[misc]
        def Eval(self, value: Any, transformation: Any, point: Any) -> None:
            delta.EvalDelta(value, transformation, point)

    return Vector(delta.GetVDim())


def split_point_sources(
    cells: Cells, source: CoefficientLike, kind: Kind
) -> tuple[CoefficientLike, list[PointValue]]:
    """Returns a source without its point sources, and those.

    A source that is given at points alone is zero in the cells.
    """
    rest, found = split_point_groups(cells, "source", source, cells.region_tags, kind)
    if found and not rest:
        return 0.0, found
    by_tag = dict(rest) if isinstance(rest, Mapping) else {None: rest}
    for tag, piece in by_tag.items():
        for delta in _deltas_in(piece):
            found.append(_from_delta(cells, delta, kind))
            by_tag[tag] = 0.0
            if tag is not None:
                _require_in_region(found[-1], tag)
    return by_tag, found


def _require_in_region(point: PointValue, tag: Any) -> None:
    cells = point.places.cells
    inside = np.isin(cells.attributes[point.places.ids], cells.region_tags.lookup(tag)).any()
    if not any(cells.comm.allgather(inside)):
        raise InputError(f"the point source for region {tag!r} lies outside that region")


def add_point_loads(space: Space, sources: list[PointValue], load: Floats) -> None:
    """Adds each source times the test functions at its point to a load on this rank's DOFs.

    A vector function may jump between the cells at the point, and then counts with its mean.
    """
    for source in sources:
        for point in source.seen_from_cells():
            density = source.share * source.value(point) / point.area
            functional = basis.as_functional(space.family, point, density)
            moments = basis.moments(space.basis(point), functional, np.ones(1))
            space.scatter_add(moments, point.ids, load)


def vertex_values(space: Space, values: list[PointValue]) -> dict[int, float]:
    """Returns the given value of each of this rank's vertices that has one, by its DOF."""
    found = {}
    for value in values:
        for point in value.seen_from_cells():
            corners = geometry.corner_points(space.cells.nodes[:, point.ids])[:, 0]
            corner = geometry.norm(corners - point.x.reshape(-1, 1)).argmin()
            found[int(space.cells.corners[point.ids[0], corner])] = value.value(point).item()
    return found
