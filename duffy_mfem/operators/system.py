"""An equation on a space, with its essential DOFs. Operators and solvers are made from one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Scalars
from ..equations.linear import LinearEquation
from ..equations.resolution import Resolution
from ..errors import InputError
from ..spaces.fespace import numbered_by_mfem
from ..spaces.function import Function
from ..spaces.space import Space
from ..spaces.subspace import Subspace
from . import boundary, groups
from .essential import Essential
from .null_space import NullModes, find_null_modes


@dataclass(frozen=True, eq=False)
class System:
    """The linear system of an equation, in real numbers.

    Attributes:
        unknowns: The subspace in which the unknown lies. For a complex equation its space is the
            real one, with two components for each complex one.
        equation: The equation.
        essential: The DOFs whose rows and columns are those of the identity.
        may_retry: Whether a preconditioner that proves indefinite will be made again. It may then
            be set up with less care.
        fuse: Whether to use the fused kernels where they fit.
    """

    unknowns: Subspace
    equation: LinearEquation
    essential: Essential
    may_retry: bool = False
    fuse: bool = True

    def __post_init__(self) -> None:
        space, equation = self.space, self.equation
        wanted = equation.components * (2 if equation.dtype is complex else 1)
        if (space.components, space.dtype) != (wanted, float):
            raise InputError(
                f"{type(equation).__name__} needs a real space of {wanted} component(s), such as "
                "Space(cells, element, equation.components, equation.dtype).real"
            )

    @property
    def space(self) -> Space:
        return self.unknowns.space

    @property
    def true_size(self) -> int:
        """The length of this rank's part of a vector."""
        return len(self.space.distribution.owned) + self.unknowns.interior_size

    @property
    def is_symmetric(self) -> bool:
        """Whether the real matrix is symmetric, which that of a complex equation never is."""
        return self.equation.is_symmetric and self.equation.dtype is float

    @cached_property
    def function_space(self) -> Space:
        """The space of the solution, which may be complex."""
        return self.space if self.equation.dtype is float else self.space.as_complex()

    def true_load(self, local: Scalars) -> Floats:
        """Sums a local load of `function_space` over the ranks, and may overwrite it."""
        return self.space.distribution.sum_to_true(self.unknowns.restrict(local.view(float)))

    def true_dofs(self, local: Scalars) -> Floats:
        """Returns the true DOFs of a function on `function_space`, or of its projection."""
        return self.space.distribution.pick_true(self.unknowns.coordinates(local.view(float)))

    def essential_values(self, skeleton: Scalars) -> Floats:
        """Returns the entries of a local skeleton that are this rank's essential true DOFs."""
        return skeleton.view(float)[self.space.distribution.owned[self.essential.true]]

    def function(self, true: Floats) -> Function:
        """Returns the function that a vector of true DOFs stands for."""
        local = self.unknowns.include(self.space.distribution.to_local(true))
        return Function(self.function_space, local.view(self.equation.dtype))

    def require_whole_space(self, what: str) -> "System":
        """Returns this system, unless its unknown lies in a smaller subspace."""
        if not self.unknowns.is_whole:
            raise InputError(
                f"{what} needs a Duffy space; for H1_FECollection use FictitiousSpacePreconditioner"
            )
        return self

    def at_order(self, order: int) -> "System":
        """Returns the same equation, with the same entities fixed, at another order."""
        if order == self.space.order:
            return self
        space = self.space.with_element(replace(self.space.element, order=order))
        if space.element.is_signed:  # the ranks of a ParMesh must agree on the signs
            numbered_by_mfem(space)
        other = replace(
            self, unknowns=type(self.unknowns)(space), essential=self.essential.in_space(space)
        )
        for name in {"kinds", "null_modes", "resolution"} & vars(
            self
        ).keys():  # the same at every order
            vars(other)[name] = vars(self)[name]
        return other

    @cached_property
    def kinds(self) -> list[groups.Kind]:
        """The cells, sorted by the kernel that they take."""
        return groups.sort_cells(self.space.cells, self.equation, self.space.element, self.fuse)

    @cached_property
    def robin_matrix(self) -> Any:
        """The Robin term as a sparse matrix on the local skeleton, or None."""
        robin = self.equation.robin
        return robin and boundary.boundary_mass(self.function_space, robin)

    @cached_property
    def robin_operator(self) -> Any:
        """The same term in whichever form is quickest to multiply by, or None."""
        if self.space.cells.dimension == 2 or not (robin := self.equation.robin):
            return self.robin_matrix
        return boundary.boundary_operator(self.function_space, robin)

    @cached_property
    def lumped_robin(self) -> Floats:
        """A positive diagonal on the local skeleton that stands in for the Robin term."""
        if not (robin := self.equation.robin):
            return np.zeros(self.space.skeleton_size)
        return boundary.lumped_boundary_mass(self.function_space, robin)

    @cached_property
    def null_modes(self) -> NullModes | None:
        """The constants or rigid motions that are in the null space, or nearly so."""
        return find_null_modes(self.function_space, self.equation, self.essential)

    @cached_property
    def resolution(self) -> Resolution:
        """The strength of the equation's advection and waves in the cells."""
        return Resolution.of(self.space.cells, self.equation)
