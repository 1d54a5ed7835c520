"""MFEM's coefficients and grid functions, sampled on whole arrays of points."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, real_array
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.locate import nearest_in
from ..mesh.maps import CellMaps
from ..mesh.overlay import Overlay
from ..mesh.points import GridPoints, Points
from ..runtime.collective import running_users_function
from ..runtime.pymfem import as_array, bindings, mfem
from ..spaces.fespace import function_of
from ..spaces.function import Function

Sampler = Callable[[GridPoints], Floats]


def from_mfem(value: Any, name: str, cells: Cells) -> Sampler | None:
    """Returns a sampler for an MFEM coefficient or field, or None for any other value."""
    if isinstance(value, mfem.GridFunctionCoefficient | mfem.VectorGridFunctionCoefficient):
        return _Field(value.GetGridFunction(), value, name, cells)
    if isinstance(value, mfem.GridFunction):
        return _Field(value, None, name, cells)
    if _only_defines_eval_value(value):
        return lambda points: _call_eval_value(value, name, points)
    if not isinstance(value, mfem.Coefficient | mfem.VectorCoefficient | mfem.MatrixCoefficient):
        return None
    _refuse_unsuitable(value, name)

    def in_the_users_mesh(points: GridPoints) -> Floats:
        origin = cells.origin[points.ids]
        if origin.cut_from:
            return _sample_in_roots(value, name, *origin.cut_from, origin.elements, points)
        own = np.moveaxis(points.reference.from_box(points.coordinates), 0, -1)
        places = np.moveaxis(origin.images(own), -1, 0)
        return _sample(value, name, origin.mesh, origin.elements, places, points)

    return in_the_users_mesh


def _sample_in_roots(
    value: Any, name: str, original: Cells, roots: Ints, elements: Ints, points: GridPoints
) -> Floats:
    """Evaluates a coefficient in cells that were cut from those of the user's mesh."""
    ids, x = roots[elements], points.x.reshape(len(points.x), -1)
    found = nearest_in(original, ids.repeat(points.shape[1]), x)
    for some, at in found.by_shape(original):
        found.places[:, some] = at.reference.from_box(at.places)
    return _sample(value, name, original.mesh, ids, found.places.reshape(-1, *points.shape), points)


class _Field:
    """Evaluates a GridFunction, on whichever mesh it is, with the values that it has at the time.

    `coefficient` is the user's own wrapper of it, which may select a component.
    """

    def __init__(self, field: Any, coefficient: Any, name: str, cells: Cells) -> None:
        self._field, self._coefficient, self._name, self._cells = field, coefficient, name, cells
        self._require_current()
        self._state: object = None

    def _require_current(self) -> None:
        if self._field is None or self._field.FESpace() is None:
            raise InputError(f"{self._name} is a GridFunction with no space")
        if not bindings.FieldIsCurrent(self._field):
            raise InputError(
                f"{self._name} is a field older than its mesh; Update() its space and then it"
            )

    def _find_cells(self, mesh: Any) -> None:
        if mesh.Dimension() != self._cells.dimension or mesh.NURBSext is not None:
            raise InputError(f"{self._name} is a field on another mesh, of another kind")
        self._overlay = Overlay(CellMaps.of(mesh), self._cells, self._name)
        self._function = function_of(self._field)

    def _is_the_field_itself(self) -> bool:
        """Tells whether the user's wrapper neither selects a component nor overrides anything."""
        scalar = self._field.VectorDim() == 1
        plain = mfem.GridFunctionCoefficient if scalar else mfem.VectorGridFunctionCoefficient
        return self._coefficient is None or type(self._coefficient) is plain

    def _follow_the_mesh(self) -> None:
        """Finds the cells again if the field's mesh has changed, as it may between two solves."""
        self._require_current()
        fespace = self._field.FESpace()
        mesh = fespace.GetMesh()
        state = int(fespace.this), fespace.GetSequence(), mesh.GetNE(), mesh.GetSequence()
        if state != self._state:
            self._find_cells(mesh)
            self._state = state

    @property
    def degrees(self) -> Ints:
        self._follow_the_mesh()
        return self._overlay.degrees(self._field.FESpace().GetMaxElementOrder())

    def __call__(self, points: GridPoints) -> Floats:
        self._follow_the_mesh()
        field, mesh = self._field, self._field.FESpace().GetMesh()
        if self._function and self._is_the_field_itself():
            space = self._function.space
            current = Function(space, space.ordering.inward(as_array(field)))
            return self._overlay.evaluate(current.values, points)
        scalar = field.VectorDim() == 1
        wrap = mfem.GridFunctionCoefficient if scalar else mfem.VectorGridFunctionCoefficient
        coefficient = self._coefficient or wrap(field)

        def through_mfem(at: Points) -> Floats:
            places = at.reference.from_box(at.coordinates)
            return _sample(coefficient, self._name, mesh, at.ids, places, at)

        return self._overlay.evaluate(through_mfem, points)


def _refuse_unsuitable(value: Any, name: str) -> None:
    if isinstance(value, mfem.DeltaCoefficient | mfem.VectorDeltaCoefficient):
        raise InputError(
            f"{name} cannot hold a {type(value).__name__} here: a point load must be the source of "
            "dm.solve, alone or in a list of point loads"
        )
    if isinstance(
        value, mfem.QuadratureFunctionCoefficient | mfem.VectorQuadratureFunctionCoefficient
    ):
        raise InputError(
            f"{name} has values only at its QuadratureSpace's points, which are not ours; project "
            "it onto a GridFunction"
        )


def component_shape(coefficient: Any) -> tuple[int, ...]:
    """Returns the shape that an MFEM coefficient declares for its values."""
    if isinstance(coefficient, mfem.VectorCoefficient):
        return (coefficient.GetVDim(),)
    if isinstance(coefficient, mfem.MatrixCoefficient):
        return coefficient.GetHeight(), coefficient.GetWidth()
    return ()


def _only_defines_eval_value(coefficient: Any) -> bool:
    for stock in (mfem.PyCoefficient, mfem.VectorPyCoefficient, mfem.MatrixPyCoefficient):
        if isinstance(coefficient, stock):
            hooks = "Eval", "_EvalPy", "_EvalPyT"
            return all(getattr(type(coefficient), hook) is getattr(stock, hook) for hook in hooks)
    return False


@contextmanager
def _errors_named(name: str) -> Iterator[None]:
    try:
        with running_users_function():
            yield
    except InputError:
        raise
    except Exception as error:
        # PyMFEM wraps some errors of its own callbacks in a SystemError.
        cause = error.__cause__ if isinstance(error, SystemError) and error.__cause__ else error
        message = " ".join(str(cause).split())
        raise InputError(f"{name} raised {type(cause).__name__}: {message}") from error


def _call_eval_value(coefficient: Any, name: str, points: Points) -> Floats:
    """Calls EvalValue directly, since PyMFEM misreads some results, such as masked ones."""
    shape = component_shape(coefficient)
    parameters = inspect.signature(coefficient.EvalValue).parameters.values()
    timed = sum(p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) > 1
    time = (coefficient.GetTime(),) * timed
    x = points.x.reshape(len(points.x), -1).T.copy()
    values = np.empty((len(x), *shape))
    with _errors_named(name):
        for k, point in enumerate(x):
            value = coefficient.EvalValue(point, *time)
            if not isinstance(value, float):
                is_mfem = isinstance(value, mfem.Vector | mfem.DenseMatrix)
                value = real_array(value.GetDataArray() if is_mfem else value, name)
                if value.shape not in ((), shape):
                    raise InputError(f"{name} declares shape {shape}, but gave {value.shape}")
            values[k] = value
    return np.moveaxis(values, 0, -1).reshape(*shape, *points.shape)


def _sample(
    coefficient: Any, name: str, mesh: Any, elements: Ints, places: Floats, points: Points
) -> Floats:
    """Evaluates a coefficient at points that lie at places[axis, cell, point] of the reference
    cells of some elements of its mesh."""
    attributes = points.attributes.clip(1).astype(np.int32)
    if isinstance(coefficient, mfem.PWConstCoefficient) and (
        attributes.max() > coefficient.GetNConst()
    ):
        raise InputError(
            f"{name} has {coefficient.GetNConst()} constant(s), but the mesh has the attribute "
            f"{attributes.max()}"
        )
    shape = component_shape(coefficient)
    values = np.empty((*shape, *points.shape))
    sample = (bindings.SampleScalars, bindings.SampleVectors, bindings.SampleMatrices)[len(shape)]
    places = np.broadcast_to(places, (len(places), *points.shape))
    positions = (np.ascontiguousarray(array) for array in (places, points.x))
    with _errors_named(name):
        sample(coefficient, mesh, attributes, elements.astype(np.int32), *positions, values)
    return values
