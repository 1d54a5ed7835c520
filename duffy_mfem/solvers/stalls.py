"""Gives up an iteration once a direct solve would be quicker than finishing it."""

import math

from ..operators.system import System
from .cg import Progress
from .preconditioners import condensed


class Stalled(Exception):
    """Stops an iteration on all ranks. The argument is the number of iterations that it took."""


def watched(progress: Progress, system: System, rtol: float, limit: int) -> Progress:
    """Returns a function that reports progress, and that raises Stalled if it is too slow.

    `limit` is the number of iterations that may still be taken.
    """
    # A direct solve costs about as much as this many iterations.
    space = system.space
    on_a_facet = space.order ** (space.cells.dimension - 1) * len(space.element.slots.blocks)
    cost = max(40 * (space.cells.dimension - 1) ** 2, on_a_facet**2 * space.components // 2)
    best, fits = 1.0, True

    def watch(iteration: int, residual: float) -> None:
        nonlocal best, fits
        progress(iteration, residual)
        best = min(best, residual)
        if fits and best > rtol and max(15, cost // 8) <= iteration < limit - 3:
            remaining = iteration * (math.log(rtol) / math.log(min(best, 0.999)) - 1)
            slow = remaining > min(cost, limit - iteration) or iteration > 2 * cost
            if slow and (fits := condensed.fits(system)):
                raise Stalled(iteration)

    return watch
