"""Decides which condition holds on which edge."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools
from ..equations.coefficient import Coefficient, CoefficientLike
from ..equations.linear import Condition
from ..errors import InputError
from ..mesh.cells import Cells
from ..reference.element import Element
from .point_data import PointValue, split_point_groups


@dataclass(frozen=True)
class Conditions:
    """The conditions on edges, and those at the vertices of point groups."""

    dirichlet: Condition
    neumann: Condition
    robin: Condition
    fixed_points: list[PointValue]
    loaded_points: list[PointValue]


def resolve(cells: Cells, element: Element, **given: CoefficientLike) -> Conditions:
    """Assigns the values of dirichlet, neumann and robin, each possibly None, to facets and points.

    A value with no tag covers the boundary that is not named for a rival condition. With none
    given, the whole boundary is fixed at zero.
    """
    vector = element.is_vector
    if all(value is None for value in given.values()):
        given["dirichlet"] = 0.0
    if vector and given["robin"] is not None:
        raise InputError("Robin conditions are for the spaces h1 and lagrange")
    at_points = {}
    for name, value in given.items():
        given[name], at_points[name] = split_point_groups(
            cells, name, value, cells.boundary_tags, "scalar"
        )
        if at_points[name] and (vector or name == "robin"):
            raise InputError(
                f"{name} cannot be given at a point group"
                + " in a vector space, which has no values at points" * vector
            )
    facets = cells.facets
    numbers = cells.numbers_of(facets)
    values = {
        name: Coefficient(
            name,
            {} if value is None else value,
            cells,
            tags=cells.boundary_tags,
            kind="vector" if vector and name == "dirichlet" else "scalar",
            sign="non-negative" if name == "robin" else "any",
        )
        for name, value in given.items()
    }

    def named_by(value: Coefficient) -> Bools:
        named = value.is_named(facets.attribute)
        return np.isin(numbers, numbers[named]) if named.any() else named

    dirichlet = values["dirichlet"]
    fixed, natural = named_by(dirichlet), np.zeros(len(facets), dtype=bool)
    for name, value in values.items():
        if value is not dirichlet:
            natural |= (named := named_by(value))
            if (fixed & named).any() or (dirichlet.has_rest and value.has_rest):
                raise InputError(f"dirichlet and {name} are both given for the same edges")

    if vector and (natural & ~cells.exterior[numbers]).any():
        raise InputError("for a vector space, a natural condition has no direction on an interface")

    conditions = {}
    for name, value in values.items():
        taken = natural | fixed if value is dirichlet else fixed | named_by(value)
        rest = value.has_rest & cells.exterior[numbers] & ~taken
        chosen = np.flatnonzero(value.is_named(facets.attribute) | rest)[::-1]
        # An edge with several boundary elements counts once.
        once = chosen[np.unique(numbers[chosen], return_index=True)[1]]
        conditions[name] = Condition(facets[once], value)
    return Conditions(
        **conditions, fixed_points=at_points["dirichlet"], loaded_points=at_points["neumann"]
    )
