"""Computes the best constants in the paper's one-dimensional norm equivalences.

They bound the squared norm of a polynomial over that of its piecewise low-order counterpart.
"""

import numpy as np
from scipy.linalg import eigvalsh, null_space
from study import Options, Study, options

from duffy_mfem.arrays import Floats
from duffy_mfem.reference.cells import TRIANGLE
from duffy_mfem.reference.edge_rows import ROWS
from duffy_mfem.reference.polynomials import (
    gauss,
    integrated,
    lagrange,
    lagrange_derivative,
    lobatto,
)


def constants(order: int) -> dict[str, tuple[float, float]]:
    nodes = lobatto(order)[0]
    gaps, (line, weights) = np.diff(nodes), gauss(30)
    x, dx = (nodes[:-1, None] + gaps[:, None] * line).ravel(), np.outer(gaps, weights).ravel()
    hats = np.column_stack([np.interp(x, nodes, unit) for unit in np.eye(order + 1)])
    steps = np.repeat(np.diag(1 / gaps), len(line), axis=0)
    slopes = steps @ np.diff(np.eye(order + 1), axis=0)
    wedges = steps.copy()
    wedges[:, -1] *= 2 * (1 - x) / gaps[-1]
    values, derivatives = lagrange(nodes, x), lagrange_derivative(nodes, x)
    lower_degree = null_space([(-1.0) ** np.arange(order + 1) * np.sqrt(lobatto(order)[1])])
    # Each has the polynomial basis, the piecewise one, and the power of 1 - x in the weight.
    pairs: dict[str, tuple[Floats, Floats, int]] = {
        "l2": (values, hats, 0),
        "h1": (derivatives[:, 1:], slopes[:, 1:], 0),
        "weighted_h1": (derivatives[:, 1:], slopes[:, 1:], 1),
        "inv_weighted_l2": (values[:, :-1], hats[:, :-1], -1),
        "weighted_l2_degree_n_minus_1": (values @ lower_degree, hats @ lower_degree, 1),
        "histopolation": (integrated(nodes, x), steps, 0),
        "weighted_histopolation": (integrated(nodes, x), steps, 1),
        "inv_weighted_histopolation": (ROWS[TRIANGLE].cells(nodes, x), wedges, -1),
    }
    found = {}
    for name, (*bases, power) in pairs.items():
        spectrum = eigvalsh(*(basis.T * (dx * (1 - x) ** power) @ basis for basis in bases))
        found[name] = spectrum[0], spectrum[-1]
    return found


def run(chosen: Options) -> str:
    study = Study("norm_equivalence", "One-dimensional constants", "N", chosen)
    names = [f"{name} {end}" for name in constants(2) for end in ("min", "max")]

    def row(order: int) -> list[str]:
        pairs = constants(order).values()
        worst = max(high / low for low, high in pairs)
        return [*(f"{value:.3f}" for pair in pairs for value in pair), f"{worst:.2f}"]

    for order in [2, 4] if chosen.quick else [2, 4, 8, 16, 32, 64, 128, 256]:
        study.measure(order, [*names, "worst ratio"], row, order)
        study.note(order, {"bounds in the paper": "0.3 to 3.1, ratio 7.05"})
    return study.finish(" m(in|ax)$", "constant")


if __name__ == "__main__":
    run(options(__doc__))
