"""Solves the sparse system that the smoother leaves on the vertices and edges."""

from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...operators.system import System

FREE, FIXED, KEPT = range(3)


class SkeletonSolver:
    """An incomplete factorisation of a graph Laplacian with links (a, b, weights) and a diagonal
    `ground`, as in kernels/elimination.hpp.

    Each rank eliminates its own nodes, and then every rank solves for all the shared ones. Lines
    of strong coupling are thus not cut where ranks meet, and the iteration count does not depend
    on the partition.
    """

    def __init__(
        self, system: System, kernels: Any, ground: Floats, a: Ints, b: Ints, weights: Floats
    ) -> None:
        self._comm = system.space.comm
        roles = np.where(system.essential.marks, FIXED, FREE).astype(np.int8)
        if self._comm.size > 1:
            shared = system.space.shared
            free = ~system.essential.marks[shared.local]
            self._kept, self._places = shared.local[free], shared.places[free]
            roles[self._kept] = KEPT
        self._own = kernels.Elimination(roles, ground, a, b, weights)
        if self._comm.size > 1:
            self._total = shared.total
            place = np.zeros(len(roles), dtype=np.int32)
            place[self._kept] = self._places
            a, b, weights = self._own.kept_links()
            pieces = self._comm.allgather((place[a], place[b], weights))
            self._shared = kernels.Elimination(
                np.full(self._total, FREE, dtype=np.int8),
                self._sum_shared(ground),
                *(np.concatenate(parts) for parts in zip(*pieces, strict=True)),
            )

    def _sum_shared(self, values: Floats) -> Floats:
        sums = np.zeros(self._total, dtype=values.dtype)
        sums[self._places] = values[self._kept]
        self._comm.sum_in_place(sums)
        return sums

    def solve_in_place(self, z: Floats) -> None:
        """Replaces each rank's share of a right-hand side by the solution, on which they agree."""
        self._own.forward(z)
        if self._comm.size > 1:
            shared = self._sum_shared(z)
            self._shared.forward(shared)
            self._shared.backward(shared)
            z[self._kept] = shared[self._places]
        self._own.backward(z)
