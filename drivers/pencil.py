"""Estimates the condition number of a preconditioned matrix too large for a dense solver."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from duffy_mfem.arrays import Floats

Map = Callable[[Floats], Floats]


def condition_number(matrix: Map, preconditioner: Map, size: int, steps: int = 500) -> float:
    """Estimates the preconditioned matrix's κ by Lanczos with full reorthogonalisation."""
    steps = min(steps, size)
    duals, vectors = np.empty((2, steps, size))
    diagonal, norms = [], []
    residual = matrix(np.random.default_rng(0).normal(size=size))
    for k in range(steps):
        solved = preconditioner(residual)
        norms.append(np.sqrt(max(float(residual @ solved), 0)))
        if k and norms[-1] < 1e-10:
            break
        duals[k], vectors[k] = residual / norms[-1], solved / norms[-1]
        residual = matrix(vectors[k])
        diagonal.append(residual @ vectors[k])
        for _ in range(2):
            residual = residual - vectors[: k + 1] @ residual @ duals[: k + 1]
    spectrum = eigvalsh_tridiagonal(diagonal, norms[1 : len(diagonal)])
    return float(spectrum[-1] / spectrum[0])
