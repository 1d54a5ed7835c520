"""Cavity modes, curl curl E = λ E, on a square and an L-shape.

The eigenvalues that vanish are exactly those of gradients, and no others are spurious.
"""

import mfem.ser as mfem
import numpy as np
from scipy.linalg import eigvalsh

import duffy_mfem as dm


def eigenvalues(corners, triangles, order):
    mesh = mfem.Mesh(2, len(corners), len(triangles))
    for corner in corners:
        mesh.AddVertex(*map(float, corner))
    for triangle in triangles:
        mesh.AddTriangle(*triangle)
    mesh.FinalizeTopology()
    fespace = mfem.FiniteElementSpace(mesh, dm.NDDuffy_FECollection(order, 2))
    wall = mfem.intArray()
    fespace.GetBoundaryTrueDofs(wall)
    free = np.delete(np.eye(fespace.GetTrueVSize()), wall.ToList(), axis=1)

    curl_curl = dm.MatrixFreeOperator(fespace, diffusion=1, reaction=0).aslinearoperator()
    mass = dm.MatrixFreeOperator(fespace, diffusion=0, reaction=1).aslinearoperator()
    values = eigvalsh(free.T @ (curl_curl @ free), free.T @ (mass @ free))
    return values[values > 1e-4], np.count_nonzero(values <= 1e-4)


# The exact values are m² + n².
square = np.pi * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
modes, zeros = eigenvalues(square, [(0, 1, 2), (2, 3, 0)], order=12)
print("square:", *modes[:8].round(7), "and zeros:", zeros)

# Every triangle has its apex at the re-entrant corner, where the field is singular.
l_shape = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
modes, zeros = eigenvalues(l_shape, [(k, k + 1, 0) for k in range(1, 7)], order=12)
print("L-shape:", *modes[:5].round(7), "and zeros:", zeros)
