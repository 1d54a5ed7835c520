"""The bases along t of the H(curl), H(div) and L2 elements in two dimensions.

On a collapsed cell they carry a factor 1 - t, which keeps the functions bounded at the apex. See
section "Unisolvence" of Pazner's paper, and the errata in docs/paper.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .cells import QUADRILATERAL, TRIANGLE
from .polynomials import integrated, lagrange, lagrange_derivative


class Rows(NamedTuple):
    """Functions of the lattice's nodes and of points t, which return [point, row]."""

    edges: Callable[[Floats, Floats], Floats]  # for the rows of edges that run along s
    cells: Callable[[Floats, Floats], Floats]  # for the rows of cells
    # From the nodes alone, [1, row]: how much of each row of edges along t reaches the apex.
    at_apex: Callable[[Floats], Floats]


def _collapsed_edges(nodes: Floats, t: Floats) -> Floats:
    # The last row is the apex's, which has no DOFs but follows from the edges along t.
    return np.asarray((1 - t[:, None]) * lagrange(nodes, t) / np.append(1 - nodes[:-1], 1))


def _collapsed_cells(nodes: Floats, t: Floats) -> Floats:
    below, width = nodes[:-1], 1 - t[:, None]
    steps = (2 * lagrange(below, t) - width * lagrange_derivative(below, t)) / (1 - below) ** 2
    return width * np.cumsum(steps, axis=1)


ROWS = {
    TRIANGLE: Rows(_collapsed_edges, _collapsed_cells, lambda x: integrated(x, np.ones(1))),
    QUADRILATERAL: Rows(lagrange, integrated, lambda x: np.zeros((1, len(x) - 1))),
}
