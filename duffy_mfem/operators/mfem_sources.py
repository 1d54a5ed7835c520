"""MFEM's coefficients and grid functions, sampled on whole arrays of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.geometry import square_to_cell
from ..mesh.matching import found_in
from ..mesh.origin import Origin
from ..mesh.points import Points
from ..runtime.pymfem import bindings, mfem


def from_mfem(value: Any, name: str) -> Callable[[Points], Floats] | None:
    """None if the value is not one of MFEM's, nor a Solution."""
    if isinstance(value, mfem.GridFunctionCoefficient | mfem.VectorGridFunctionCoefficient):
        return _on_its_own_mesh(value, _current(value.GetGridFunction(), name), name)
    if isinstance(field := getattr(value, "grid_function", value), mfem.GridFunction):
        scalar = _current(field, name).VectorDim() == 1
        wrap = mfem.GridFunctionCoefficient if scalar else mfem.VectorGridFunctionCoefficient
        return _on_its_own_mesh(wrap(field), field, name)
    if isinstance(value, mfem.Coefficient | mfem.VectorCoefficient | mfem.MatrixCoefficient):
        return lambda points: _sample(value, points, points.cells.origin)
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
        return _sample(coefficient, points, origins[key])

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
