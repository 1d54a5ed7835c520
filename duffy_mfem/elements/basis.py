"""Each family's basis on the square, as a sum of tensor products, and its map to a cell.

On the square an H1 function is itself, an H(curl) field is its components along the two tangents,
an H(div) field is the H(curl) field that it is a right angle clockwise from, and an L2 function is
its density.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, contract
from ..mesh.geometry import dot
from ..mesh.locate import Places
from ..mesh.points import Points
from ..polynomials import integrated, lagrange, lagrange_derivative


class Term(NamedTuple):
    """What one block of slots, [row, column] from `first`, adds to one component."""

    component: int
    first: int
    along_s: Floats  # [point, column]
    along_t: Floats  # [point, row]

    @property
    def slots(self) -> slice:
        return slice(self.first, self.first + self.along_s.shape[1] * self.along_t.shape[1])


def edge_rows(nodes: Floats, t: Floats, triangle: bool) -> Floats:
    """[point, row] for the edges along s. A triangle's last row is the apex's, with no DOFs."""
    if not triangle:
        return lagrange(nodes, t)
    return np.asarray((1 - t[:, None]) * lagrange(nodes, t) / np.append(1 - nodes[:-1], 1))


def cell_rows(nodes: Floats, t: Floats, triangle: bool) -> Floats:
    """[point, row] for the cells."""
    if not triangle:
        return integrated(nodes, t)
    below, width = nodes[:-1], 1 - t[:, None]
    steps = (2 * lagrange(below, t) - width * lagrange_derivative(below, t)) / (1 - below) ** 2
    return width * np.cumsum(steps, axis=1)


def at_apex(nodes: Floats) -> Floats:
    """[1, row]: how much each row of edges along t reaches the apex."""
    return integrated(nodes, np.ones(1))


def terms(family: str, nodes: Floats, triangle: bool, s: Floats, t: Floats) -> list[Term]:
    if family == "h1":
        return [Term(0, 0, lagrange(nodes, s), lagrange(nodes, t))]
    if family == "l2":
        return [Term(0, 0, integrated(nodes, s), cell_rows(nodes, t, triangle))]
    rows, half = edge_rows(nodes, t, triangle), len(nodes) * (len(nodes) - 1)
    found = [
        Term(0, 0, integrated(nodes, s), rows),
        Term(1, half, lagrange(nodes, s), integrated(nodes, t)),
    ]
    if triangle:
        found.append(Term(0, half, -lagrange_derivative(nodes, s), rows[:, -1:] @ at_apex(nodes)))
    return found


def _at_pairs(lattices: Floats, along_s: Floats, along_t: Floats) -> Floats:
    return (along_t[:, None] @ lattices @ along_s[..., None]).ravel()


def evaluate(basis: list[Term], values: Floats, paired: bool = False) -> list[Floats]:
    """From [cell, slot] to one array [cell, t, s] for each component.

    If `paired`, cell k is evaluated only at the k-th s and t, and the arrays are [cell].
    """
    components: dict[int, Floats] = {}
    for term in basis:
        block = values[:, term.slots].reshape(len(values), term.along_t.shape[1], -1)
        part = (_at_pairs if paired else contract)(block, term.along_s, term.along_t)
        components[term.component] = part + components.get(term.component, 0)
    return list(components.values())


def moments(basis: list[Term], components: list[Floats], weights: Floats) -> Floats:
    """[cell, slot]: the transpose of `evaluate`, with quadrature weights along s and t."""
    values = np.zeros((len(components[0]), max(term.slots.stop for term in basis)))
    for term in basis:
        block = contract(
            components[term.component], term.along_s.T * weights, term.along_t.T * weights
        )
        values[:, term.slots] += block.reshape(len(values), -1)
    return values


def to_cell(family: str, points: Points | Places, components: list[Floats]) -> Floats:
    """The function itself; a vector's first index is the axis."""
    if family in ("h1", "l2"):
        return components[0] if family == "h1" else components[0] / points.area
    frame, (s, t) = points.frame, components
    if family == "hcurl":
        return s * frame.duals[0] + t * frame.duals[1]
    return (t * frame.along_s - s * frame.along_t) / frame.area


def to_square(family: str, points: Points, values: Floats) -> list[Floats]:
    """The inverse of `to_cell`."""
    if family in ("h1", "l2"):
        return [np.broadcast_to(values, points.shape) if family == "h1" else values * points.area]
    frame = points.frame
    if family == "hcurl":
        return [dot(values, frame.along_s), dot(values, frame.along_t)]
    return [-frame.area * dot(values, frame.duals[1]), frame.area * dot(values, frame.duals[0])]


def as_functional(family: str, points: Points, values: Floats) -> list[Floats]:
    """What multiplies a test function's components in its L2 product with `values`."""
    if family in ("h1", "l2"):
        return to_square("l2" if family == "h1" else "h1", points, values)
    s, t = to_square("hdiv" if family == "hcurl" else "hcurl", points, values)
    return [t, -s] if family == "hcurl" else [-t, s]
