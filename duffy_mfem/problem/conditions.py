"""Decides which condition holds on which edge."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools
from ..equations.coefficient import Coefficient, CoefficientLike, Kind
from ..equations.linear import Condition
from ..errors import InputError
from ..mesh.cells import Cells, Facets
from ..spaces.space import Space
from .partial import by_components
from .point_data import PointValue, split_point_groups


@dataclass(frozen=True)
class Dirichlet:
    """The values of some components of the unknown, on facets and at vertices."""

    components: tuple[int, ...]
    on_facets: Condition
    at_points: list[PointValue]


@dataclass(frozen=True)
class Conditions:
    """The conditions on edges, and those at the vertices of point groups.

    Each component of the unknown is in exactly one entry of `dirichlet`.
    """

    dirichlet: list[Dirichlet]
    neumann: Condition
    robin: Condition
    loaded_points: list[PointValue]


def _named_by(cells: Cells, value: Coefficient) -> Bools:
    """Marks the entries of cells.facets whose edge has a tag of its own in a value."""
    named, numbers = value.is_named(cells.facets.attribute), cells.numbers_of(cells.facets)
    return np.isin(numbers, numbers[named]) if named.any() else named


def _facets_of(cells: Cells, value: Coefficient, taken: Bools) -> Facets:
    """Returns the facets that a value names, and the boundary not `taken` if it has a rest."""
    facets, numbers = cells.facets, cells.numbers_of(cells.facets)
    rest = value.has_rest & cells.exterior[numbers] & ~taken
    chosen = np.flatnonzero(value.is_named(facets.attribute) | rest)[::-1]
    # An edge with several boundary elements counts once.
    return facets[chosen[np.unique(numbers[chosen], return_index=True)[1]]]


def resolve(
    space: Space, dirichlet: CoefficientLike, neumann: CoefficientLike, robin: CoefficientLike
) -> Conditions:
    """Assigns the values, each possibly None, to facets and points.

    A value with no tag covers the boundary that is not named for a rival condition. With none
    given, the whole boundary is fixed at zero.
    """
    cells, tags, vector = space.cells, space.cells.boundary_tags, space.element.is_vector
    if dirichlet is None and neumann is None and robin is None:
        dirichlet = 0.0

    def split(
        name: str, value: CoefficientLike, shape: tuple[int, ...]
    ) -> tuple[Coefficient, list[PointValue]]:
        rest, points = split_point_groups(cells, name, {} if value is None else value, tags, shape)
        if points and (vector or name == "robin"):
            raise InputError(
                f"{name} cannot be given at a point group"
                + " in a vector space, which has no values at points" * vector
            )
        if name != "robin":
            return Coefficient.for_values(name, rest, cells, shape, tags=tags), points
        kind: Kind = "scalar or tensor" if shape else "scalar"
        return Coefficient(name, rest, cells, 0.0, kind, "any", tags, sum(shape), complex), points

    fixed = {
        components: split("dirichlet", value, space.value_shape)
        for components, value in by_components(dirichlet, space.components).items()
    }
    flux, loaded_points = split("neumann", neumann, space.component_shape)
    spring = split("robin", robin, space.component_shape)[0]

    named = [_named_by(cells, value) for value, _ in fixed.values()]
    partly, wholly = np.any(named, axis=0), np.all(named, axis=0)
    has_rest = all(value.has_rest for value, _ in fixed.values())
    natural = np.zeros(len(cells.facets), dtype=bool)
    for value in (flux, spring):
        natural |= (own := _named_by(cells, value))
        if (wholly & own).any() or (has_rest and value.has_rest):
            raise InputError(f"dirichlet and {value.name} are both given for the same edges")
    if vector and (natural & ~cells.exterior[cells.numbers_of(cells.facets)]).any():
        raise InputError("for a vector space, a natural condition has no direction on an interface")

    def condition(value: Coefficient, taken: Bools) -> Condition:
        return Condition(_facets_of(cells, value, taken | partly), value)

    return Conditions(
        [Dirichlet(k, condition(value, natural), points) for k, (value, points) in fixed.items()],
        condition(flux, _named_by(cells, flux)),
        condition(spring, _named_by(cells, spring)),
        loaded_points,
    )
