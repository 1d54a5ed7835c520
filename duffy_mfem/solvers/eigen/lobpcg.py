"""Takes the lowest modes of a low order to a high one, with SciPy's LOBPCG and a preconditioner.

This needs no factorisation at the high order. The low order has found every copy of each
eigenvalue, and its vectors are so good that LOBPCG needs about as many steps as one solve does.
"""

import math
import warnings
from typing import Any

import numpy as np
from scipy.sparse.linalg import lobpcg

from ...arrays import Floats
from ...operators.base import Solver
from ...runtime import memory
from ...spaces.interpolation import interpolate
from .pencil import ACCEPTABLE, Pairs, Pencil, for_blocks
from .root import Root

# SciPy holds about this many blocks at once.
BLOCKS = 24
MOST_STEPS_AT_ONCE = 25


def interpolated(coarse: Pencil, vectors: Floats, fine: Pencil) -> Floats:
    """Returns a block of vectors at a higher order."""
    functions = (interpolate(fine.system.space, coarse.system.function(v).values) for v in vectors)
    block = np.array([fine.system.true_dofs(function.local) for function in functions])
    block[:, fine.system.essential.true] = 0
    return block


class Lobpcg:
    """Improves a block towards the lowest modes, with a preconditioner for K - shift M."""

    def __init__(self, pencil: Pencil, shift: float, preconditioner: Solver) -> None:
        self._pencil, self._shift, self._root = pencil, shift, Root(pencil)
        self._preconditioner = for_blocks(preconditioner)

    def _precondition(self, block: Floats) -> Floats:
        self._pencil.solves += len(block)
        return self._pencil.project(self._preconditioner(block))

    def _measured(self, block: Floats) -> tuple[Pairs, Floats]:
        """Returns the Ritz pairs with their errors in energy, and their residuals' 2-norms."""
        pencil = self._pencil
        values, vectors = pencil.ritz(pencil.project(block))
        residuals = pencil.stiffness(vectors) - values[:, None] * pencil.mass(vectors)
        energies = np.abs(pencil.dots(residuals, self._precondition(residuals)))
        errors = np.sqrt(energies / (values - self._shift + pencil.scales.unit))
        return Pairs(values, vectors, errors), np.sqrt(pencil.dots(residuals, residuals))

    def _steps(self, pairs: Pairs, tolerance: float, steps: int) -> Floats:
        """Iterates until all residuals' 2-norms are within a tolerance, or for so many steps."""
        pencil, start = self._pencil, self._root.gather(pairs.vectors)
        energy = pairs.values[-1] - self._shift

        def solver(stiffness: Any, mass: Any, preconditioner: Any) -> tuple[Floats, None]:
            memory.require(BLOCKS * start.nbytes, f"a search for {start.shape[1]} modes")
            size = np.abs(start).max()  # SciPy expects vectors and eigenvalues of about 1
            a, b, tol = stiffness * (size**2 / energy), mass * size**2, tolerance * size / energy
            # It warns of the spare vectors too, which need not converge.
            with warnings.catch_warnings(action="ignore"):
                found = lobpcg(a, start, b, preconditioner, tol=tol, maxiter=steps, largest=False)
            return found[1], None

        def shifted(block: Floats) -> Floats:
            return pencil.stiffness(block) - floor * pencil.mass(block)

        # A large reaction would cancel in each residual and drown the differences between values.
        floor = pencil.scales.floor
        stiffness = shifted if floor else pencil.stiffness
        return self._root.run(solver, stiffness, pencil.mass, self._precondition)[0]

    def improve(
        self, block: Floats, count: int, rtol: float, limit: int, least_gain: float
    ) -> Pairs:
        """Iterates until the first `count` vectors have converged, or for `limit` steps, or until
        the errors fall by less than `least_gain` digits in a step."""
        (pairs, norms), gain = self._measured(block), 1.0
        while (worst := pairs.errors[:count].max()) > rtol and limit > 0:
            steps = min(math.ceil(math.log10(worst / rtol) / gain), limit, MOST_STEPS_AT_ONCE)
            steps, left = max(steps, min(limit, 3)), pairs.errors[:count] > rtol
            tolerance = 0.3 * rtol * (norms[:count][left] / pairs.errors[:count][left]).min()
            pairs, norms = self._measured(self._steps(pairs, tolerance, steps - 1))
            gain, limit = (
                math.log10(worst / (pairs.errors[:count].max() or rtol)) / steps,
                limit - steps,
            )
            if not gain > max(least_gain, 0.03 * (worst < ACCEPTABLE)):
                break
        return pairs
