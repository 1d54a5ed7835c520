"""Kirsch's problem: a wide plate with a hole of radius 1, under a unit tension along x.

A quarter of the plate is enough, with rollers on its lines of symmetry.
"""

import numpy as np

import duffy_mfem as dm

# Square rings of triangles, each three times as wide as the last, reach out to 3⁹ radii.
width = 3**9
points = [(3**ring * x, 3**ring * y) for ring in range(10) for x, y in [(1, 0), (1, 1), (0, 1)]]
corners = [3 * ring + j for ring in range(9) for j in (0, 1)]
quarter = dm.make_mesh(
    points,
    [cell for a in corners for cell in [(a, a + 3, a + 4), (a, a + 4, a + 1)]],
    boundaries={
        "hole": [0, 1, 2],
        "left": lambda x, y: x == 0,
        "bottom": lambda x, y: y == 0,
        "right": lambda x, y: x == width,
    },
)
u = dm.solve(
    dm.curve(quarter, {"hole": lambda x, y: (x, y) / np.hypot(x, y)}),
    order=20,
    equation=dm.Elasticity(young=1, poisson=0.3, plane="stress"),
    dirichlet={"left": (0, None), "bottom": (None, 0)},
    neumann={"right": (1, 0)},
)
print("σxx at the top of the hole:", u.stress((0, 1))[0, 0])
print("σyy at its side:", u.stress((1, 0))[1, 1])

axes = u.plot(quantity="stress", component="xx", contours=12)
axes.set(xlim=(0, 4), ylim=(0, 4))
axes.figure.savefig("kirsch_plate.png")
