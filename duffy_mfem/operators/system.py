"""An equation on a space, with its essential DOFs. Operators and solvers are made from one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..arrays import Floats, Scalars
from ..equations.linear import LinearEquation
from ..errors import InputError
from ..spaces.function import Function
from ..spaces.space import Space
from ..spaces.subspace import Subspace
from . import groups, load
from .essential import Essential
from .null_space import ConstantModes, find_constant_modes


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

    @cached_property
    def function_space(self) -> Space:
        """The space of the solution, which is complex if the equation is."""
        space, equation = self.space, self.equation
        if equation.dtype is float:
            return space
        found = Space(space.cells, space.element, equation.components, complex)
        found.signs = space.signs[:, ::2]  # which a ParFiniteElementSpace may have changed
        return found

    def true_load(self, local: Scalars) -> Floats:
        """Sums a local load of `function_space` over the ranks, and may overwrite it."""
        return self.space.distribution.sum_to_true(self.unknowns.restrict(local.view(float)))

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
        other = replace(self, unknowns=Subspace(space), essential=self.essential.in_space(space))
        for name in {"kinds", "constant_modes"} & vars(self).keys():  # the same at every order
            vars(other)[name] = vars(self)[name]
        return other

    @cached_property
    def kinds(self) -> list[groups.Kind]:
        """The cells, sorted by the kernel that they take."""
        return groups.sort_cells(self.space.cells, self.equation, self.space.element, self.fuse)

    @cached_property
    def robin_matrix(self) -> Any:
        """The Robin term as a sparse matrix on the local skeleton, or None."""
        return self.equation.robin and load.boundary_mass(self.space, self.equation.robin)

    @cached_property
    def constant_modes(self) -> ConstantModes | None:
        """The parts of the mesh on which a constant is in the null space, or nearly so."""
        return find_constant_modes(self.space, self.equation, self.essential)
