"""The Laplace-Beltrami equation on a curved patch of the unit sphere, read from a Gmsh file.

The function x y is a spherical harmonic of degree 2, so it solves -Δu = 6 x y.
"""

from pathlib import Path

import duffy_mfem as dm

mesh = Path(__file__).parents[1] / "meshes/sphere.msh"
u = dm.solve(mesh, order=6, reaction=0, source="6*x*y", dirichlet="x*y", exact="x*y")
print("value at one point:", u((-0.48, -0.36, 0.8)))
print("error:", u.l2_error)
