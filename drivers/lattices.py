"""Tabulates κ of the triangle's diagonally scaled H1 mass matrix, for each choice of lattice."""

import numpy as np
from pencil import condition_number
from scipy.special import roots_jacobi
from study import Options, Study, options

from duffy_mfem.arrays import Floats
from duffy_mfem.reference.polynomials import gauss, lagrange

# For s and for t: the Jacobi weights of the rule, and which ends it includes.
Rule = tuple[int, int, list[int]]
LOBATTO: Rule = (0, 0, [0, 1])
LATTICES: dict[str, tuple[Rule, Rule]] = {
    "(0,0),(0,0)": (LOBATTO, LOBATTO),
    "(0,0),(1,0)": (LOBATTO, (1, 0, [0, 1])),
    "(0,0),(0,1)": (LOBATTO, (0, 1, [0, 1])),
    "(1,1),(1,1)": ((1, 1, [0, 1]), (1, 1, [0, 1])),
    "Gauss, Radau (1,0)": ((0, 0, []), (1, 0, [1])),
}


def line_mass(order: int, rule: Rule, power: int) -> Floats:
    alpha, beta, ends = rule
    inner = roots_jacobi(order + 1 - len(ends), alpha + (1 in ends), beta + (0 in ends))[0]
    points, weights = gauss(order + 1)
    values = lagrange(np.sort(np.append((inner + 1) / 2, ends)), points)
    return np.asarray(values.T * (weights * (1 - points) ** power) @ values)


def kappa(order: int, along_s: Rule, along_t: Rule) -> list[str]:
    in_s, in_t, n = line_mass(order, along_s, 0), line_mass(order, along_t, 1), order + 1
    dofs = np.minimum(np.arange(n * n), n * order)  # the last row is the apex
    diagonal = np.append(np.outer(np.diag(in_t)[:-1], np.diag(in_s)), in_t[-1, -1])

    def product(x: Floats) -> Floats:
        return np.asarray(
            np.bincount(dofs, (in_t @ x[dofs].reshape(n, n) @ in_s).ravel()), dtype=float
        )

    return [f"{condition_number(product, lambda x: x / diagonal, len(diagonal)):.3f}"]


def run(chosen: Options) -> str:
    study = Study("lattices", "Diagonally preconditioned H1 mass, by lattice", "N", chosen)
    for order in [2, 4, 8] if chosen.quick else [2, 4, 8, 16, 32, 64, 128]:
        for name, rules in LATTICES.items():
            study.measure(order, [name], kappa, order, *rules)
    return study.finish("", "condition number", logarithmic=True)


if __name__ == "__main__":
    run(options(__doc__))
