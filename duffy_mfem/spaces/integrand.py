"""A user's function of x, u and its derivative, to integrate or to draw."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Scalars, number_array, outer
from ..errors import InputError
from ..mesh.cells import Cells, Facets
from ..mesh.facet_points import FacetPoints, on_facets
from ..mesh.integration import on_gauss_grids
from ..mesh.points import Points, inside_each
from ..mesh.sides import both_sides, outward_normals
from ..mesh.tags import Tag, Tags, require_tag
from ..reference.element import Part
from ..reference.polynomials import gauss
from ..runtime.collective import running_users_function
from .field import Field
from .function import Function

# Each point is passed this many times to learn whether it has a value of its own. It is more than
# the length of any other axis is likely to be.
REPEATS = 11


def _stacked(value: Any, count: int, depth: int = 0) -> Scalars:
    """Returns [..., point] for a result, in which sequences may mix arrays and plain numbers."""
    if isinstance(value, list | tuple) and 0 < len(value) != count and depth < 3:
        entries = [_stacked(entry, count, depth + 1) for entry in value]
        if len({entry.shape for entry in entries}) > 1:
            raise InputError("the function's result has rows of different lengths")
        return np.stack(entries)
    array = number_array(value, "the function's result")
    if array.ndim and array.shape[-1] != count:
        raise InputError(
            f"the function returned the shape {array.shape}, but the last axis must run over the "
            f"{count} points, as it does in x, u and grad"
        )
    return array if array.ndim else np.broadcast_to(array, count)


class Integrand:
    """Calls a function of arrays x[axis, point], u[..., point] and grad[..., point], and on facets
    of normal[axis, point] if it has a parameter of that name."""

    def __init__(self, callable_: Callable[..., Any], function: Function) -> None:
        if not callable(callable_):
            raise InputError(f"expected a function of x, u and grad, not {callable_!r:.60}")
        self._callable, self._function, self.wants_normal = callable_, function, False
        with suppress(TypeError, ValueError):
            self.wants_normal = "normal" in inspect.signature(callable_).parameters

    def _call(self, given: list[Scalars], which: Any) -> Scalars:
        x, u, grad, *others = (array[..., which] for array in given)
        normal = {"normal": others[0]} if others else {}
        try:
            with running_users_function():
                result = self._callable(x, u, grad, **normal)
        except Exception as error:
            raise InputError(
                f"the function raised {type(error).__name__}: {error} (it is called with x, u and "
                f"grad, of the shapes {x.shape}, {u.shape} and {grad.shape})"
            ) from error
        return _stacked(result, len(which)).copy()

    def __call__(self, points: Points) -> Scalars:
        given = [points.x, *(self._function.values(points, part) for part in Part)]
        if self.wants_normal:
            if not isinstance(points, FacetPoints):
                raise InputError("the function takes a normal, which only a boundary has")
            given.append(outward_normals(points))
        given = [array.reshape(*array.shape[:-2], -1) for array in given]
        count = given[0].shape[-1]
        values = self._call(given, np.arange(max(count, REPEATS + 1)) % count)[..., :count]
        size = np.abs(values[np.isfinite(values)]).max(initial=0)
        # Rounding may move a jump past one point. A sum or a maximum shows at more than one.
        differing = 0
        for point in {0, count // 3, count - 1}:
            alone = self._call(given, np.full(REPEATS, point))[..., 0]
            fits = alone.shape == values.shape[:-1]
            differing += not (fits and np.allclose(alone, values[..., point], 0, 1e-5 * size, True))
        if differing > 1:
            raise InputError(
                "the function does not give one value for each point: its value at a point depends "
                "on the other points in the arrays. Give sum, max or norm an axis, such as axis=0"
            )
        return values.reshape(*values.shape[:-1], *points.shape)

    def field(self) -> Field:
        """Returns the function as a quantity in the cells. Every rank must call."""
        cells = self._function.space.cells
        with cells.comm.together():
            own = [(v.shape[:-2], np.iscomplexobj(v)) for v in map(self, inside_each(cells))]
        found = [pair for pairs in cells.comm.allgather(own) for pair in pairs]
        dtype = complex if any(is_complex for _, is_complex in found) else float
        derivative = self._function.field(Part.DERIVATIVE)
        return replace(derivative, values=self, shape=found[0][0], dtype=dtype)


def _domain(cells: Cells, over: Tag) -> tuple[Tags, list[int]]:
    """Finds a tag among the regions or the boundaries, and returns its attributes."""
    require_tag(over)
    kinds = cells.region_tags, cells.boundary_tags
    if len(knowing := [tags for tags in kinds if over in tags]) == 1:
        return knowing[0], knowing[0].lookup(over)
    if knowing:
        raise InputError(
            f"{over!r} is the tag of both a region and a boundary; write 'region:{over}' or "
            f"'boundary:{over}'"
        )
    for tags in kinds:
        if isinstance(over, str) and over.startswith(f"{tags.kind}:"):
            return tags, tags.lookup(over.partition(":")[2])
    regions, boundaries = (", ".join(tags.attributes) or "none" for tags in kinds)
    raise InputError(
        f"unknown tag {over!r}; the mesh has the regions {regions}, and the boundaries {boundaries}"
    )


def _over_facets(integrand: Integrand, cells: Cells, facets: Facets, count: int) -> Any:
    """Integrates over this rank's sides of some facets. Each side of an interface counts half."""
    sides, (line, weights) = both_sides(cells, facets), gauss(count)
    total: Any = 0.0
    for points in on_facets(cells, sides, line):
        shares = np.where(cells.exterior[cells.numbers_of(points.facets)], 1, 0.5)
        if integrand.wants_normal and shares.min() < 1:
            raise InputError("an interface inside the mesh has no outward normal")
        rule = outer((weights,) * (cells.dimension - 1))
        total = total + (integrand(points) * points.own_frame.measure) @ rule @ shares
    return total


def integrate(callable_: Callable[..., Any], function: Function, over: Tag | None) -> Any:
    """Returns the integral over the mesh, a region or a boundary. Every rank must call."""
    cells, integrand = function.space.cells, Integrand(callable_, function)
    count = 3 * function.space.order // 2 + cells.degree + 4
    tags, attributes = (cells.region_tags, None) if over is None else _domain(cells, over)
    _ = cells.exterior  # the ranks find this together
    if tags is cells.boundary_tags:
        facets = cells.facets[np.isin(cells.facets.attribute, attributes or [])]
        own = _over_facets(integrand, cells, facets, count)
    else:
        among = attributes is None or np.isin(cells.attributes, attributes)
        own = sum(
            ((integrand(points) * points.measure) @ outer(weights)).sum(axis=-1)
            for points, weights in on_gauss_grids(cells, count, among)
        )
    total = np.asarray(sum(cells.comm.allgather(own)))
    return total if total.ndim else total.item()
