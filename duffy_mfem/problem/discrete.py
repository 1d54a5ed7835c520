"""A problem on one space, and its solution for given data."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..arrays import Floats, Scalars
from ..equations.coefficient import Coefficient
from ..equations.linear import VALUE, LinearEquation, WeakForm
from ..errors import ComplexValues, MeshWarning, Singular, warn
from ..mesh.points import GridPoints
from ..operators import residual
from ..operators.high_order import HighOrderOperator
from ..operators.matrix_free import MatrixFreeOperator
from ..operators.system import System
from ..reference.element import Part
from ..runtime.comm import Comm
from ..solvers import resonance
from ..solvers.cg import Outcome, Progress
from ..solvers.compatibility import require_compatible
from ..solvers.linear import LinearSolver
from ..spaces.fespace import numbered_by_mfem
from ..spaces.function import Function
from ..spaces.interpolation import interpolate
from ..spaces.space import Space
from .conditions import Conditions
from .data import Data, essential_dofs
from .method import Method
from .progress import TerminalProgress
from .unresolved import warn_if_unresolved

T = TypeVar("T")


def real_if_possible(comm: Comm, work: Callable[[type], T]) -> T:
    """Does some work in real numbers, and again in complex ones if any rank meets one."""
    try:
        with comm.together():
            return work(float)
    except ComplexValues:
        return work(complex)


def space_like(space: Space, dtype: type, order: int | None = None) -> Space:
    """Returns a space with the cells, the family and the components of another."""
    element = replace(space.element, order=order or space.order)
    real = numbered_by_mfem(
        Space(space.cells, element, space.components * (2 if dtype is complex else 1))
    )
    return real.as_complex() if dtype is complex else real


class Discretisation(ABC):
    """An equation on a space. Every rank must take part in each call.

    Attributes:
        solver: The solver of the last linear system.
        assembly_seconds: The time of the set-up of its operator.
        loading_seconds: The time that the last solve spent on its data, before it iterated.
    """

    equation: WeakForm
    solver: LinearSolver

    def __init__(self, method: Method) -> None:
        self._method = method
        self.assembly_seconds = self.loading_seconds = 0.0

    @abstractmethod
    def solve(
        self, data: Data, initial: Coefficient | None, progress: Progress
    ) -> tuple[Function, Outcome]:
        """Returns the solution for some data, and how the iteration that found it ended."""

    def _operator_of(self, system: System) -> HighOrderOperator:
        start = time.perf_counter()
        operator = self._method.make_operator(system)
        self.assembly_seconds = time.perf_counter() - start
        return operator

    def _solver_of(self, operator: HighOrderOperator, name: str | None) -> LinearSolver:
        method = self._method
        return LinearSolver(operator, name, method.make_preconditioner, method.max_iterations)

    def _require_balance(self, system: System, data: Data, solution: Function) -> None:
        """Refuses a solution of a singular system that the equation's own terms do not balance."""

        def loads_on(space: Space) -> list[Scalars]:
            def own_source(points: GridPoints) -> dict[Part, Scalars]:
                return {VALUE: residual.integrands_at(self.equation, solution, points)[VALUE]}

            return [data.load_on(space), -residual.integrals(space, own_source)]

        if system.null_modes and system.null_modes.singular.any():
            require_compatible(system, solution.space, loads_on(solution.space), loads_on)


class LinearDiscretisation(Discretisation):
    """A linear equation's operator and solver, which serve any number of right-hand sides."""

    def __init__(
        self, space: Space, method: Method, equation: LinearEquation, conditions: Conditions
    ) -> None:
        super().__init__(method)
        self.equation = equation

        def operator_in(dtype: type) -> HighOrderOperator:
            equation.dtype, own = dtype, space_like(space, dtype)
            essential = essential_dofs(own, conditions)
            progress.setting_up(own.real.distribution.global_size)
            return self._operator_of(
                System(method.unknowns_in(own.real), equation, essential, may_retry=True)
            )

        with TerminalProgress(space.comm) as progress:
            operator = real_if_possible(space.comm, operator_in)
            self.system = operator._system
            try:
                self.solver = self._solver_of(operator, method.given_preconditioner)
            except Singular:
                if not equation.may_resonate:
                    raise
                raise resonance.singular(self.system) from None
            with space.comm.together():  # a filter may turn the warning into an error
                if (caveat := equation.caveat(space.cells, space.order)) and space.comm.rank == 0:
                    warn(caveat, MeshWarning)
            resonance.require_no_resonance(
                self.solver, lambda system: self._solver_of(MatrixFreeOperator(system), None)
            )

    @cached_property
    def _complex_space(self) -> Space:
        return space_like(self.system.space, complex)

    def solve(
        self, data: Data, initial: Coefficient | None, progress: Progress
    ) -> tuple[Function, Outcome]:
        system, start = self.system, time.perf_counter()

        def vectors_in(dtype: type) -> tuple[Space, Scalars, Scalars, Scalars | None]:
            space = system.function_space
            if dtype is complex and space.dtype is float:
                space = self._complex_space
            load, known = data.load_on(space), data.boundary_values(space)
            return space, load, known, interpolate(space, initial).local if initial else None

        space, load, known, guess = real_if_possible(system.space.comm, vectors_in)
        if system.equation.is_symmetric:
            require_compatible(system, space, [load], lambda finer: [data.load_on(finer)])
        self.loading_seconds = time.perf_counter() - start
        if space is system.function_space:
            outcome = self._solve_for(load, known, guess, progress)
            solution = system.function(outcome.x)
        else:  # A real operator serves the two parts of complex data in turn.
            real, imaginary = (
                self._solve_for(
                    part(load).copy(),
                    part(known).copy(),
                    None if guess is None else part(guess).copy(),
                    progress,
                )
                for part in (np.real, np.imag)
            )
            worse = max(real, imaginary, key=lambda own: (not own.converged, own.residual))
            outcome = replace(worse, iterations=real.iterations + imaginary.iterations)
            local = system.function(real.x).local + 1j * system.function(imaginary.x).local
            solution = Function(space, local)
        if outcome.converged and not system.equation.is_symmetric:
            self._require_balance(system, data, solution)
        if not system.equation.is_definite:
            warn_if_unresolved(system, solution, is_linear=True)
        return solution, outcome

    def _solve_for(
        self, load: Scalars, known: Scalars, guess: Scalars | None, progress: Progress
    ) -> Outcome:
        system = self.system
        start = None if guess is None else system.true_dofs(guess)
        values = system.essential_values(known)
        return self.solver.solve(system.true_load(load), values, self._method.rtol, progress, start)

    def inverse(self, vector: Floats, progress: Progress) -> Floats:
        """Solves A x = vector, using the vector as scratch space."""
        fixed = self.system.essential.true
        values = vector[fixed]
        outcome = self.solver.solve(vector, np.zeros(len(fixed)), self._method.rtol, progress)
        outcome.warn_unless_converged(self.system.space.comm)
        outcome.x[fixed] = values
        return outcome.x
