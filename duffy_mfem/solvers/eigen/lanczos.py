"""Finds the eigenvalues nearest to a target with ARPACK, by shift and invert.

One Lanczos run sees only one copy of a multiple eigenvalue, and those that rounding brings in. So
the search starts again, orthogonally to what it has, until it finds nothing more within reach.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from ...arrays import Floats, Ints
from ...runtime import memory
from .inverse import Inverse, Settings
from .pencil import BlockMap, Pairs, Pencil
from .root import Root

# The tolerance of a run that need only show how far off the next eigenvalue is.
ROUGH = 1e-4
# ARPACK needs several times more DOFs than it finds eigenvalues.
DOFS_PER_VALUE, SPARE_DOFS = 6, 60
FEW_RESTARTS, MOST_CORRECTIONS = 12, 30


def nearest(pencil: Pencil, values: Floats, target: float, count: int) -> Ints:
    """Returns the places, in order, of the modes nearest to a target. A tie goes to the lower."""
    places = np.flatnonzero(pencil.is_mode(values))
    if not len(places):
        return places
    target = np.clip(target, values[places].min(), values[places].max())
    distances = np.abs(values[places] - target + 1e-9 * abs(target - pencil.scales.floor))
    return np.sort(places[np.argsort(distances, kind="stable")[:count]])


class Slow(Exception):
    """Ends a search on all ranks, because its shift is too far from the eigenvalues."""


def _arpack(
    inverse: Inverse, solve: BlockMap, count: int, tolerance: float, restarts: int
) -> tuple[Floats, Floats]:
    """Returns the vectors that converge, and the distances of their eigenvalues from the shift.

    `solve` is the inverse, perhaps deflated.
    """
    pencil, root, width = inverse.pencil, Root(inverse.pencil), max(2 * count + 8, 20)
    start = root.gather(solve(pencil.random_loads(1)))[:, 0]
    restarts = 1 if inverse.has_failed else restarts
    # ARPACK's tolerance is relative only for eigenvalues of about 1.
    size = abs(inverse.shift) + pencil.scales.unit

    def solver(mass: Any, solve: Any) -> tuple[Floats, Floats]:
        memory.require(8 * (2 * width + count) * pencil.size, f"a search for {count} modes")
        options = {"ncv": width, "maxiter": restarts, "tol": tolerance, "OPinv": solve * size}
        try:
            values, columns = eigsh(mass, count, mass, 0, v0=start / abs(start).max(), **options)
        except ArpackNoConvergence as failure:
            values, columns = failure.eigenvalues, failure.eigenvectors
        return columns, np.abs(values) * size

    return root.run(solver, pencil.mass, solve)


def rough_distance(inverse: Inverse) -> float:
    """Returns the distance from the shift to the nearest eigenvalue, to about three digits."""
    if inverse.pencil.size <= SPARE_DOFS:
        values = _all_pairs(inverse)[0]
        return float(np.abs(values - inverse.shift).min()) if len(values) else 0.0
    return float(_arpack(inverse, inverse, 1, 1e-3, 1000)[1].max(initial=0))


def _all_pairs(inverse: Inverse) -> tuple[Floats, Floats]:
    """Returns all eigenvalues and vectors, from the inverse as a dense matrix."""
    pencil, size = inverse.pencil, inverse.pencil.size
    with pencil.comm.together():
        memory.require(100 * size**2, f"a search for so many of the {size:,} modes")
    units, rows = np.zeros((size, pencil.system.true_size)), np.arange(len(pencil.free))
    diagonal = rows + pencil.comm.offsets(len(rows))[pencil.comm.rank], pencil.free
    units[diagonal] = 1
    projected = pencil.project(units)
    rank = round(pencil.comm.sum(projected[diagonal].sum()))  # a projection's rank is its trace
    loads = pencil.mass(projected)
    growths, weights = pencil.eigh(
        pencil.gram(loads, inverse(loads)), pencil.gram(units, pencil.mass(units))
    )
    block = weights[np.argsort(-np.abs(growths))[:rank]] @ projected
    return pencil.quotients(block), block


class _Search:
    """The vectors found so far, which are M-orthonormal.

    Attributes:
        is_whole: Whether ARPACK has found all that it was asked for.
        is_final: Whether another run could find no more.
    """

    def __init__(self, inverse: Inverse, target: float, count: int, settings: Settings) -> None:
        self._inverse, self._target, self._count, self._settings = inverse, target, count, settings
        self._pencil = inverse.pencil
        self.values: Floats = np.empty(0)
        self.vectors: Floats = np.empty((0, self._pencil.system.true_size))
        self._weighted: Floats = self.vectors
        self.is_whole, self.is_final = True, False

    def _deflated(self, loads: Floats) -> Floats:
        if not len(self.vectors):
            return self._inverse(loads)
        gram = self._pencil.gram
        block = self._inverse(loads - gram(loads, self.vectors) @ self._weighted)
        return block - gram(block, self._weighted) @ self.vectors

    def _reach(self, values: Floats) -> float:
        """Returns the distance from the shift within which all eigenvalues must be known."""
        wanted = values[nearest(self._pencil, values, self._target, self._count)]
        if len(wanted) < self._count:
            return np.inf
        shift = self._inverse.shift
        return float(np.abs(wanted - self._target).max() + abs(self._target - shift))

    def _add(self, block: Floats) -> None:
        self.values, self.vectors = self._pencil.ritz(np.vstack([self.vectors, block]))
        self._weighted = self._pencil.mass(self.vectors)

    def restart_from(self, block: Floats) -> None:
        self.vectors = self.vectors[:0]
        self._add(block)

    def _find_all(self) -> None:
        values, block = _all_pairs(self._inverse)
        self.is_final = True
        if len(values):
            distances = np.abs(values - self._inverse.shift)
            self.restart_from(block[distances <= 1.001 * self._reach(values)])

    def run(self, is_patient: bool) -> None:
        pencil, inverse, extra = self._pencil, self._inverse, 1
        tolerance = float(np.clip(self._settings.rtol, 1e-14, ROUGH / 100))
        restarts = max(1, self._settings.max_iterations)
        while True:
            reach, modes = self._reach(self.values), int(pencil.is_mode(self.values).sum())
            missing, static = self._count - modes, len(self.values) - modes
            count = missing + static + 1 if missing > 0 else extra
            if DOFS_PER_VALUE * (len(self.values) + count) + SPARE_DOFS > pencil.size:
                return self._find_all()
            if missing <= 0:
                distances = _arpack(inverse, self._deflated, 1, ROUGH, restarts)[1]
                if len(distances) and distances[0] > (1 + 3 * ROUGH) * reach:
                    return None
                extra *= 2
            limit = restarts if is_patient or len(self.values) else min(restarts, FEW_RESTARTS)
            block, distances = _arpack(inverse, self._deflated, count, tolerance, limit)
            if len(block) < count and limit < restarts and not inverse.has_failed:
                raise Slow
            if len(block) < count or inverse.has_failed:
                self.is_whole, self.is_final = False, True
                guesses = self._deflated(pencil.random_loads(count - len(block)))
                return self._add(np.vstack([block, guesses]))
            self._add(block)
            if distances.min() > (1 + 1e-6) * reach:
                return None


def _corrected(inverse: Inverse, vectors: Floats, rtol: float) -> Pairs:
    """Improves vectors by solving for their residuals, until their errors stop falling.

    The residuals come from the matrix-free operators, which keep the digits that a factorisation
    loses in tiny cells and near a cell's own resonance.
    """
    pencil, worst = inverse.pencil, np.inf
    for _ in range(MOST_CORRECTIONS):
        values, vectors = pencil.ritz(pencil.project(vectors))
        weighted = pencil.mass(vectors)
        corrections = inverse(pencil.stiffness(vectors) - values[:, None] * weighted, 1e-3)
        corrections -= pencil.gram(corrections, weighted) @ vectors
        errors = np.sqrt(np.abs(pencil.dots(corrections, pencil.mass(corrections))))
        pairs, before, worst = Pairs(values, vectors, errors), worst, errors.max()
        if worst <= rtol or not worst < 0.8 * before or inverse.has_failed:
            break
        vectors = vectors - corrections
    return pairs


def search(
    inverse: Inverse, target: float, count: int, settings: Settings, is_patient: bool = True
) -> Pairs:
    """Returns the `count` modes nearest to a target, or all if there are fewer. With them come all
    copies of their eigenvalues, and perhaps some others. Unless patient, it may raise Slow."""
    state, is_mode = _Search(inverse, target, count, settings), inverse.pencil.is_mode
    state.run(is_patient)
    if not len(state.vectors):
        return Pairs(np.empty(0), state.vectors, np.empty(0))
    pairs = _corrected(inverse, state.vectors, settings.rtol)
    while not state.is_final and is_mode(pairs.values).sum() < is_mode(state.values).sum():
        # Before its correction, a static field was too rough to be told from a mode.
        state.restart_from(pairs.vectors)
        state.run(is_patient=True)
        pairs = _corrected(inverse, state.vectors, settings.rtol)
    if not state.is_whole or inverse.has_failed:
        pairs.errors[:] = pairs.errors.clip(1)
    return pairs
