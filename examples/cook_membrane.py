"""Cook's membrane: a tapered panel in plane stress, clamped on the left and sheared on the right.

The stress is singular at the corners, so the mesh of two triangles is graded towards them.
"""

import duffy_mfem as dm

panel = dm.make_mesh(
    [(0, 0), (48, 44), (48, 60), (0, 44)],
    [(0, 1, 3), (1, 2, 3)],
    boundaries={"clamped": [0, 3], "loaded": [1, 2]},
)
u = dm.solve(
    dm.grade(panel, levels=6),
    order=12,
    equation=dm.Elasticity(young=1, poisson=1 / 3, plane="stress"),
    dirichlet={"clamped": (0, 0)},
    neumann={"loaded": (0, 1 / 16)},  # a unit force on an edge of length 16
)
print("deflection of the middle of the loaded edge:", u((48, 52))[1])

u.plot(component="y", deform=0.5, mesh=True).figure.savefig("cook_membrane.png")
