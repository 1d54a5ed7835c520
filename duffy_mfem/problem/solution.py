"""The result of a solve."""

import io
import zlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from copy import copy, deepcopy
from functools import cached_property
from typing import IO, Any, Self

from numpy.typing import ArrayLike

from ..equations.coefficient import Coefficient, CoefficientLike
from ..errors import InputError
from ..io import stored
from ..io.archive import damaged, entry, write_archive
from ..io.plain import plain
from ..io.writers.result import Result
from ..io.writers.save import PathLike, save
from ..io.writers.scene import Component, Scene
from ..mesh.integration import total_measure
from ..mesh.refining import whole_mesh
from ..mesh.tags import Tag
from ..runtime import memory
from ..runtime.collective import collective
from ..solvers.cg import Outcome
from ..spaces.fespace import grid_function_of
from ..spaces.function import Function
from ..spaces.integrand import integrate
from .agreement import require_same_functions
from .balance import Patches
from .fluxes import Fluxes
from .material import Material
from .method import SPACES, Method
from .quantities import fields_of, values_at
from .summary import SUMMARY, attributes_in


class Solution:
    """The result of `solve` or of `Problem.solve`. `load` reads one that was saved.

    Call it to get its values at points. It also serves as a coefficient or as boundary data of
    another problem, at any order and on any mesh that its own covers. It can be pickled and
    copied. Under mpirun, every rank must take part in each method call, in `grid_function` and in
    pickling.

    Attributes:
        equation: The equation that was solved, with its coefficients, as text.
        space: The name of the space, as given to `solve`.
        order: The polynomial order.
        dofs: The number of unknowns on all ranks, with those on the boundary.
        ranks: The number of MPI ranks.
        threads: The most threads that each rank was allowed.
        preconditioner: The name of the preconditioner that was used.
        iterations: The number of CG or GMRES iterations, in all of Newton's steps.
        converged: Whether the solve reached its tolerance.
        residual: The last residual relative to the first, in the preconditioner's norm.
        seconds: The times of "setup", "solve" and their "total", from the mesh in memory; of one
            product with the operator, "apply"; and of the operator's set-up, "assembly".
        peak_memory_bytes: The peak memory of the process so far, summed over the ranks.
        l2_error: The L2 norm of the difference from `exact`, if `solve` was given that.
        estimated_error: An estimate of the relative L2 error, if `solve` was given an `accuracy`.
            For a mode it is that of the eigenvalues.

    Example:
        >>> import duffy_mfem as dm
        >>> u = dm.solve("meshes/nozzle.msh", 4, source="x * y", dirichlet="x * y")
        >>> print(u([(0.5, 0.25), (9, 9)], outside=-1).round(4))
        [ 0.125 -1.   ]
        >>> u.save("u.vtu")
    """

    def __init__(
        self,
        function: Function,
        method: Method,
        dofs: int,
        outcome: Outcome,
        seconds: dict[str, float],
        equation: str,
        patches: Callable[[], Patches] | None = None,
        material: Material | None = None,
    ) -> None:
        self._function, self._patches, self._material = function, patches, material
        space = function.space
        self.space: str = method.space
        self.equation: str = equation
        self.order: int = space.order
        self.dofs: int = dofs
        self.ranks: int = space.comm.size
        self.threads: int = max(space.comm.allgather(method.threads or 1))
        self.preconditioner: str = str(method.preconditioner)
        self.iterations: int = outcome.iterations
        self.converged: bool = outcome.converged
        self.residual: float = outcome.residual
        self.seconds: dict[str, float] = seconds
        self.peak_memory_bytes: int = sum(space.comm.allgather(memory.peak_bytes()))
        self.l2_error: float | None = None
        self.estimated_error: float | None = None
        self._shared_name = space.comm.allgather(id(self))[0]
        if self.ranks > 1:  # so that one rank alone may ask for them
            _ = self.area, self.volume, self.integral

    @cached_property
    def mesh(self) -> Any:
        """Our copy of the mesh, refined and with its simplices oriented.

        Copy it before you change it. With a parallel PyMFEM it is a ParMesh. Otherwise it is whole
        on each rank that asks for it, which takes that rank the time and memory to refine it all.
        """
        return whole_mesh(self._function.space.cells)

    @cached_property
    def area(self) -> float | None:
        """The area of the mesh, or None in 3D."""
        return self._measure(2)

    @cached_property
    def volume(self) -> float | None:
        """The volume of a 3D mesh, and otherwise None."""
        return self._measure(3)

    def _measure(self, dimension: int) -> float | None:
        cells = self._function.space.cells
        return total_measure(cells) if cells.dimension == dimension else None

    @cached_property
    def integral(self) -> float | complex | None:
        """The integral of the solution over the mesh, or None if it has several components."""
        return None if self._function.space.value_shape else self._function.integral()

    @cached_property
    def grid_function(self) -> Any:
        """The solution as an `mfem.GridFunction` on `mesh`.

        On a ParMesh it is a `ParGridFunction`. Otherwise every rank gets the whole field. Several
        components in H1 make a space of that `vdim`, ordered by nodes. A complex solution is a
        `ComplexGridFunction` or a `ParComplexGridFunction`.
        """
        with self._together("grid_function"):
            vars(self).pop("mesh", None)  # gathering may correct its apexes
            return grid_function_of(self._function, not SPACES[self.space][1].is_whole)

    @property
    def _result(self) -> Result:
        return Result(self._function, fields_of(self._function, self._material), self._record)

    def _together(self, call: str, **arguments: Any) -> AbstractContextManager[None]:
        return collective(self._function.space.comm, call, solution=self._shared_name, **arguments)

    def error(self, exact: CoefficientLike) -> float:
        """Returns the L2 norm of the difference from another function.

        Args:
            exact: The function, in any form that `solve` takes for a coefficient. With 0, the
                result is the solution's own norm.
        """
        cells, shape = self._function.space.cells, self._function.space.value_shape
        with self._together("error", exact=exact):
            require_same_functions(cells, "error", exact=exact)
            return self._function.distance_to(Coefficient.for_values("exact", exact, cells, shape))

    def __call__(self, points: ArrayLike, *, outside: complex | None = None) -> Any:
        """Evaluates the solution at points.

        A point counts as on the mesh within a thousandth of a cell's size, or a tenth on a surface.

        Args:
            points: An array of shape (..., 2), or (..., 3) on a surface. Each rank may pass
                its own.
            outside: The value for points that are off the mesh, such as `float("nan")`.

        Returns:
            An array of shape (...), with one more axis for the components of a vector.

        Raises:
            InputError: A point is off the mesh, and `outside` is None.
        """
        return self._at("u", "a solution's values", points, outside)

    def _at(self, name: str, call: str, points: ArrayLike, outside: complex | None) -> Any:
        with self._together(call):
            return values_at(self._result.field(name), points, outside)

    def gradient(self, points: ArrayLike, *, outside: complex | None = None) -> Any:
        """Evaluates the gradient, in "h1" or "lagrange". Where cells meet, it is that in one.

        Args:
            points: An array of shape (..., 2), or (..., 3) on a surface.
            outside: The value for points that are off the mesh, which are otherwise refused.

        Returns:
            An array [..., axis], or [..., component, axis] for several components.

        Example:
            >>> u = dm.solve(dm.rectangle(), 2, source="x * y", dirichlet="x * y")
            >>> print(u.gradient((0.3, 0.4)).round(6))
            [0.4 0.3]
        """
        return self._at("gradient", "gradient", points, outside)

    def derivative(self, points: ArrayLike, *, outside: complex | None = None) -> Any:
        """Evaluates the curl in "hcurl", the divergence in "hdiv", and otherwise the gradient.

        Args:
            points: An array of shape (..., 2), or (..., 3) on a surface.
            outside: The value for points that are off the mesh, which are otherwise refused.

        Returns:
            An array of shape (...) for a curl or a divergence.

        Example:
            >>> u = dm.solve(dm.rectangle(), 2, space="hcurl", source="-y, x", dirichlet="-y, x")
            >>> print(u.derivative((0.3, 0.4)).round(6))
            2.0
        """
        return self._at("derivative", "derivative", points, outside)

    def stress(self, points: ArrayLike, *, outside: complex | None = None) -> Any:
        """Evaluates the stress of a solution of `Elasticity`. Where cells meet, it is that in one.

        Args:
            points: An array of shape (..., 2).
            outside: The value for points that are off the mesh, which are otherwise refused.

        Returns:
            An array [..., axis, axis].

        Raises:
            InputError: The equation is another, or the solution was loaded from a file that could
                not keep its material.

        Example:
            >>> rollers = {"left": (0, None), "bottom": (None, 0)}
            >>> u = dm.solve(
            ...     dm.rectangle(), 2, equation=dm.Elasticity(), dirichlet=rollers,
            ...     neumann={"right": (3, 0)},
            ... )
            >>> print(u.stress((0.3, 0.4))[0, 0].round(6))
            3.0
        """
        return self._at("stress", "stress", points, outside)

    def integrate(self, function: Callable[..., Any], over: Tag | None = None) -> Any:
        """Integrates a function of the position, the solution and its derivative.

        Args:
            function: A function of arrays x[axis, ...], u[...] and grad[axis, ...], as for
                `Equation`. In "hcurl" and "hdiv", u is a vector and grad its curl or divergence.
                It returns an array over the points, or a sequence of those. On a boundary, a
                further parameter that is called `normal` gets the outward unit normal.
            over: The tag of a region or of a boundary. By default it is the whole mesh. For a tag
                that both have, write "region:1" or "boundary:1".

        Returns:
            A number, or an array if the function returns several values for each point.

        Raises:
            InputError: The tag is unknown, or the function fails or mixes the points.

        Example:
            >>> u = dm.solve(dm.rectangle(), 2, source="x * y", dirichlet="x * y")
            >>> print(round(u.integrate(lambda x, u, grad: u**2, over="top"), 6))
            0.333333
        """
        with self._together("integrate", over=over):
            return integrate(function, self._function, over)

    def flux(self, tag: Tag | None = None, *, out_of: Tag | None = None) -> Any:
        """Returns the integral of what `neumann` gives: a du/dn outward, or the force on the body.

        It comes from the residual of the equation, so it is far more accurate than an integral of
        the gradient, and the fluxes balance the source.

        Args:
            tag: A boundary, an interface, or a point group that has a condition. By default it is
                the whole boundary.
            out_of: A region, whose own side of the tag is then meant. An interface needs this,
                unless it has a condition: its flux is then the sum from both sides.

        Returns:
            A number, or an array for several components.

        Raises:
            InputError: A tag is unknown, or the flux has no direction.

        Example:
            >>> u = dm.solve(dm.rectangle(), 2, reaction=0, source=1)
            >>> print(round(u.flux(), 8), round(u.flux("left"), 2))
            -1.0 -0.25
        """
        with self._together("flux", tag=tag, out_of=out_of):
            if not (fluxes := self._fluxes):
                raise InputError("this solution has no fluxes, since it has no equation's data")
            return fluxes.through(self._function.space, tag, out_of)

    @cached_property
    def _fluxes(self) -> Fluxes | None:
        return Fluxes.of(self._patches(), self._function.space) if self._patches else None

    def save(self, path: PathLike) -> None:
        """Writes the solution to a file. A failure leaves any old file whole.

        Args:
            path: The file's name. With .npz it keeps the whole solution for `load`. With .vtu it
                is for ParaView, and with .png a picture. With .gf it is for MFEM and GLVis, and a
                .mesh of the same name is written beside it. With .pvtu it is for ParaView too, and
                each rank writes its own cells to a file beside it.

        Raises:
            InputError: The extension is another, or the file cannot be written.
        """
        with self._together("save", path=path):
            save(self._result, path)

    def plot(
        self,
        axes: Any = None,
        *,
        quantity: str | Callable[..., Any] = "u",
        component: Component = None,
        part: str | None = None,
        contours: int | Sequence[float] | None = None,
        cmap: Any = None,
        limits: tuple[float | None, float | None] | None = None,
        log: bool = False,
        mesh: bool | None = None,
        deform: bool | float = False,
        slice: str | tuple[str, float] | None = None,
    ) -> Any:
        """Draws the solution, or a quantity derived from it, with Matplotlib.

        A vector shows its magnitude and arrows, and a complex scalar its real part.

        Args:
            axes: The Matplotlib axes to draw in. By default they are those of a new figure.
            quantity: "u", "gradient", "derivative", "stress", "von_mises", or a function as for
                `integrate`. The name of a `part` means that part of u.
            component: One entry of a vector or a tensor, as an index such as 0 or (0, 1), or as
                letters such as "x" or "xy".
            part: "real", "imaginary", "magnitude" or "phase".
            contours: About how many contour lines to draw, or their values.
            cmap: A Matplotlib colour map, or its name.
            limits: The values (low, high) at the ends of the colour map. Either may be None.
            log: Whether the colours and the contours follow the logarithm.
            mesh: Whether to draw the cells' edges. By default they are drawn faintly on a plane
                mesh of fewer than 5,000 cells, unless there are contours.
            deform: Moves each point by this multiple of u, which must be a vector. With True,
                the largest movement is a tenth of the mesh's size.
            slice: For a 3D mesh, the plane to show in place of the boundary, such as ("z", 0.5).
                An axis alone stands for the plane through the middle.

        Returns:
            The axes on rank 0, and None on the other ranks.

        Raises:
            InputError: An option cannot be used, or the solution has no such quantity.
        """
        from ..io.writers import picture  # Matplotlib is slow to load

        shown = {
            "quantity": quantity,
            "component": component,
            "part": part,
            "deform": deform,
            "slice": slice,
        }
        with self._together("plot", **shown):
            style = picture.Style(contours, cmap, limits, log, mesh)
            scene = Scene.of(self._result, quantity, component, part, deform, slice)
            return None if scene is None else picture.draw(scene, style, axes)

    def summary(self) -> dict[str, Any]:
        """Returns the numbers and names of the result, as `duffy-mfem solve --json` prints them.

        A complex number there is the list [real, imaginary].
        """
        absent = "area" if self.area is None else "volume"
        return {key: plain(getattr(self, key)) for key in SUMMARY if key != absent}

    def _record(self) -> dict[str, Any]:
        return {
            "attributes": self.summary(),
            "fluxes": self._fluxes.stored() if self._fluxes else None,
            "material": self._material.stored if self._material else None,
        }

    def _restore(self, stream: IO[bytes]) -> None:
        """Becomes the solution in a .npz file."""
        self._function, header = stored.read(stream)
        vars(self).update(attributes_in(header))
        element = self._function.element
        if (
            self.space not in SPACES
            or SPACES[self.space][0](self.order, box=element.box) != element
        ):
            raise damaged(f"its element is not that of {self.space!r} at order {self.order}")
        fluxes, material = (
            entry(header, k, dict[str, object] | None) for k in ("fluxes", "material")
        )
        self._fluxes = Fluxes.restored(fluxes, self._function.space) if fluxes else None
        self._material = Material.restored(material, self._function) if material else None
        # Ranks that have loaded the same file have the same data.
        self._shared_name = zlib.crc32(self._function.local.tobytes())

    def _added_by_the_user(self) -> dict[str, Any]:
        ours = {*SUMMARY, *dir(Solution)}
        return {k: v for k, v in vars(self).items() if k not in ours and not k.startswith("_")}

    def __getstate__(self) -> tuple[bytes, dict[str, Any]]:
        with self._together("pickle"):
            stream = io.BytesIO()
            if contents := stored.collect(self._function, self._record()):
                write_archive(stream, *contents)
            data = self._function.space.comm.allgather(stream.getvalue())[0]
        return data, self._added_by_the_user()

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        self._restore(io.BytesIO(state[0]))
        vars(self).update(state[1])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle, the copy stays divided among the ranks, and keeps the coefficients."""
        memo[id(self)] = twin = copy(self)
        for name in ("mesh", "grid_function"):
            vars(twin).pop(name, None)
        vars(twin).update(deepcopy(self._added_by_the_user(), memo), seconds=dict(self.seconds))
        twin._function = self._function.copied()
        return twin

    def __repr__(self) -> str:
        state = "converged in" if self.converged else "NOT converged after"
        ranks = f" on {self.ranks} ranks" if self.ranks > 1 else ""
        error = f", estimated error {self.estimated_error:.1e}" if self.estimated_error else ""
        return (
            f"{self.space} order {self.order}, {self.dofs:,} DOFs{ranks}: {state} "
            f"{self.iterations} iterations ({self.preconditioner}), "
            f"{self.seconds['total']:.3g} seconds{error}\n  {self.equation}"
        )
