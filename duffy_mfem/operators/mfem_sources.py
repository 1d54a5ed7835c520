"""MFEM's coefficients and grid functions, sampled on whole arrays of points."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Floats, real_array
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.geometry import square_to_cell
from ..mesh.matching import found_in
from ..mesh.origin import Origin
from ..mesh.points import Points
from ..runtime.collective import running_users_function
from ..runtime.pymfem import bindings, mfem


def from_mfem(value: Any, name: str) -> Callable[[Points], Floats] | None:
    """None if the value is not one of MFEM's, nor a Solution."""
    if isinstance(value, mfem.GridFunctionCoefficient | mfem.VectorGridFunctionCoefficient):
        return _on_its_own_mesh(value, _current(value.GetGridFunction(), name), name)
    if isinstance(field := getattr(value, "grid_function", value), mfem.GridFunction):
        scalar = _current(field, name).VectorDim() == 1
        wrap = mfem.GridFunctionCoefficient if scalar else mfem.VectorGridFunctionCoefficient
        return _on_its_own_mesh(wrap(field), field, name)
    if _only_defines_eval_value(value):
        return lambda points: _call_eval_value(value, name, points)
    if isinstance(value, mfem.Coefficient | mfem.VectorCoefficient | mfem.MatrixCoefficient):
        _refuse_unsuitable(value, name)
        return lambda points: _sample(value, name, points, points.cells.origin)
    return None


def _current(field: Any, name: str) -> Any:
    if field is None or field.FESpace() is None:
        raise InputError(f"{name} is a GridFunction with no space")
    if not bindings.FieldIsCurrent(field):
        raise InputError(f"{name} is a field older than its mesh; Update() its space and then it")
    return field


def _places_in(mesh: Any, cells: Cells, name: str) -> Origin:
    """A field may be on the user's mesh, or on an earlier solution's refined one."""
    for origin in (cells.origin, Origin.itself(cells.mesh)[cells.elements]):
        if found := found_in(origin, mesh):
            return found
    raise InputError(f"{name} is a field on another mesh")


def _on_its_own_mesh(coefficient: Any, field: Any, name: str) -> Callable[[Points], Floats]:
    origins: dict[tuple[Cells, int, int], Origin] = {}

    def evaluate(points: Points) -> Floats:
        # The mesh may change between two solves of one Problem.
        mesh = _current(field, name).FESpace().GetMesh()
        if (key := (points.cells, mesh.GetNE(), mesh.GetSequence())) not in origins:
            origins[key] = _places_in(mesh, points.cells, name)
        return _sample(coefficient, name, points, origins[key])

    return evaluate


def _refuse_unsuitable(value: Any, name: str) -> None:
    if isinstance(value, mfem.DeltaCoefficient | mfem.VectorDeltaCoefficient):
        raise InputError(
            f"{name} cannot be a {type(value).__name__}: a point load is a source of dm.solve"
        )
    if isinstance(
        value, mfem.QuadratureFunctionCoefficient | mfem.VectorQuadratureFunctionCoefficient
    ):
        raise InputError(
            f"{name} has values only at its QuadratureSpace's points, which are not ours; project "
            "it onto a GridFunction"
        )


def _component_shape(coefficient: Any) -> tuple[int, ...]:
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
    shape = _component_shape(coefficient)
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


def _sample(coefficient: Any, name: str, points: Points, origins: Origin) -> Floats:
    """Returns [..., cell, t, s], from the places in the coefficient's own mesh."""
    attributes = points.attributes.clip(1).astype(np.int32)
    if isinstance(coefficient, mfem.PWConstCoefficient) and (
        attributes.max() > coefficient.GetNConst()
    ):
        raise InputError(
            f"{name} has {coefficient.GetNConst()} constant(s), but the mesh has the attribute "
            f"{attributes.max()}"
        )
    shape, origin = _component_shape(coefficient), origins[points.ids]
    own = np.stack([square_to_cell(points.s, points.t, kind) for kind in (False, True)])
    own = own[points.cells.triangle[points.ids].astype(int)]
    start = origin.maps[:, :1]
    reference = np.moveaxis(start + own @ (origin.maps[:, 1:] - start), -1, 0)
    values = np.empty((*shape, *points.shape))
    sample = (bindings.SampleScalars, bindings.SampleVectors, bindings.SampleMatrices)[len(shape)]
    positions = (np.ascontiguousarray(array) for array in (reference, points.x))
    with _errors_named(name):
        sample(coefficient, origin.mesh, attributes, origin.elements, *positions, values)
    return values
