"""Solves with the dense matrices of many cells' interiors."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Bools, Scalars

# From this size on, a call of LAPACK for each cell costs less than the inverses.
LARGE = 64
# Near a resonance of a cell's own interior, its matrix is moved by this much. The iteration around
# the direct solver removes that difference, which it could not do for the rounding.
SHIFT = 1e-8


class Inverses:
    """The inverses of small matrices [cell, j, j], which NumPy applies all at once."""

    def __init__(self, blocks: Scalars) -> None:
        try:
            self._inverses = np.linalg.inv(blocks)
        except np.linalg.LinAlgError:
            self._inverses = np.full_like(blocks, np.nan)

    def solve(self, columns: Scalars) -> Scalars:
        """Solves for right-hand sides [cell, j, k]."""
        return self._inverses @ columns


class Factors:
    """The LU factors of matrices [cell, j, j].

    Their rounding grows with the condition number, and that of an inverse with its square.
    """

    def __init__(self, blocks: Scalars) -> None:
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (blocks,))
        self._factors = [factor(block)[:2] for block in blocks]

    def solve(self, columns: Scalars) -> Scalars:
        """Solves for right-hand sides [cell, j, k]."""
        pairs = zip(self._factors, columns, strict=True)
        return np.array([self._substitute(*factors, own)[0] for factors, own in pairs])


def solver_of(blocks: Scalars, ill_conditioned: bool, may_resonate: Bools) -> Inverses | Factors:
    """Sets up the solves with some cells' matrices, and shifts those that are at a resonance."""
    size = blocks.shape[-1]
    make = Factors if size >= (1 if ill_conditioned else LARGE) else Inverses
    solver = make(blocks)
    if may_resonate.any() and size:
        rows, noise = np.abs(blocks).max(axis=2), np.random.default_rng(0).uniform(-1, 1, (size, 1))
        roots = np.sqrt(rows)[..., None]
        growth = np.abs(roots * solver.solve(roots * noise + 0 * blocks[..., :1]))
        if (resonant := may_resonate & ~(growth.max(axis=(1, 2)) < 0.1 / SHIFT)).any():
            np.einsum("cjj->cj", blocks)[resonant] += SHIFT * rows[resonant]
            solver = make(blocks)
    return solver
