"""The system that the lines of kernels/lines.hpp leave on the edges.

A line ends on two opposite sides of its cell, and goes on in the neighbours. Its ends thus form
chains and loops, which SkeletonSolver solves exactly. Layers of thin cells need that.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...mesh.points import GridPoints
from ...operators.system import System
from ...spaces.subspace import Subspace
from .line_bases import ENDS, LineBasis, across, line_bases, on_edges
from .line_factors import LineFactors
from .skeleton import SkeletonSolver

# Where c h² / a is below this, the gradients and the interiors cover the edges too. The edges'
# correction is then divided by about DAMPING times the order, so as not to count them twice.
STIFF_CELL, DAMPING = 10.0, 0.6
# The sides of the box on which the lines of each component end.
SIDES = ("*0", "*1"), ("0*", "1*")


def _condensed(basis: LineBasis, stiffness: Floats, mass: Floats, penalty: Floats) -> Floats:
    """Returns the energies [2, cell, function] of the functions of `on_edges`, with the same value
    at both ends of the lines, and with opposite values."""
    functions = on_edges(len(basis.at_apex))
    signs = np.array([[1.0, 1.0], [1.0, -1.0]])
    own_stiffness, own_mass = (
        np.einsum("pa,ab,pb->p", signs, matrix, signs)[:, None, None]
        for matrix in (basis.stiffness, basis.mass[np.ix_(ENDS, ENDS)])
    )
    if basis.stiffness[1, 1]:  # a constant has no stiffness, and must not get its rounding
        own_stiffness[0] = 0
    pulls = ((signs @ basis.mass[ENDS, 1:-1]) ** 2).T
    inverses = 1 / (stiffness[..., None] + mass[..., None] * basis.mass.diagonal()[1:-1])
    relief = mass * np.moveaxis(inverses @ pulls, -1, 0)
    lines = own_stiffness * stiffness + mass * (own_mass - relief)
    energies = np.concatenate(
        [lines @ functions[:, :1] ** 2, lines, lines @ functions[:, -1:] ** 2], axis=-1
    )
    if basis.apex_mass:
        values = ((basis.at_apex * functions[:, -1] * mass)[:, None] @ inverses)[:, 0]
        springs = 1 / (1 / penalty[:, None] + basis.at_apex**2 @ inverses)
        energies[..., -1] += own_stiffness[..., 0] * penalty + (values**2 * springs @ pulls).T
    return energies


class LineEnds:
    """Collects the lines of all cells, and then solves for their ends."""

    def __init__(self, system: System) -> None:
        self._system, space = system, system.space
        self._functions = on_edges(space.order)
        # It only numbers the functions of `on_edges`.
        self._wider = space.with_element(replace(space.element, order=space.order + 2))
        self._ground = np.zeros(self._wider.skeleton_size)
        none = np.empty(0, np.int32)
        self._links: list[tuple[Ints, Ints, Floats]] = [(none, none, np.empty(0))]

    def add(self, points: GridPoints, lines: LineFactors) -> None:
        """Condenses the lines of some cells."""
        space, ids, order = self._system.space, points.ids, self._system.space.order
        stiffness, mass = lines.stiffness, lines.mass
        ratio = (stiffness / mass).min(axis=(1, 2))[:, None] * STIFF_CELL
        damping = 1 + DAMPING * order * ratio / (1 + ratio)
        dofs = self._wider.skeleton[ids].reshape(len(ids), 4, -1)
        signs = space.signs[ids, ::order, None]
        for component, basis in enumerate(line_bases(order, points.reference)):
            first, last = map(space.element.box.facets.index, SIDES[component])
            energies = _condensed(basis, stiffness[:, component], mass[:, component], lines.penalty)
            same, opposite = energies * damping
            # A line that ends in an apex has all of its energy at its first end.
            ground = np.minimum(same, opposite) / (1 + np.abs(signs[:, last]))
            for side in (first, last):
                np.add.at(self._ground, dofs[:, side], ground * np.abs(signs[:, side]))
            links = (opposite - same) / 4 * signs[:, first] * signs[:, last]
            self._links.append((dofs[:, first].ravel(), dofs[:, last].ravel(), links.ravel()))

    def factor(self, kernels: Any) -> None:
        """Factors the system, once every cell has been added. Every rank must call."""
        system, wider = self._system, self._wider
        if (robin := system.robin_matrix) is not None:
            order, entries = system.space.order, robin.tocoo()
            dofs = across(order) @ self._functions
            edge, row = np.divmod(entries.row, order)
            edges, place = np.unique(edge, return_inverse=True)
            blocks = np.zeros((len(edges), order, order))
            np.add.at(blocks, (place, row, entries.col % order), entries.data)
            self._ground.reshape(-1, order + 2)[edges] += (blocks @ dofs * dofs).sum(axis=1)
        numbered = System(Subspace(wider), system.equation, system.essential.in_space(wider))
        a, b, weights = map(np.concatenate, zip(*self._links, strict=True))
        wider.comm.check()
        self._solver = SkeletonSolver(numbered, kernels, self._ground, a, b, weights)
        del self._wider, self._ground, self._links

    def solve(self, residual: Floats) -> Floats:
        """Takes each rank's share of the ends' residual to their values, on which they agree."""
        order = len(self._functions)
        z = residual.reshape(-1, order) @ self._functions
        self._solver.solve_in_place(z.ravel())
        return (z @ self._functions.T).ravel()
