"""Calls a user's function on arrays of points, and checks that it gives a value for each."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars, norm, number_array
from ..errors import InputError, warn
from ..mesh.facet_points import FacetPoints
from ..mesh.points import Points
from ..runtime.collective import running_users_function

# A vector has at most this many entries, unless the unknown has more components.
LONGEST = 3
# Two values of a function at one point may differ by this much, as in single precision.
AGREEMENT = 1e-5


def is_one_value(shape: tuple[int, ...], longest: int) -> bool:
    """Tells whether an array of this shape is a number, a vector or a square tensor."""
    return len(shape) <= 2 and len(set(shape)) <= 1 and all(2 <= n <= longest for n in shape)


def stack(value: Any, count: int | None, name: str, longest: int, depth: int = 0) -> Scalars:
    """Joins nested sequences of numbers, and of arrays of `count` values, into one array.

    If `count` is given, the last axis has that length, or length 1 where all were numbers.
    """
    if isinstance(value, list | tuple) and 0 < len(value) <= longest and depth < 2:
        entries = [stack(entry, count, name, longest, depth + 1) for entry in value]
        if len({entry.shape[: -1 if count else None] for entry in entries}) > 1:
            raise InputError(f"{name} has rows of different lengths")
        return np.stack(np.broadcast_arrays(*entries))
    array = number_array(value, name)
    if count is None or array.shape[-1:] == (count,):
        return array
    if is_one_value(array.shape, longest):
        return array[..., None]
    raise InputError(f"{name} returned shape {array.shape} for coordinates of shape ({count},)")


def _coordinate_counts(function: Callable[..., Any]) -> dict[int, int]:
    """Counts the coordinates to pass, by the dimension of space. A third parameter gets z if it
    has that name, or on a surface if it has no default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {2: 2, 3: 3}
    positional = [p for p in parameters if p.kind <= p.VAR_POSITIONAL]
    if any(p.kind == p.VAR_POSITIONAL for p in positional[:3]):
        return {2: 2, 3: 3}
    if len(positional) < 3:
        return {2: 2, 3: 2}
    third = positional[2]
    if third.name in ("z", "Z"):
        return {2: 3, 3: 3}
    return {2: 2, 3: 3 if third.default is third.empty else 2}


class PythonFunction:
    """A function of one array for each coordinate.

    A function that reduces its arguments, as np.linalg.norm([x, y]) does, gives a plausible array
    or number that is wrong. Each result is therefore compared with the value at a point by itself.
    """

    def __init__(self, function: Callable[..., Any], name: str, longest: int = LONGEST) -> None:
        self._callable, self._name, self._longest = function, name, longest
        self._counts = _coordinate_counts(function)
        self._has_warned = False

    def unchecked(self, points: Points) -> Floats:
        """Returns [..., cell, point], for a function that is known to act on each point alone."""
        x = points.x.reshape(len(points.x), -1)
        return self._shaped(self._on_arrays(x), points)

    def __call__(self, points: Points) -> Floats:
        x = points.x.reshape(len(points.x), -1)
        values = self._on_arrays(x).copy()  # the function may reuse its result's memory
        if not self._is_pointwise(x, values):
            values = self._point_by_point(x, values)
        if isinstance(points, FacetPoints) and not self._has_warned:
            self._warn_of_a_jump_on(points)
        return self._shaped(values, points)

    @staticmethod
    def _shaped(values: Floats, points: Points) -> Floats:
        if values.shape[-1] == 1:
            return values[..., None]
        return values.reshape(*values.shape[:-1], *points.shape)

    def _call(self, coordinates: Any, dimension: int) -> Any:
        try:
            with np.errstate(all="ignore"), running_users_function():
                return self._callable(*coordinates[: self._counts[dimension]])
        except Exception as error:
            raise InputError(
                f"{self._name} raised {type(error).__name__}: {error} (it is called with one NumPy "
                "array for each coordinate)"
            ) from error

    def _on_arrays(self, x: Floats, spare: int = 0) -> Floats:
        """Returns [..., point] for x[axis, point]; the last axis has length 1 for a constant."""
        # With fewer points, they could be mistaken for the components of a vector.
        padded = np.zeros((3, max(self._longest + 1 + spare, x.shape[1])))
        padded[: len(x), x.shape[1] :] = x[:, :1]
        padded[: len(x), : x.shape[1]] = x
        values = stack(self._call(padded, len(x)), padded.shape[1], self._name, self._longest)
        return values[..., : x.shape[1]]

    def _is_pointwise(self, x: Floats, values: Floats) -> bool:
        """Tells whether the value at a point is the same when it is passed alone."""
        count, size = x.shape[1], np.abs(values).max()

        def agrees(point: int) -> bool:
            alone = self._on_arrays(x[:, point, None], 1 + (count == self._longest + 2))[..., 0]
            expected = values[..., min(point, values.shape[-1] - 1)]
            return (
                alone.shape == expected.shape
                and not (np.abs(alone - expected) > AGREEMENT * size).any()
            )

        if values.shape[-1] == count > 1 and agrees(count // 2):
            return True
        # A reduction such as max() or any() shows only at some points, most likely the outermost.
        others = [*x.argmin(axis=1), *x.argmax(axis=1), *np.linspace(0, count - 1, 5).astype(int)]
        allowed = int(values.shape[-1] == count > 1)  # rounding may move a jump past one point
        if sum(not agrees(point) for point in set(others)) <= allowed * (count > 8):
            return True
        return self._is_random(x, values)

    def _is_random(self, x: Floats, values: Floats) -> bool:
        return not np.array_equal(self._on_arrays(x), values, equal_nan=True)

    def _point_by_point(self, x: Floats, values: Floats) -> Floats:
        """Calls a function for each point alone, if it gave one value for many, or refuses it."""
        if values.shape[-1] == 1:
            coordinates = np.vstack([x, np.zeros((3 - len(x), x.shape[1]))]).T.tolist()
            with suppress(InputError, ValueError):
                each = [
                    stack(self._call(p, len(x)), None, self._name, self._longest)
                    for p in coordinates
                ]
                return np.stack(each, axis=-1)
        raise InputError(
            f"{self._name} does not give one value for each point: its value at a point depends on "
            "the other points in the arrays. Give sum, max or norm the argument axis=0, or wrap "
            "the function in numpy.vectorize"
        )

    def _warn_of_a_jump_on(self, points: FacetPoints) -> None:
        """Warns of a jump along a slanted edge, on which our points cannot lie exactly."""
        if points.cells.space_dimension != 2 or not points.on_slanted_line.any():
            return
        points = points[points.on_slanted_line]
        x, [(dx, dy)] = points.x, points.own_frame.tangents
        across = np.stack([dy, -dx])
        near = across * 1e-14 * (1 + np.abs(x).max(axis=0) / norm(across))
        shifted = np.stack([x + near, x - near, x + 1e-4 * across, x - 1e-4 * across], axis=1)
        try:
            values = self._on_arrays(shifted.reshape(2, -1))
        except InputError:  # the function need not be defined outside the mesh
            return
        if values.shape[-1] == 1:
            return
        by_shift = values.reshape(-1, *shifted.shape[1:])
        jumps = (
            np.abs(by_shift[:, 0] - by_shift[:, 1])
            > 0.05 * np.abs(by_shift).max(axis=(1, 3))[..., None]
        )
        # A jump at one point only crosses the side, and does not run along it.
        sides = np.flatnonzero(jumps.any(axis=0).mean(axis=1) > 0.5)
        if len(sides) and not self._is_random(shifted.reshape(2, -1), values.copy()):
            self._has_warned = True
            where = ", ".join(f"{c:.6g}" for c in x[:, sides[0]].mean(axis=1))
            warn(
                f"{self._name} jumps exactly on the slanted edge at ({where}), so rounding decides "
                "its value there. Give the comparison some slack, write it as an expression, or "
                "use the edge's tag"
            )
