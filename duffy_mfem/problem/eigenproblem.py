"""An eigenvalue problem as a user states it, and its modes on one mesh at one order."""

import math
import os
import time
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..equations.coefficient import Coefficient, CoefficientLike
from ..equations.linear import LinearEquation
from ..equations.model import Model
from ..equations.sampling import Watch
from ..equations.vibration import Shifted
from ..errors import ComplexValues, ConvergenceWarning, InputError, MeshWarning, warn
from ..io.read_mesh import read_mesh
from ..mesh.cells import Cells
from ..operators.system import System
from ..runtime.comm import Comm
from ..solvers.cg import Outcome
from ..solvers.eigen.find import find_modes
from ..solvers.eigen.inverse import Settings
from ..solvers.eigen.pencil import ACCEPTABLE, Pairs, Pencil
from ..spaces.space import Space
from . import conditions, domain
from .agreement import require_same_functions
from .balance import cannot_change, measurement
from .data import Data, essential_dofs
from .discrete import space_like
from .material import Material
from .method import Method
from .modes import Modes
from .solution import Solution
from .statement import state_eigenproblem
from .unresolved import ROUGH, TELLING_ORDER, VERY_ROUGH, roughness, warn_if_unresolved

# No discrete eigenvalue has so many radians across a cell for each degree.
FAR_TOO_SHORT = 100


@dataclass(frozen=True, eq=False)
class Eigenproblem:
    """The arguments of `eigenmodes` that no mesh or order changes. Every rank calls each method."""

    model: Model
    density: CoefficientLike
    given: dict[str, CoefficientLike]  # the boundary conditions
    count: int
    near: float | None

    def __post_init__(self) -> None:
        count, near = self.count, self.near
        if type(count) is bool or not (isinstance(count, Integral) and count > 0):
            raise InputError(f"count must be a whole number from 1 up, not {count!r}")
        if not (near is None or (isinstance(near, Real) and abs(near) < 1e100)):
            raise InputError(f"near must be a finite real number, not {near!r}")

    @property
    def data(self) -> dict[str, CoefficientLike]:
        """The values on which the ranks must agree, by the names of their arguments."""
        return self.model._data | self.given | {"density": self.density}

    def on(self, cells: Cells, method: Method) -> tuple[Space, LinearEquation, Coefficient, Data]:
        """Returns the space, the equation K, the density and the conditions on some cells."""
        space = Space(cells, method.element, self.model._components(cells, method.element))
        resolved = conditions.resolve(space, **self.given)
        robin = None if resolved.robin.value.is_zero else resolved.robin
        stiffness, density = self.model._vibrating(cells, method.element, robin, self.density)
        no_source = Coefficient.for_values("source", 0.0, cells, space.value_shape)
        return space, stiffness, density, Data(no_source, [], resolved)

    def solve(self, mesh: Any, method: Method, comm: Comm) -> Modes:
        """Finds the modes, and warns of whatever makes them doubtful."""
        method.load_libraries()
        if isinstance(mesh, str | os.PathLike):
            mesh = read_mesh(mesh, orient=bool(method.orient))
        comm.check()
        start, watch = time.perf_counter(), Watch(method.order, comm)
        cells = domain.prepare(mesh, method, comm, self.model)
        require_same_functions(cells, "dm.eigenmodes", **self.data)
        space, stiffness, density, data = self.on(cells, method)
        try:
            with comm.together():
                _require_homogeneous(space := space_like(space, float), data)
                essential, assembling = essential_dofs(space, data.conditions), time.perf_counter()
                with watch.active():
                    pencil = Pencil(
                        System(method.unknowns_in(space), stiffness, essential), density
                    )
        except ComplexValues:
            raise InputError("eigenmodes needs real coefficients and conditions") from None
        if self.near is not None:
            self._require_in_reach(pencil, self.near)
        elif pencil.has_gradients and pencil.has_negative_springs:
            raise InputError(
                f"with a negative robin, {method.space} has no lowest eigenvalue; pass near="
            )
        ready = time.perf_counter()
        settings = Settings(
            method.given_preconditioner,
            method.make_preconditioner,
            method.rtol,
            method.max_iterations,
        )
        near = None if self.near is None else float(self.near)
        pairs, name = find_modes(pencil, int(self.count), near, settings)
        own = ready - start, time.perf_counter() - ready, pencil.operator._mean_seconds
        setup, solve, apply, assembly = np.max(
            comm.allgather((*own, ready - assembling)), 0
        ).tolist()
        seconds = {"setup": setup, "solve": solve, "total": setup + solve}
        seconds |= {"apply": apply, "assembly": assembly}
        modes = self._modes(pencil, pairs, replace(method, preconditioner=name), data, seconds)
        watch.warn_of_unresolved(np.zeros(1))
        self._warn_of_doubts(pencil, modes)
        return modes

    def _require_in_reach(self, pencil: Pencil, near: float) -> None:
        order, waves = pencil.system.space.order, pencil.shifted(near).resolution.highest_waves
        if waves > FAR_TOO_SHORT * order:
            raise InputError(
                f"near={near:g} is far above every eigenvalue that order {order} can resolve on "
                f"this mesh: a cell would be {waves / (2 * math.pi):.2g} wavelengths across"
            )

    def _modes(
        self, pencil: Pencil, pairs: Pairs, method: Method, data: Data, seconds: dict[str, float]
    ) -> Modes:
        system, modes, material = pencil.system, [], Material.of(self.model, pencil.system.equation)
        is_plain = cannot_change(self.data)
        statement = state_eigenproblem(self.model, system.space.element, self.density)
        for value, vector, error in zip(pairs.values, pairs.vectors, pairs.errors, strict=True):
            converged = bool(error <= max(method.rtol, ACCEPTABLE))
            outcome = Outcome(vector, pencil.solves, converged, float(error))
            function, dofs = system.function(vector.copy()), pencil.operator._global_size
            text = f"{statement}, λ = {value:.12g}"
            # The mode solves this equation with no source, so its fluxes come from that residual.
            balance = Shifted(system.equation, pencil.density, value, is_definite=False)
            patches = measurement(function, balance, data, is_plain, is_plain)
            reported = method, dofs, outcome, dict(seconds), text
            modes.append(Solution(function, *reported, patches, material))
        return Modes(pairs.values, modes, statement)

    def _warn_of_doubts(self, pencil: Pencil, modes: Modes) -> None:
        cells = pencil.system.space.cells
        with cells.comm.together():  # a filter may turn a warning into an error
            if cells.comm.rank == 0 and len(modes) < self.count:
                warn(
                    f"order {modes[0].order} has only {len(modes)} mode(s) on this mesh, not "
                    f"{self.count}; raise the order, or refine the mesh"
                )
            if cells.comm.rank == 0 and not modes.converged:
                warn(
                    f"the modes did not converge: their residual is up to "
                    f"{max(mode.residual for mode in modes):.1e}, and the eigenvalues may be off "
                    "by far more. If more iterations do not help, rounding is the cause: reduce "
                    "the contrast of the coefficients or of the cells' sizes, or the slenderness",
                    ConvergenceWarning,
                )
        if len(modes) == self.count and modes.converged:
            self._warn_if_unresolved(pencil, modes)

    def _warn_if_unresolved(self, pencil: Pencil, modes: Modes) -> None:
        last, comm = modes[-1]._function, pencil.comm
        # A mode may be smooth along a cell that is many wavelengths long, as in a strip.
        if (share := roughness(last)) > ROUGH:
            highest = max(modes.values[-1], -np.inf if self.near is None else self.near)
            if warn_if_unresolved(pencil.shifted(highest), last, is_linear=True):
                return
        # One that is confined to a well or a layer has no wavelength to show it.
        share = max(share, roughness(modes[0]._function))
        with comm.together():
            if share > VERY_ROUGH and last.space.order >= TELLING_ORDER and comm.rank == 0:
                warn(
                    f"order {last.space.order} cannot resolve the modes on this mesh: {share:.0%} "
                    "of one is in its two highest degrees. Pass accuracy=, or refine the mesh",
                    MeshWarning,
                )


def _require_homogeneous(space: Space, data: Data) -> None:
    """Refuses boundary values other than zero, in whatever form they were given."""
    with space.comm.together():
        own = data.load_on(space).any(), data.boundary_values(space).any()
    for name, is_given in zip(
        ("neumann", "dirichlet"), np.any(space.comm.allgather(own), 0), strict=True
    ):
        if is_given:
            raise InputError(
                f"an eigenvalue problem has homogeneous boundary conditions, so {name} must be 0"
            )
