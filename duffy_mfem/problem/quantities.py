"""The quantities that a solution has at each point, and their values at a user's points."""

from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import real_array
from ..errors import InputError
from ..reference.element import Part
from ..spaces.field import Field
from ..spaces.function import Function
from .material import STRESSES, Material


def fields_of(function: Function, material: Material | None) -> dict[str, Field | str]:
    """Returns each quantity by name, or the reason why this solution lacks it."""
    element, derivative = function.element, function.field(Part.DERIVATIVE)
    no_gradient = (
        f"a field in {element.family} has no gradient, since only a part of it is continuous; ask "
        f"for its derivative, which is the {element.derivative_name}"
    )
    no_stress = "only a solution of dm.Elasticity has a stress"
    return {
        "u": function.field(),
        "gradient": no_gradient if element.is_vector else derivative,
        "derivative": derivative,
    } | (material.fields(function) if material else dict.fromkeys(STRESSES, no_stress))


def values_at(field: Field, points: ArrayLike, outside: complex | None) -> Any:
    """Checks the arguments of `Solution.__call__`, and evaluates. Every rank must call."""
    array, dimension = real_array(points, "points"), field.cells.space_dimension
    if array.shape[-1:] != (dimension,) or not np.isfinite(array).all():
        raise InputError(f"points must be finite numbers, in an array of shape (..., {dimension})")
    if not (outside is None or isinstance(outside, Complex if field.dtype is complex else Real)):
        wanted = "a number" + " that is real" * isinstance(outside, Complex)
        raise InputError(f"outside must be {wanted}, not {outside!r}")
    values = field.at(array.reshape(-1, dimension), outside)
    return values.reshape(array.shape[:-1] + values.shape[1:])[()]
