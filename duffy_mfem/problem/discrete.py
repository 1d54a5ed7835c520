"""The linear system of a problem, and its solution for given data."""

import time

import numpy as np

from ..arrays import Floats, Scalars
from ..equations.coefficient import Coefficient
from ..equations.linear import LinearEquation
from ..mesh.cells import Cells
from ..operators import load
from ..operators.essential import Essential
from ..operators.system import System
from ..solvers.cg import Outcome, Progress
from ..solvers.linear import LinearSolver
from ..spaces.fespace import numbered_by_mfem
from ..spaces.interpolation import interpolate_on_facets
from ..spaces.space import Space
from . import point_data
from .conditions import Conditions
from .method import Method
from .point_data import PointValue
from .progress import TerminalProgress


def essential_dofs(space: Space, conditions: Conditions) -> Essential:
    """Returns the DOFs that the Dirichlet conditions fix."""
    at_points = list(point_data.vertex_values(space, conditions.fixed_points))
    on_facets = space.facet_dofs(conditions.dirichlet.facets)
    return Essential.on_any_rank(space, np.append(on_facets, at_points).astype(int))


class Discretisation:
    """An equation's space, operator and solver, which serve any number of right-hand sides."""

    def __init__(
        self, cells: Cells, method: Method, equation: LinearEquation, conditions: Conditions
    ) -> None:
        space = numbered_by_mfem(Space(cells, method.element, equation.components))
        method.settle_preconditioner(equation, cells)
        self.system = system = System(
            method.unknowns_in(space),
            equation,
            essential_dofs(space, conditions),
            may_retry=method.preconditioner == "multigrid",
        )
        with TerminalProgress(cells.comm) as progress:
            progress.setting_up(space.distribution.global_size)
            start = time.perf_counter()
            self.operator = method.make_operator(system)
            self.assembly_seconds = time.perf_counter() - start
            self.solver = LinearSolver(
                self.operator, method.make_preconditioner, method.rtol, method.max_iterations
            )

    def right_hand_side(
        self, source: Coefficient, point_sources: list[PointValue], conditions: Conditions
    ) -> tuple[Floats, Floats]:
        """Returns the load on the true DOFs, and the values of the essential ones."""
        system, space, dirichlet = self.system, self.system.space, conditions.dirichlet

        def load_on(space: Space) -> Scalars:
            local = load.cell_load(space, source)
            load.add_boundary_load(space, conditions.neumann, local)
            for given in point_sources + conditions.loaded_points:
                for point in given.in_each_cell:
                    load.add_point_load(space, point, given.share * given.value(point), local)
            return local

        local, at_points = load_on(space), point_data.vertex_values(space, conditions.fixed_points)
        known = np.zeros(space.skeleton_size)
        if not dirichlet.value.is_zero:
            known = interpolate_on_facets(space, dirichlet.facets, dirichlet.value)
        known[list(at_points)] = list(at_points.values())
        space.comm.check()
        if self.solver.deflated:
            self.solver.deflated.require_compatible(local, load_on)
        return system.true_load(local), known[space.distribution.owned[system.essential.true]]

    def solve(self, load: Floats, essential_values: Floats, progress: Progress | None) -> Outcome:
        """Solves for a right-hand side, using its load as scratch space."""
        with TerminalProgress(self.system.space.comm) as terminal:
            return self.solver.solve(load, essential_values, progress or terminal)

    def inverse(self, vector: Floats, progress: Progress | None) -> Floats:
        """Solves A x = vector, using the vector as scratch space."""
        fixed = self.system.essential.true
        values = vector[fixed]
        outcome = self.solve(vector, np.zeros(len(fixed)), progress)
        outcome.warn_unless_converged(self.system.space.comm)
        outcome.x[fixed] = values
        return outcome.x
