"""The stress of an elastic solution, and the material that a file keeps for it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars
from ..equations.elasticity import Elasticity, Navier
from ..equations.linear import DERIVATIVE, WeakForm
from ..equations.model import Model
from ..errors import InputError
from ..io.archive import damaged, entry
from ..io.plain import plain
from ..mesh.points import Points, ScatteredPoints
from ..spaces.field import Field
from ..spaces.function import Function

PROPERTIES = ("young", "poisson")
STRESSES = ("stress", "whole_stress", "von_mises")
# A property that jumps on a cell's side is evaluated this far inside, in the reference cell.
INSIDE = 1e-11


def _just_inside(points: Points) -> ScatteredPoints:
    cell, dimension = points.reference, points.cells.dimension
    x = cell.from_box(np.broadcast_to(points.coordinates, (dimension, *points.shape)))
    x = x.reshape(dimension, -1)
    x = x + INSIDE * (cell.vertices.mean(axis=1, keepdims=True) - x)
    return ScatteredPoints(points.cells, points.ids.repeat(points.shape[1]), cell.to_box(x))


def _von_mises(stress: Scalars) -> Floats:
    deviator = stress - np.multiply.outer(np.eye(3), np.trace(stress) / 3)
    return np.asarray(np.sqrt(1.5 * (np.abs(deviator) ** 2).sum(axis=(0, 1))))


@dataclass(frozen=True, eq=False)
class Material:
    """An elastic material on this rank's cells.

    Attributes:
        stored: The entry for a file's header. A property that is not made of numbers and
            expressions is None there.
        equation: The equation, or None if it was loaded from a file that lacks a property.
    """

    stored: dict[str, Any]
    equation: Navier | None

    @staticmethod
    def of(model: Model, equation: WeakForm) -> "Material | None":
        """Returns the material of a problem, if it is one of elasticity."""
        if not (isinstance(model, Elasticity) and isinstance(equation, Navier)):
            return None
        stored: dict[str, Any] = {"plane": model.plane}
        for name in PROPERTIES:
            value = getattr(model, name)
            by_tag = value if isinstance(value, Mapping) else {None: value}
            rows = [{"tag": tag, "value": piece} for tag, piece in by_tag.items()]
            is_plain = all(
                isinstance(piece, str | int | float | complex | np.number)
                for piece in by_tag.values()
            )
            stored[name] = plain(rows) if is_plain else None
        return Material(stored, equation)

    @staticmethod
    def restored(stored: dict[str, Any], function: Function) -> "Material":
        """Reads and checks the entry of a file's header."""
        properties: dict[str, Any] = {}
        for name in PROPERTIES:
            if (rows := entry(stored, name, list[dict[str, object]] | None)) is None:
                return Material(stored, None)
            properties[name] = {}
            for row in rows:
                value = entry(row, "value", float | str | list[float])
                is_complex = isinstance(value, list) and len(value) == 2
                tag = entry(row, "tag", int | str | None)
                properties[name][tag] = complex(*value) if is_complex else value
        space, plane = function.space, entry(stored, "plane", str)
        try:
            model = Elasticity(plane=plane, **properties)
            if model._components(space.cells, space.element) != space.components:
                raise InputError("the solution is no displacement")
            return Material(stored, model._on(space.cells, space.element, None))
        except InputError as error:
            raise damaged(f"its material cannot be used: {error}") from None

    def fields(self, function: Function) -> dict[str, Field | str]:
        """Returns the stress in the mesh's axes and in all three, and the von Mises stress. In
        place of each it may return the reason why there is none."""
        if (equation := self.equation) is None:
            lost = next(name for name in PROPERTIES if self.stored.get(name) is None)
            reason = (
                f"this solution was saved without {lost}, which was a function or a field, so it "
                "has no stress; a file keeps only numbers and expressions"
            )
            return dict.fromkeys(STRESSES, reason)
        count = function.space.components

        def whole_stress(points: Points) -> Scalars:
            uniform = equation.is_constant(points.attributes).all()
            at: Any = points if uniform else _just_inside(points)
            first, shear = (
                np.broadcast_to(values, at.shape).reshape(points.shape)
                for values in equation.lame(at)
            )
            gradient = function.values(points, DERIVATIVE)
            stress = np.multiply.outer(np.eye(3), first * np.trace(gradient))
            stress[:count, :count] += shear * (gradient + gradient.swapaxes(0, 1))
            stress[count:] *= equation.plane == "strain"
            return np.asarray(stress)

        whole = replace(function.field(DERIVATIVE), values=whole_stress, shape=(3, 3))
        return {
            "stress": whole.mapped(lambda s: s[:count, :count], (count, count), whole.dtype),
            "whole_stress": whole,
            "von_mises": whole.mapped(_von_mises, (), float),
        }
