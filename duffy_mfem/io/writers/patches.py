"""Samples fields on the patches that a picture shows: cells, a solid's faces, or a slice."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, grid_coordinates, norm
from ...errors import InputError
from ...mesh.cells import Cells
from ...mesh.facet_points import on_facets
from ...mesh.geometry import mean_normals, positions
from ...reference.box import grid_on
from ...spaces.field import Field
from ...spaces.gathering import gather_by_cell

FEWEST_POINTS, MOST_POINTS = 40_000, 300_000
POINTS_ACROSS_A_SLICE = 300
FROM_ABOVE = np.array([0.5, -0.7, 0.5])


class Patches(NamedTuple):
    """Square lattices of points, with the values of some fields at them.

    Attributes:
        x: The positions [axis, patch, t, s].
        samples: By name, each field's values [..., patch, t, s], which are NaN off the mesh.
        view: The picture's axes [3, axis]: right, up and towards the eye.
        outline: The boundary of a 2D mesh, as curves [axis, curve, point].
    """

    x: Floats
    samples: dict[str, Floats]
    view: Floats
    outline: Floats


def _seen_from(eye: Floats) -> Floats:
    eye = eye / np.linalg.norm(eye)
    right = np.cross([0, 1, 0] if abs(eye[2]) > 0.9 else [0, 0, 1], eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(eye, right), eye])


def view_axes(cells: Cells) -> Floats:
    """Returns the axes of a view of a 2D mesh. A surface is seen along its mean normal."""
    if cells.space_dimension == 2:
        return np.eye(3, 2)
    normals = mean_normals(cells.nodes)
    is_closed = np.linalg.norm(eye := normals.sum(axis=1)) < 0.1 * norm(normals).sum()
    return _seen_from(FROM_ABOVE if is_closed else eye)


def bounds_of(cells: Cells) -> tuple[Floats, Floats]:
    """Returns the corners of the box around the whole mesh. Every rank must call."""
    low, high = cells.bounds
    own = low.min(axis=1, initial=np.inf), high.max(axis=1, initial=-np.inf)
    ends = np.array(cells.comm.allgather(own))
    return ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)


def _line(cells: Cells, order: int, own_count: int) -> Floats:
    count = max(1, sum(cells.comm.allgather(own_count)))
    wanted = max(3 * max(order, cells.degree), (FEWEST_POINTS / count) ** 0.5)
    return np.linspace(0, 1, 1 + max(1, int(min(wanted, (MOST_POINTS / count) ** 0.5))))


def _squares(values: Floats, line: Floats) -> Floats:
    return values.reshape(*values.shape[:-1], len(line), len(line))


def on_cells(cells: Cells, order: int, fields: dict[str, Field]) -> Patches | None:
    """Returns the cells of a 2D mesh on rank 0. Every rank must call."""
    line = _line(cells, order, len(cells))
    if not (gathered := gather_by_cell(cells, {k: f.sampled(line) for k, f in fields.items()})):
        return None
    whole, samples = gathered
    curves = [points.x for points in on_facets(whole, whole.boundary, np.linspace(0, 1, 17))]
    return Patches(
        _squares(positions(whole.nodes, (line, line)), line),
        {name: _squares(values, line) for name, values in samples.items()},
        view_axes(whole),
        np.concatenate([np.empty((whole.space_dimension, 0, 17)), *curves], axis=1),
    )


def on_boundary(cells: Cells, order: int, fields: dict[str, Field]) -> Patches | None:
    """Returns the boundary faces of a solid on rank 0. Every rank must call."""
    boundary = cells.boundary
    line = _line(cells, order, len(boundary))
    with cells.comm.together():
        own = []
        for points in on_facets(cells, boundary, line):
            inside = points.on(points.reference.below_apex(grid_on(points.entity, line)))
            own.append([points.x, *(field.values(inside) for field in fields.values())])
    if not sum(cells.comm.allgather(len(own))):
        raise InputError("the mesh has no boundary to draw; pass a slice")
    if not (ranks := cells.comm.gather(own)):
        return None
    groups = [group for rank in ranks for group in rank]
    x, *samples = (_squares(np.concatenate(k, axis=-2), line) for k in zip(*groups, strict=True))
    named = dict(zip(fields, samples, strict=True))
    return Patches(x, named, _seen_from(FROM_ABOVE), np.empty((3, 0, 2)))


def _plane(where: Any, low: Floats, high: Floats) -> tuple[int, float]:
    """Checks the argument `slice`, and returns the axis that crosses the plane and its place."""
    name, place = (where, None) if isinstance(where, str) else (None, None)
    if isinstance(where, tuple | list) and len(where) == 2 and isinstance(where[1], Real):
        name, place = where
    if not (isinstance(name, str) and name in ("x", "y", "z") and abs(place or 0) < 1e100):
        raise InputError(f'slice must be an axis, or a pair such as ("z", 0.5), not {where!r:.60}')
    axis = "xyz".index(name)
    return axis, float((low[axis] + high[axis]) / 2 if place is None else place)


def on_slice(cells: Cells, where: Any, fields: dict[str, Field]) -> Patches | None:
    """Returns a grid on a plane through a solid, as one patch, on rank 0. Every rank must call."""
    low, high = bounds_of(cells)
    (axis, place), line = _plane(where, low, high), np.linspace(0, 1, POINTS_ACROSS_A_SLICE)
    lines = [a + (b - a) * line for a, b in zip(low, high, strict=True)]
    lines[axis] = np.array([place])
    x, samples = grid_coordinates(tuple(lines)), {}
    for name, field in fields.items():
        values = field.at(x.T, np.nan).T
        samples[name] = _squares(values[..., None, :], line)
    if np.isnan(samples["values"]).all():
        raise InputError(f"the slice {'xyz'[axis]} = {place:g} misses the mesh")
    view = np.eye(3)[[*np.delete(np.arange(3), axis), axis]]
    patches = Patches(_squares(x[:, None], line), samples, view, np.empty((3, 0, 2)))
    return patches if cells.comm.rank == 0 else None
