"""Sources and Dirichlet values at single points: MFEM's deltas, and a mesh's point groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars, norm
from ..equations.coefficient import Coefficient, CoefficientLike
from ..errors import InputError
from ..mesh import geometry
from ..mesh.cells import Cells
from ..mesh.locate import touching
from ..mesh.points import GridPoints
from ..mesh.tags import Tags, point_tags
from ..runtime.pymfem import as_array, mfem
from ..spaces.space import Space


@dataclass(frozen=True, eq=False)
class PointValue:
    """A value at one point, where several cells may meet.

    A vector function may jump between those cells, and a point source then loads its mean.
    """

    in_each_cell: list[GridPoints]  # the point, once for each of this rank's cells that touch it
    share: float  # one over the number of such cells on all ranks
    value: Coefficient


def _at(cells: Cells, x: Floats, value: Coefficient) -> PointValue:
    ids, places, _ = touching(cells, x)
    if not (count := sum(cells.comm.allgather(len(ids)))):
        raise InputError(f"{value.name} is given at {tuple(x.tolist())}, which is outside the mesh")
    points = [GridPoints(cells, ids[k, None], tuple(places[:, k, None])) for k in range(len(ids))]
    return PointValue(points, 1 / count, value)


def split_point_groups(
    cells: Cells, name: str, value: CoefficientLike, other_tags: Tags, shape: tuple[int, ...]
) -> tuple[CoefficientLike, list[PointValue]]:
    """Splits a dict by tag into the entries for cells or edges, and those for point groups.

    A tag that `other_tags` knows as well means the edges or the cells.
    """
    groups = point_tags(cells.origin.mesh)
    if not isinstance(value, Mapping):
        return value, []
    tags = [tag for tag in value if tag is not None and tag not in other_tags and tag in groups]
    if not tags:
        return value, []
    x = Cells.of(cells.origin.mesh).vertex_positions
    by_vertex = {vertex: value[tag] for tag in tags for vertex in groups.lookup(tag)}
    return {tag: piece for tag, piece in value.items() if tag not in tags}, [
        _at(cells, x[vertex], Coefficient.for_values(name, piece, cells, shape))
        for vertex, piece in by_vertex.items()
    ]


def _deltas_in(value: Any) -> list[Any]:
    entries = value if isinstance(value, list | tuple) else [value]
    kinds = mfem.DeltaCoefficient | mfem.VectorDeltaCoefficient
    return list(entries) if all(isinstance(entry, kinds) for entry in entries) else []


def _from_delta(cells: Cells, delta: Any, shape: tuple[int, ...]) -> PointValue:
    wanted = mfem.VectorDeltaCoefficient if shape else mfem.DeltaCoefficient
    if not isinstance(delta, wanted):
        raise InputError(f"in this space a point source is an mfem.{wanted.__name__}")
    centre = mfem.Vector()
    delta.GetDeltaCenter(centre)
    x = np.append(as_array(centre), np.zeros(3))[: cells.space_dimension]
    if centre.Size() not in (0, cells.space_dimension) or not np.isfinite(x).all():
        raise InputError(
            f"a point source's centre must be {cells.space_dimension} finite coordinates"
        )
    return _at(cells, x, Coefficient.for_values("source", _strength(delta), cells, shape))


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
    cells: Cells, source: CoefficientLike, shape: tuple[int, ...]
) -> tuple[CoefficientLike, list[PointValue]]:
    """Splits a source into its part in the cells and its point sources.

    A source that is given at points alone is zero in the cells.
    """
    rest, found = split_point_groups(cells, "source", source, cells.region_tags, shape)
    if found and not rest:
        return 0.0, found
    by_tag = dict(rest) if isinstance(rest, Mapping) else {None: rest}
    for tag, piece in by_tag.items():
        for delta in _deltas_in(piece):
            found.append(_from_delta(cells, delta, shape))
            by_tag[tag] = 0.0
            if tag is not None:
                _require_in_region(cells, found[-1], tag)
    return by_tag, found


def _require_in_region(cells: Cells, point: PointValue, tag: Any) -> None:
    inside = np.isin(
        [p.attributes[0] for p in point.in_each_cell], cells.region_tags.lookup(tag)
    ).any()
    if not any(cells.comm.allgather(inside)):
        raise InputError(f"the point source for region {tag!r} lies outside that region")


def vertex_values(space: Space, values: list[PointValue]) -> dict[int, Scalars]:
    """Returns the given value [component] of each of this rank's vertices that has one."""
    found = {}
    for value in values:
        for point in value.in_each_cell:
            corners = geometry.corner_points(space.cells.nodes[:, point.ids])[:, 0]
            corner = norm(corners - point.x.reshape(-1, 1)).argmin()
            found[int(space.cells.corners[point.ids[0], corner])] = value.value(point).ravel()
    return found
