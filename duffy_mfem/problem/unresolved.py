"""Warns of advection or waves that the mesh and the order cannot resolve."""

import numpy as np

from ..arrays import Bools, contract, grid_coordinates
from ..errors import MeshWarning, warn
from ..mesh import spectra
from ..mesh.points import on_grid
from ..operators.system import System
from ..reference.polynomials import gauss
from ..spaces.function import Function

# A layer is unresolved where the two highest Legendre modes are this large beside the solution.
LARGEST_TAIL = 3e-3
# With this share in those modes a function may be unresolved. From the given order on, the larger
# share shows that it is.
ROUGH, VERY_ROUGH, TELLING_ORDER = 0.02, 0.15, 6
LARGEST_PHASE_ERROR = 0.5  # radians; the L2 error is then about a tenth


def _tail_and_size(solution: Function, among: Bools) -> tuple[float, float]:
    """Returns the largest of the highest modes in some cells, and the solution's largest size."""
    cells, order = solution.space.cells, solution.space.order
    line, weights = gauss(order + 1)
    degrees = np.arange(order + 1)
    to_modes = (
        np.polynomial.legendre.legvander(2 * line - 1, order) * weights[:, None] * (2 * degrees + 1)
    ).T
    highest = grid_coordinates((degrees * 1.0,) * cells.dimension).max(axis=0) >= max(1, order - 1)
    tail = 0.0
    for points in on_grid(cells, line, among):
        modes = contract(solution.values(points), (to_modes,) * cells.dimension)
        tail = max(tail, np.abs(modes[..., highest]).max())
    tail, size = np.max(cells.comm.allgather((tail, np.abs(solution.local).max(initial=0))), axis=0)
    return tail, size


def roughness(function: Function) -> float:
    """Returns the share of a function's L2 norm that is in its highest two degrees.

    Every rank must call.
    """
    cells, order, squares = function.space.cells, function.space.order, np.zeros(2)
    for points in on_grid(cells, gauss(order + 1)[0]):
        modes = spectra.coefficients(function.values(points), points)
        power = cells.measures[points.ids] @ spectra.power(modes)
        squares += power[spectra.degrees(points) >= order - 1].sum(), power.sum()
    tail, whole = np.sum(cells.comm.allgather(squares), axis=0)
    return float(np.sqrt(tail / (whole or 1)))


def warn_if_unresolved(system: System, solution: Function, is_linear: bool) -> bool:
    """Warns on rank 0, and tells whether it did. Every rank must call."""
    order, comm, resolution = solution.space.order, solution.space.comm, system.resolution
    message = ""
    # The nodes crowd towards a cell's edges, so it holds a layer as thin as about h / N².
    limit = max(min(2 * order, 8), order**2 / 8)
    if resolution.highest_peclet > limit:
        tail, size = _tail_and_size(solution, resolution.peclet > limit)
        if tail > LARGEST_TAIL * size:
            message = (
                f"order {order} cannot resolve the advection on this mesh: the cells' Péclet "
                f"number |b| h / a reaches {resolution.highest_peclet:.3g}, and the solution "
                f"oscillates by about {tail / size:.0e} of its size. Raise the order, or refine "
                "the mesh at the layers"
            )
    has_waves = resolution.phase_error(order) > LARGEST_PHASE_ERROR
    if has_waves and not is_linear:  # in a Jacobian, a negative reaction may only mark a front
        tail, size = _tail_and_size(solution, resolution.waves > 2)
        has_waves = tail > LARGEST_TAIL * size
    if has_waves:
        message = (
            f"order {order} cannot resolve the waves on this mesh: a cell is up to "
            f"{resolution.highest_waves / (2 * np.pi):.2g} wavelengths across. Raise the order, "
            "or refine the mesh"
        )
    with comm.together():  # a filter may turn the warning into an error
        if message and comm.rank == 0:
            warn(message, MeshWarning)
    return bool(message)
