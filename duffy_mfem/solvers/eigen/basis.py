"""Fixes the sign of each mode, and the basis of each multiple eigenvalue.

Both come from the integrals against fixed functions of the position, so they do not depend on the
solver, its starting vectors or the number of ranks.
"""

import numpy as np

from ...arrays import Floats
from ...equations.linear import VALUE
from ...mesh.parts import extent
from ...mesh.points import GridPoints
from ...operators import residual
from ...operators.system import System
from .pencil import Pairs, Pencil

# Eigenvalues this close are one, since rounding would decide between their vectors.
SAME = 1e-11


def _probe(system: System, number: int, length: float) -> Floats:
    """Returns the load of a positive function with no symmetry. Its kinks reach all modes."""
    space, random = system.space, np.random.RandomState(number)  # NumPy never changes this stream
    waves = random.normal(size=(*space.value_shape, space.cells.space_dimension))
    waves *= (3 + number**0.5) / length
    phases = random.uniform(0, np.pi, (*space.value_shape, 1, 1))

    def integrand(points: GridPoints) -> Floats:
        return np.asarray(np.abs(np.sin(np.tensordot(waves, points.x, 1) + phases)))

    return system.true_load(residual.integrals(space, lambda points: {VALUE: integrand(points)}))


def in_standard_basis(pencil: Pencil, pairs: Pairs) -> Pairs:
    """Rotates each eigenvalue's vectors so that the k-th has a positive integral against the k-th
    probe, and none against the earlier ones. Every rank must call."""
    values, vectors, system = pairs.values, pairs.vectors.copy(), pencil.system
    apart = np.diff(values) > SAME * np.abs(values[1:]) + 1e-3 * pencil.zero
    clusters = np.split(np.arange(len(values)), np.flatnonzero(apart) + 1)
    length = extent(system.space.cells)
    probes = np.array([_probe(system, k, length) for k in range(max(map(len, clusters)))])
    integrals = pencil.gram(vectors, probes)
    rotations = []
    for cluster in clusters:
        rotation, triangle = np.linalg.qr(integrals[cluster, : len(cluster)])
        rotations.append((rotation * np.where(np.diag(triangle) < 0, -1, 1)).T)
    for cluster, rotation in zip(clusters, pencil.comm.allgather(rotations)[0], strict=True):
        vectors[cluster] = rotation @ vectors[cluster]
    return Pairs(values, vectors, pairs.errors)
