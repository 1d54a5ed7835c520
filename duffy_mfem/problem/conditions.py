"""Decides which condition holds on which edge."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools
from ..errors import InputError
from ..mesh.cells import Cells
from ..operators.coefficient import Coefficient, CoefficientLike
from ..operators.form import Condition
from .point_data import PointValue, split_point_groups


@dataclass(frozen=True)
class Conditions:
    """The conditions on edges, and those at the vertices of point groups."""

    dirichlet: Condition
    neumann: Condition
    robin: Condition
    fixed_points: list[PointValue]
    loaded_points: list[PointValue]


def resolve(cells: Cells, vector: bool, **given: CoefficientLike) -> Conditions:
    """From the values of dirichlet, neumann and robin, each possibly None.

    A value with no tag covers the boundary that is not named for a rival condition. With none
    given, the whole boundary is fixed at zero.
    """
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
    sides = cells.sides
    edges = cells.edges_of(sides)
    values = {
        name: Coefficient(
            name,
            {} if value is None else value,
            cells.boundary_tags,
            kind="vector" if vector and name == "dirichlet" else "scalar",
            sign="non-negative" if name == "robin" else "any",
        )
        for name, value in given.items()
    }

    def edges_named_by(value: Coefficient) -> Bools:
        return np.isin(edges, edges[value.is_named(sides.attribute)])

    dirichlet = values["dirichlet"]
    fixed, natural = edges_named_by(dirichlet), np.zeros(len(sides), dtype=bool)
    for name, value in values.items():
        if value is not dirichlet:
            natural |= (named := edges_named_by(value))
            if (fixed & named).any() or (dirichlet.has_rest and value.has_rest):
                raise InputError(f"dirichlet and {name} are both given for the same edges")

    if vector and (natural & ~cells.exterior[edges]).any():
        raise InputError("for a vector space, a natural condition has no direction on an interface")

    conditions = {}
    for name, value in values.items():
        taken = natural | fixed if value is dirichlet else fixed | edges_named_by(value)
        rest = value.has_rest & cells.exterior[edges] & ~taken
        chosen = np.flatnonzero(value.is_named(sides.attribute) | rest)[::-1]
        # An edge with several boundary elements counts once.
        once = chosen[np.unique(edges[chosen], return_index=True)[1]]
        conditions[name] = Condition(sides[once], value)
    return Conditions(
        **conditions, fixed_points=at_points["dirichlet"], loaded_points=at_points["neumann"]
    )
