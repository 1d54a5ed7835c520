"""The result of a solve."""

from contextlib import AbstractContextManager
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import real_array
from ..errors import InputError
from ..operators.coefficient import CoefficientLike
from ..problem.agreement import require_same_functions
from ..problem.field import Field, integrate
from ..problem.method import Method
from ..runtime import memory
from ..runtime.collective import collective
from ..solvers.cg import Outcome
from .save import PathLike, save


class Solution:
    """Made only by `solve` and `Problem.solve`.

    Under mpirun, every rank must take part in each method call and in `grid_function`.
    """

    def __init__(
        self,
        field: Field,
        method: Method,
        dofs: int,
        outcome: Outcome,
        seconds: dict[str, float],
        equation: str,
    ) -> None:
        self._field = field
        space = field.space
        self.mesh: Any = space.cells.mesh
        self.space: str = method.space
        self.equation: str = equation
        self.order: int = space.order
        self.dofs: int = dofs
        self.ranks: int = space.comm.size
        self.preconditioner: str = str(method.preconditioner)
        self.iterations: int = outcome.iterations
        self.converged: bool = outcome.converged
        self.residual: float = outcome.residual
        self.seconds: dict[str, float] = seconds
        self.peak_memory_bytes: int = sum(space.comm.allgather(memory.peak_bytes()))
        self.l2_error: float | None = None
        self._shared_name = space.comm.allgather(id(self))[0]
        if self.ranks > 1:  # so that one rank alone may ask for them
            _ = self.area, self.integral

    @cached_property
    def area(self) -> float:
        return integrate(self._field.space.cells, 4, lambda _: 1.0)

    @cached_property
    def integral(self) -> float | None:
        """None for a vector field."""
        return None if self._field.space.is_vector else self._field.integral()

    @cached_property
    def grid_function(self) -> Any:
        """On `mesh`: an mfem.ParGridFunction if that is a ParMesh, and else the whole solution."""
        with self._together("grid_function"):
            return self._field.grid_function(self.space == "lagrange")

    def _together(self, call: str, **arguments: Any) -> AbstractContextManager[None]:
        return collective(self._field.space.comm, call, solution=self._shared_name, **arguments)

    def error(self, exact: CoefficientLike) -> float:
        """The L2 norm of the difference."""
        with self._together("error", exact=exact):
            require_same_functions(self._field.space.cells, "error", exact=exact)
            return self._field.distance_to(exact)

    def __call__(self, points: ArrayLike, *, outside: float | None = None) -> Any:
        """The values at points [..., axis]. Points off the mesh get `outside`, or else raise."""
        dimension = self._field.space.cells.dimension
        with self._together("a solution's values"):
            array = real_array(points, "points")
            if array.shape[-1:] != (dimension,) or not np.isfinite(array).all():
                raise InputError(
                    f"points must be finite numbers, in an array of shape (..., {dimension})"
                )
            if not isinstance(outside, Real | None):
                raise InputError(f"outside must be a number, not {outside!r}")
            values = self._field.values_at(array.reshape(-1, dimension), outside)
        return values.reshape(array.shape[:-1] + values.shape[1:])[()]

    def save(self, path: PathLike) -> None:
        """As .vtu, .png, or .gf with a .mesh beside it. A failure leaves any old file whole."""
        with self._together("save", path=path):
            save(self._field, path)

    def plot(self, axes: Any = None) -> Any:
        """Draws into Matplotlib axes, new ones by default, and returns them; on rank 0 only."""
        from matplotlib import pyplot  # slow to load

        from .picture import draw_field

        with self._together("plot"):
            if (whole := self._field.on_first_rank()) is None:
                return None
            axes = axes or pyplot.subplots(layout="constrained")[1]
            draw_field(axes, whole)
        return axes

    def summary(self) -> dict[str, Any]:
        """What `duffy-mfem solve --json` prints."""
        keys = (
            *("dofs", "space", "order", "ranks", "preconditioner", "iterations", "converged"),
            *("residual", "area", "integral", "l2_error", "seconds", "peak_memory_bytes"),
            "equation",
        )
        return {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        state = "converged in" if self.converged else "NOT converged after"
        ranks = f" on {self.ranks} ranks" if self.ranks > 1 else ""
        return (
            f"{self.space} order {self.order}, {self.dofs:,} DOFs{ranks}: {state} "
            f"{self.iterations} iterations ({self.preconditioner}), "
            f"{self.seconds['total']:.3g} seconds\n  {self.equation}"
        )
