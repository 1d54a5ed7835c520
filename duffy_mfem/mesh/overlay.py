"""Finds where the cells of one mesh lie in another, so that a function can pass between them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints, Scalars, norm
from ..errors import InputError
from ..reference.cells import CELLS
from . import geometry
from .locate import Found, locate, nearest_in
from .maps import CellMaps
from .points import GridPoints, Points, ScatteredPoints

# A cell is nested in another if it follows that cell's map this closely, relative to its size.
TOLERANCE = 1e-10
# This bounds the quadrature in a cell that holds very many cells of the other mesh.
HIGHEST_DEGREE = 500


class Overlay:
    """The place of each cell of `target` in `source`.

    There are three cases, from the fastest to the slowest. A cell may be one of the source's with
    the same apex, so that a grid in it is a grid there. It may be nested in one, as after any
    refinement, so that a multilinear map gives its points. Otherwise each point is searched for.
    `name` is what errors call the function on the source.
    """

    def __init__(self, source: CellMaps, target: CellMaps, name: str) -> None:
        if source.space_dimension != target.space_dimension:
            raise InputError(f"{name} is a field on another mesh, in another dimension")
        self._source, self._target, self._name = source, target, name
        same = source is target or np.array_equal(source.nodes, target.nodes)
        self._parents: Ints = np.arange(len(target))
        self._aligned: Bools = np.full(len(target), same)
        self.nested: Bools = self._aligned.copy()
        # The corners of each nested cell in its parent's reference cell, as maps of degree 1.
        self._corners = np.zeros((target.dimension, len(target), *[2] * target.dimension))
        if not same:
            self._find_parents()

    def _find_parents(self) -> None:
        source, target = self._source, self._target
        middle, ends = ((np.array(line),) * target.dimension for line in ([0.4], [0.0, 1.0]))
        found = locate(source, geometry.positions(target.nodes, middle)[..., 0].T)
        self._parents, count = found.ids, 2**target.dimension
        corners = geometry.flattened(self._corners)
        for ids, inside in found.by_shape(source):
            x = geometry.flattened(geometry.straightened(target.nodes))[:, ids]
            places = nearest_in(source, inside.ids.repeat(count), x.reshape(len(x), -1)).places
            own = inside.reference.from_box(places).reshape(-1, len(ids), count)
            # Bisections put corners at dyadic fractions, which may as well be exact.
            dyadic = np.round(own * 2**16) / 2**16
            corners[:, ids] = own = np.where(np.abs(own - dyadic) < 1e-9, dyadic, own)
            whole = inside.reference.from_box(GridPoints(source, inside.ids, ends).coordinates)
            self.nested[ids] = self._follow_their_parents(ids)
            self._aligned[ids] = self.nested[ids] & (own == whole).all(axis=(0, 2))

    def _follow_their_parents(self, ids: Ints) -> Bools:
        """Tests the cells' maps against their parents', which have one shape, at inner points."""
        nodes = self._target.nodes[:, ids]
        grid = (np.linspace(0.1, 0.9, min(self._target.degree + 1, 4)),) * self._target.dimension
        x, places = geometry.positions(nodes, grid), self._in_parents(ids, grid)
        parents = self._parents[ids].repeat(x.shape[-1])
        images = ScatteredPoints(self._source, parents, places.reshape(len(places), -1)).x
        allowed = TOLERANCE * self._target.sizes[ids] + 1e-14 * np.abs(x).max(axis=(0, 2))
        return np.asarray(norm(images.reshape(x.shape) - x).max(axis=1) <= allowed)

    def _in_parents(self, ids: Ints, grid: tuple[Floats, ...]) -> Floats:
        """Returns the places [axis, cell, point] of a grid in the boxes of the cells' parents."""
        places = geometry.positions(self._corners[:, ids], grid)
        shapes = self._source.shapes[self._parents[ids]]
        for shape in np.unique(shapes).tolist():
            places[:, shapes == shape] = CELLS[shape].to_box(places[:, shapes == shape])
        return places

    def degrees(self, degree: int) -> Ints:
        """Returns the degree that resolves, in each cell of the target, a function that has this
        degree in the source's cells. A cell that is not nested needs more for each that it holds.
        """
        if self.nested.all():
            return np.full(len(self._target), degree)
        middle = (np.array([0.4]),) * self._source.dimension
        found = locate(self._target, geometry.positions(self._source.nodes, middle)[..., 0].T)
        held = np.bincount(found.ids[np.isfinite(found.distances)], minlength=len(self._target))
        across = np.ceil(2 * held.clip(1) ** (1 / self._target.dimension)).astype(int)
        return np.where(self.nested, degree, np.minimum(across * (degree + 1), HIGHEST_DEGREE))

    def evaluate(self, function: Callable[[Points], Scalars], points: Points) -> Scalars:
        """Evaluates a function on the source at points of the target."""
        parents, nested = self._parents[points.ids], self.nested[points.ids]
        if self._aligned[points.ids].all():
            if isinstance(points, GridPoints):
                points = replace(points, grid=points.reference.below_apex(points.grid))
            return function(replace(points, cells=self._source, ids=parents))
        ids = np.repeat(parents[:, None], points.shape[1], axis=1)
        distances = np.zeros(points.shape)
        places = np.empty((self._source.dimension, *points.shape))
        if isinstance(points, GridPoints) and nested.any():
            places[:, nested] = self._in_parents(points.ids[nested], points.grid)
        else:
            nested[:] = False
        if not nested.all():
            x = points.x[:, ~nested].reshape(len(points.x), -1).T
            found = locate(self._source, x)
            if np.isinf(found.distances).any():
                where = ", ".join(f"{c:.6g}" for c in x[found.distances.argmax()])
                raise InputError(
                    f"{self._name} is a field on another mesh, which lacks the point ({where})"
                )
            ids[~nested] = found.ids.reshape(-1, points.shape[1])
            places[:, ~nested] = found.places.reshape(len(places), -1, points.shape[1])
        found = Found(ids.ravel(), places.reshape(len(places), -1), distances.ravel())
        pieces = [(some, function(at)[..., 0]) for some, at in found.by_shape(self._source)]
        values = np.empty((*pieces[0][1].shape[:-1], ids.size), dtype=pieces[0][1].dtype)
        for some, piece in pieces:
            values[..., some] = piece
        return values.reshape(*values.shape[:-1], *points.shape)
