"""Chooses and samples what a picture shows. Drawing it is left to picture.py."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...arrays import Floats, Scalars, norm
from ...choices import require_if_given, require_one_of
from ...errors import InputError
from ...spaces.field import Field
from ...spaces.integrand import Integrand
from .patches import Patches, bounds_of, on_boundary, on_cells, on_slice
from .result import Result

Component = int | str | tuple[int, ...] | None

QUANTITIES = ("u", "gradient", "derivative", "stress", "von_mises")
# For each part of a value, how it is taken and how it is labelled.
PARTS: dict[str, tuple[Callable[[Scalars], Floats], str]] = {
    "real": (np.real, "Re {}"),
    "imaginary": (np.imag, "Im {}"),
    "magnitude": (np.abs, "|{}|"),
    "phase": (np.angle, "phase of {}"),
}
ARROWS_ACROSS = 20
AXES = "xyz"


@dataclass(frozen=True)
class Scene:
    """One real number on the patches that show a whole mesh.

    Attributes:
        kind: "plane" or "surface" for the cells of a 2D mesh, "solid" for the boundary of a 3D
            one, or "slice".
        arrows: The x, y and the two components of each arrow, as [4, arrow].
        scale: The multiple of the solution by which the patches have moved from the mesh.
    """

    patches: Patches
    kind: str
    label: str
    is_angle: bool
    arrows: Floats
    scale: float

    @staticmethod
    def of(
        result: Result,
        quantity: str | Callable[..., Any] = "u",
        component: Component = None,
        part: str | None = None,
        deform: bool | float = False,
        where: Any = None,
    ) -> "Scene | None":
        """Samples on every rank, and returns the scene on rank 0. `Solution.plot` has the rest."""
        function, cells = result.function, result.function.space.cells
        if part is None and isinstance(quantity, str) and quantity in PARTS:
            quantity, part = "u", quantity
        field, label = _entry(*_quantity(result, quantity), component)
        shown, label = _part(field, label, part)
        _require_deformable(function.field(), deform)

        fields, order = {"values": shown}, function.space.order
        if deform:
            fields["moves"] = function.field().mapped(np.real, (cells.space_dimension,), float)
        arrows = np.empty((4, 0)) if deform else _arrows(field, part)
        if where is None:
            patches = (on_cells if cells.dimension == 2 else on_boundary)(cells, order, fields)
        elif cells.dimension == 3:
            patches = on_slice(cells, where, fields)
        else:
            raise InputError("slice needs a 3D mesh")
        if patches is None:
            return None
        scale = 0.0
        if deform:
            x, moves = patches.x, np.nan_to_num(patches.samples["moves"])
            scale = _fitting_scale(x, moves) if _is_flag(deform) else float(deform)
            patches = patches._replace(x=x + scale * moves)
        kind = "plane" if cells.space_dimension == 2 else "surface"
        kind = kind if cells.dimension == 2 else "solid" if where is None else "slice"
        return Scene(patches, kind, label, part == "phase", arrows, scale)

    @property
    def values(self) -> Floats:
        """The numbers [patch, t, s]."""
        return self.patches.samples["values"]


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _quantity(result: Result, quantity: str | Callable[..., Any]) -> tuple[Field, str]:
    """Returns a quantity and its label."""
    if callable(quantity):
        name = getattr(quantity, "__name__", "")
        return Integrand(
            quantity, result.function
        ).field(), name if name.isidentifier() else "value"
    require_one_of("quantity", quantity, QUANTITIES)
    labels = {
        "derivative": result.function.element.derivative_name,
        "von_mises": "von Mises stress",
    }
    return result.field(quantity), labels.get(quantity, quantity)


def _entry(field: Field, label: str, component: Component) -> tuple[Field, str]:
    """Selects a component, or with fewer indices than the value has, a row."""
    if component is None:
        return field, label
    if not field.shape:
        raise InputError(f"{label} is a scalar, so it has no component {component!r}")
    if isinstance(component, str):
        index = tuple(AXES.find(letter) for letter in component)
    else:
        index = tuple(component) if isinstance(component, tuple | list) else (component,)
    whole = all(isinstance(k, Integral) and not _is_flag(k) for k in index)
    pairs = zip(index, field.shape, strict=False)
    if not (whole and 0 < len(index) <= len(field.shape) and all(0 <= k < n for k, n in pairs)):
        raise InputError(
            f"{label} has shape {field.shape}, so it has no component {component!r}; give indices "
            "from 0, or letters such as 'x'"
        )
    name = component if isinstance(component, str) else ", ".join(map(str, index))
    entry = field.mapped(lambda values: values[index], field.shape[len(index) :], field.dtype)
    return entry, f"{label}[{name}]"


def _part(field: Field, label: str, part: str | None) -> tuple[Field, str]:
    """Reduces a field to one real number. That of a vector or a tensor is the norm of the part."""
    require_if_given("part", part, PARTS)
    if part is None:
        part = "magnitude" if field.shape else "real"
    take, pattern = PARTS[part]
    if part != "real" or field.dtype is complex:
        label = pattern.format(label)
    if not field.shape:
        return field.mapped(take, (), float), label
    if part == "phase":
        raise InputError("only one component has a phase; choose it with component=")
    length = field.mapped(lambda v: norm(take(v).reshape(-1, *v.shape[-2:])), (), float)
    return length, label if part == "magnitude" else f"|{label}|"


def _arrows(field: Field, part: str | None) -> Floats:
    """Evaluates a vector in the plane on a coarse grid. Other fields have no arrows."""
    cells = field.cells
    if field.shape != (2,) or cells.space_dimension != 2:
        return np.empty((4, 0))
    low, high = bounds_of(cells)
    counts = np.round(ARROWS_ACROSS * (high - low) / (high - low).max()).clip(1)
    lines = (
        a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)
    )
    grid = np.reshape(np.meshgrid(*lines), (2, -1))
    vectors = field.at(grid.T, np.nan).T
    arrows = np.vstack([grid, vectors.imag if part == "imaginary" else vectors.real])
    return np.asarray(arrows[:, ~np.isnan(vectors[0])])


def _require_deformable(solution: Field, deform: object) -> None:
    if not (_is_flag(deform) or (isinstance(deform, Real) and abs(float(deform)) < 1e100)):
        raise InputError(f"deform must be True, False or a finite number, not {deform!r}")
    if deform and solution.shape != (count := solution.cells.space_dimension,):
        raise InputError(f"deform needs a solution that is a vector of {count} components")


def _fitting_scale(x: Floats, moves: Floats) -> float:
    """Returns a round multiple of the moves that makes the largest a tenth of the mesh's size."""
    size, largest = np.ptp(x.reshape(len(x), -1), axis=1).max(), norm(moves).max()
    return float(f"{0.1 * size / largest:.2g}") if largest > 0 else 1.0
