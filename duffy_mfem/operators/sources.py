"""The things that a coefficient can be made of, each evaluated on whole arrays of points."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..mesh.cells import Cells, have_same_cells
from ..mesh.geometry import square_to_cell
from ..mesh.origin import Origin
from ..mesh.points import Points
from ..runtime.pymfem import bindings, mfem
from .expression import Expression

# A constant is an array of shape (), (d,) or (d, d). A function gives [those axes, cell, t, s].
Source = Floats | Callable[[Points], Floats]


def as_source(value: Any, name: str) -> Source:
    if isinstance(value, str):
        try:
            expression = Expression(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not expression.is_constant:
            return _from_callable(expression, name)
        with np.errstate(all="ignore"):
            value = expression(0.0, 0.0, 0.0)
    if isinstance(value, mfem.GridFunctionCoefficient | mfem.VectorGridFunctionCoefficient):
        return _on_its_own_mesh(value, value.GetGridFunction(), name)
    if isinstance(field := getattr(value, "grid_function", value), mfem.GridFunction):
        scalar = field.VectorDim() == 1
        wrap = mfem.GridFunctionCoefficient if scalar else mfem.VectorGridFunctionCoefficient
        return _on_its_own_mesh(wrap(field), field, name)
    if isinstance(value, mfem.Coefficient | mfem.VectorCoefficient | mfem.MatrixCoefficient):
        return lambda points: _sample(value, points, points.cells.origin)
    if callable(value):
        return _from_callable(value, name)
    return _stack(value, None, name)


def _stack(value: Any, count: int | None, name: str, depth: int = 0) -> Floats:
    """Nested sequences of numbers and arrays of `count` values, as one array that ends in those."""
    if isinstance(value, list | tuple) and 0 < len(value) <= 3 and depth < 2:
        entries = [_stack(entry, count, name, depth + 1) for entry in value]
        if len({entry.shape for entry in entries}) > 1:
            raise InputError(f"{name} has rows of different lengths")
        return np.stack(entries)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        found = "complex" if array.dtype.kind == "c" else type(value).__name__
        raise InputError(f"{name} must give real numbers, not {found}")
    array = array.astype(float, copy=False)
    if count is None or array.shape[-1:] == (count,):
        return array
    if array.shape in ((), (2,), (3,), (2, 2), (3, 3)):
        return np.broadcast_to(array[..., None], (*array.shape, count))
    raise InputError(f"{name} returned shape {array.shape} for coordinates of shape ({count},)")


def _coordinate_count(function: Callable[..., Any], dimension: int) -> int:
    """A function of x and y may be used on a surface, and one of x, y and z in the plane."""
    try:
        signature = inspect.signature(function)
        signature.bind(*range(dimension))
    except TypeError:
        try:
            signature.bind(*range(5 - dimension))
        except TypeError:
            return dimension
        return 5 - dimension
    except ValueError:
        pass
    return dimension


def _from_callable(function: Callable[..., Any], name: str) -> Source:
    counts = {dimension: _coordinate_count(function, dimension) for dimension in (2, 3)}

    def evaluate(points: Points) -> Floats:
        x = points.x.reshape(len(points.x), -1)
        # Four points or more cannot be mistaken for the components of a vector.
        padded = np.zeros((3, max(4, x.shape[1])))
        padded[: len(x)] = x[:, :1]
        padded[: len(x), : x.shape[1]] = x
        try:
            with np.errstate(all="ignore"):
                result = function(*padded[: counts[len(x)]])
        except Exception as error:
            raise InputError(
                f"{name} raised {type(error).__name__}: {error} (it is called with one NumPy "
                "array for each coordinate)"
            ) from error
        values = _stack(result, padded.shape[1], name)[..., : x.shape[1]]
        return values.reshape(*values.shape[:-1], *points.shape)

    return evaluate


def _on_its_own_mesh(coefficient: Any, field: Any, name: str) -> Source:
    """A field may be on the user's mesh, or on an earlier solution's refined and turned one."""
    origins: dict[Cells, Origin] = {}

    def evaluate(points: Points) -> Floats:
        cells, mesh = points.cells, field.FESpace().GetMesh()
        if cells not in origins:
            if have_same_cells(mesh, cells.origin.mesh):
                origins[cells] = cells.origin
            elif have_same_cells(mesh, cells.mesh):
                origins[cells] = Origin.itself(cells.mesh)[cells.elements]
            else:
                raise InputError(f"{name} is a field on another mesh, or on one with other apexes")
        return _sample(coefficient, points, origins[cells])

    return evaluate


def _sample(coefficient: Any, points: Points, origins: Origin) -> Floats:
    shape: tuple[int, ...] = ()
    sample = bindings.Sample
    if isinstance(coefficient, mfem.VectorCoefficient):
        shape, sample = (coefficient.GetVDim(),), bindings.SampleVector
    elif isinstance(coefficient, mfem.MatrixCoefficient):
        shape, sample = (coefficient.GetWidth(), coefficient.GetHeight()), bindings.SampleMatrix
    cells, values = points.cells, np.empty((*shape, *points.shape))
    triangle = cells.triangle[points.ids]
    for kind in np.unique(triangle).tolist():
        some = points[triangle == kind]
        part = np.empty((*shape, *some.shape))
        attributes = some.attributes.clip(1).astype(np.int32)
        reference = square_to_cell(points.s, points.t, kind)
        origin = origins[some.ids]
        maps = np.ascontiguousarray(origin.maps)
        sample(coefficient, origin.mesh, attributes, origin.elements, maps, reference, part)
        values[..., triangle == kind, :, :] = part
    return values
