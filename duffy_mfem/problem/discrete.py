"""The linear system of a problem, and its solution for given data."""

import time
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..elements.lagrange import Lagrange
from ..elements.space import Space
from ..mesh.cells import Cells
from ..operators import load
from ..operators.coefficient import Coefficient, CoefficientLike
from ..operators.form import Form
from ..operators.system import System
from ..solvers.cg import Outcome, Progress, conjugate_gradients
from ..solvers.gradients import WithGradients
from . import point_data, refinement
from .conditions import Conditions
from .deflation import Deflated
from .field import Field
from .method import Method
from .point_data import PointValue
from .progress import TerminalProgress


@dataclass(frozen=True)
class RightHandSide:
    vector: Floats  # zero on the essential DOFs
    essential: Floats  # the solution's values there
    load: Floats | None  # before those were eliminated; only for iterative refinement


def fixed_dofs(space: Space, conditions: Conditions) -> Bools:
    """Marks the skeleton DOFs that the Dirichlet conditions fix, on whichever rank."""
    marks = np.zeros(space.skeleton_size)
    marks[space.side_dofs(conditions.dirichlet.sides)] = 1
    marks[list(point_data.vertex_values(space, conditions.fixed_points))] = 1
    space.comm.check()
    return np.not_equal(space.distribution.total(marks), 0)


class Discretisation:
    def __init__(
        self,
        cells: Cells,
        method: Method,
        diffusion: CoefficientLike,
        reaction: CoefficientLike,
        conditions: Conditions,
    ) -> None:
        self._method, robin = method, conditions.robin
        form = Form.of(cells, method.family, diffusion, reaction, definite=True)
        cells.comm.check()
        space = Space.on(cells, method.order, method.family)
        self.system = system = System(
            space,
            replace(form, robin=None if robin.value.is_zero else robin),
            fixed_dofs(space, conditions),
            Lagrange(space) if method.space == "lagrange" else None,
            may_retry=method.preconditioner == "multigrid",
        )
        with TerminalProgress(cells.comm) as progress:
            progress.setting_up(space.distribution.global_size)
            start = time.perf_counter()
            self.operator = method.make_operator(system)
            self.assembly_seconds = time.perf_counter() - start
            self._deflated = system.floating and Deflated(self.operator, system, system.floating)
            self._imbalance = refinement.find_imbalance(system)
            self.preconditioner = method.make_preconditioner(system)
            if self._imbalance and space.is_vector and method.preconditioner != "mass":
                self.preconditioner = WithGradients(self.preconditioner, system)

    def right_hand_side(
        self, source: Coefficient, point_sources: list[PointValue], conditions: Conditions
    ) -> RightHandSide:
        space, fixed = self.system.space, self.system.fixed_true_dofs
        dirichlet, neumann = conditions.dirichlet, conditions.neumann

        def load_on(space: Space) -> Floats:
            local = load.cell_load(space, source)
            load.add_boundary_load(space, neumann.sides, neumann.value, local)
            point_data.add_point_loads(space, point_sources + conditions.loaded_points, local)
            return local

        local = load_on(space)
        at_vertices = point_data.vertex_values(space, conditions.fixed_points)
        lift = load.boundary_values(space, dirichlet.sides, dirichlet.value)
        lift[list(at_vertices)] = list(at_vertices.values())
        if self._deflated:
            self._deflated.require_compatible(local, load_on)
        rhs, essential = self.system.true_load(local), lift[space.distribution.owned[fixed]]
        plain = rhs.copy() if self._imbalance else None
        if conditions.fixed_points or not dirichlet.value.is_zero:
            known = np.zeros(len(rhs))
            known[fixed] = essential
            self.operator.EliminateRHS(known, rhs)
        rhs[fixed] = 0
        return RightHandSide(rhs, essential, plain)

    def _iterate(self, rhs: Floats, progress: Progress | None, spent: int, rtol: float) -> Outcome:
        """Overwrites the right-hand side."""
        comm, method, deflated = self.system.space.comm, self._method, self._deflated
        # The second pass removes the rounding of the first, which may be all that is left.
        constants = deflated.split(rhs) + deflated.split(rhs) if deflated else np.empty(0)

        def run(limit: int) -> Outcome:
            with TerminalProgress(comm) as terminal:
                operator, report = deflated or self.operator, progress or terminal
                return conjugate_gradients(
                    operator, self.preconditioner, rhs, comm, rtol, limit, report
                )

        outcome = run(limit := method.max_iterations - spent)
        if not outcome.converged and outcome.iterations < limit and self.system.may_retry:
            # The smoother's quick estimate has missed one cell's eigenvalue, and CG broke down.
            self.system = replace(self.system, may_retry=False)
            self.preconditioner = method.make_preconditioner(self.system)
            again = run(limit - outcome.iterations)
            outcome = replace(again, iterations=outcome.iterations + again.iterations)
        if deflated:
            deflated.complete(outcome.x, constants)
        return outcome

    def _outcome(self, rhs: RightHandSide, progress: Progress | None) -> Outcome:
        outcome = self._iterate(rhs.vector, progress, 0, self._method.rtol)
        outcome.x[self.system.fixed_true_dofs] = rhs.essential
        if rhs.load is None or self._imbalance is None or not outcome.converged:
            return outcome
        return refinement.refine(
            outcome,
            self.operator,
            rhs.load,
            lambda residual, spent, rtol: self._iterate(residual, progress, spent, rtol),
            self._method.rtol,
            self._imbalance,
        )

    def solve(self, rhs: RightHandSide, progress: Progress | None) -> tuple[Field, Outcome]:
        outcome = self._outcome(rhs, progress)
        return Field(self.system.space, self.system.local_values(outcome.x)), outcome

    def inverse(self, vector: Floats, progress: Progress | None) -> Floats:
        """Overwrites the vector."""
        fixed = self.system.fixed_true_dofs
        essential, vector[fixed] = vector[fixed], 0
        rhs = RightHandSide(vector, 0 * essential, vector.copy() if self._imbalance else None)
        outcome = self._outcome(rhs, progress)
        outcome.warn_unless_converged(self.system.space.comm)
        outcome.x[fixed] = essential
        return outcome.x
