"""Solves the sparse system that the smoother leaves on the vertices and edges."""

from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...mesh.interface import Shared
from ...mesh.topology import components
from ...operators.system import System
from ...runtime.exchange import Exchange

FREE, FIXED, KEPT = range(3)
# A link is strong above this multiple of the ground at both its ends. Cutting a weaker one changes
# the energy of any vector by a small factor at most.
STRONG = 1.0
# A chain of strong links is followed through so many ranks each way.
REACH = 8


def _hosts(shared: Shared, ranks: int, a: Ints, b: Ints) -> Ints:
    """Chooses the rank that solves for each shared node: its owner, except that the nodes which
    the strong links (a, b) join go together to the owner of one of them."""
    chains = components(len(shared.local), a, b)
    # In the ranks' own order, a chain longer than the reach could be cut at every rank.
    shuffled = np.random.default_rng(0).permutation(ranks)
    choices: Ints = shuffled[shared.owners]
    for _ in range(min(REACH, ranks)):
        least = np.full(len(chains), ranks)
        np.minimum.at(least, chains, choices)
        choices = shared.least(least[chains])
    return np.argsort(shuffled)[choices]


class _Interface:
    """Solves for the nodes that ranks share, each of them on one rank nearby.

    A link between nodes with different hosts is grounded at both ends, as the factorisation does
    with any link that it drops. The arguments are this rank's share of the system.
    """

    def __init__(
        self, system: System, kernels: Any, ground: Floats, a: Ints, b: Ints, weights: Floats
    ) -> None:
        space, comm, shared = system.space, system.space.comm, system.space.distribution.shared
        ground, count = ground[shared.local], len(shared.local)
        ends = np.sort(np.searchsorted(shared.local, [a, b]), axis=0)
        pairs, which = np.unique(ends[0] * count + ends[1], return_inverse=True)
        a, b = np.divmod(pairs, max(1, count))
        sizes, weights = (np.bincount(which, w).astype(float) for w in (np.abs(weights), weights))
        comm.check()
        held = shared.total(ground)
        strong = np.abs(weights) > STRONG * np.maximum(held[a], held[b])
        hosts = _hosts(shared, comm.size, a[strong], b[strong])
        cut = hosts[a] != hosts[b]
        for end in (a, b):  # what links of opposite signs cancel is grounded too
            np.add.at(ground, end, sizes - np.abs(weights) * ~cut)
        a, b, weights = a[~cut], b[~cut], weights[~cut]

        # Vertices have the most links, so they come first and are eliminated last.
        keys = shared.keys + 2**62 * (shared.local >= space.starts[1])
        free = ~system.essential.marks[shared.local]
        self._kept = shared.local[free]
        self._nodes = nodes = Exchange(comm, hosts[free], keys[free])
        to_hosts = Exchange(comm, hosts[a], keys[a])
        self._factors = kernels.Elimination(
            np.full(len(nodes.keys), FREE, dtype=np.int8),
            nodes.sums(ground[free]),
            *(np.searchsorted(nodes.keys, to_hosts.send(keys[k])).astype(np.int32) for k in (a, b)),
            to_hosts.send(weights),
        )

    def solve_in_place(self, z: Floats) -> None:
        hosted = self._nodes.sums(z[self._kept])
        self._factors.forward(hosted)
        self._factors.backward(hosted)
        z[self._kept] = self._nodes.fetch(hosted)


class SkeletonSolver:
    """An incomplete factorisation of a graph Laplacian with links (a, b, weights) and a diagonal
    `ground`, as in kernels/elimination.hpp.

    Each rank eliminates its own nodes, and then some of the shared ones. A line of strong coupling
    goes to one rank, so it is not cut where ranks meet, and the iteration count hardly depends on
    the partition.
    """

    def __init__(
        self, system: System, kernels: Any, ground: Floats, a: Ints, b: Ints, weights: Floats
    ) -> None:
        roles = np.where(system.essential.marks, FIXED, FREE).astype(np.int8)
        if is_divided := system.space.comm.size > 1:
            shared = system.space.distribution.shared.local
            roles[shared[roles[shared] == FREE]] = KEPT
        self._own = kernels.Elimination(roles, ground, a, b, weights)
        self._interface = (
            _Interface(system, kernels, ground, *self._own.kept_links()) if is_divided else None
        )

    def solve_in_place(self, z: Floats) -> None:
        """Replaces each rank's share of a right-hand side by the solution, on which they agree."""
        self._own.forward(z)
        if self._interface:
            self._interface.solve_in_place(z)
        self._own.backward(z)
