"""The capacitance for each unit of length, over ε, of a cable with the radii 1 and 2."""

import numpy as np

import duffy_mfem as dm

corners = [(1, 0), (0, 1), (-1, 0), (0, -1), (2, 0), (0, 2), (-2, 0), (0, -2)]
quads = [(0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)]
mesh = dm.make_mesh(corners, quads, boundaries={"core": range(4), "shield": range(4, 8)})
mesh = dm.curve(mesh, lambda x, y: np.where(x * x + y * y < 1.5, 1, 2) / np.hypot(x, y) * (x, y))
u = dm.solve(mesh, reaction=0, source=0, dirichlet={"core": 1, "shield": 0}, accuracy=1e-12)
print(f"capacitance: {u.flux('core'):.13f}")
