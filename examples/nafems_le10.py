"""NAFEMS LE10: a thick elliptic plate with an elliptic hole, under a pressure of 1 MPa."""

import numpy as np

import duffy_mfem as dm

# In this box x runs across the plate, and y around it. The middle of its five layers is thin.
box = dm.box((1, np.pi / 2, 5), cells=(3, 4, 5))
points = np.array(box.GetVertexArray())
points[:, 0] = np.interp(points[:, 0], [0, 1 / 3, 2 / 3, 1], [0, 0.15, 0.7, 1])
points[:, 1] = points[:, 1] ** 2 / (np.pi / 2)
points[:, 2] = np.interp(points[:, 2], range(6), [-0.3, -0.1, -0.01, 0.01, 0.1, 0.3])
sides = {
    "top": lambda x, y, z: z == 0.3,
    "y = 0": lambda x, y, z: y == 0,
    "x = 0": lambda x, y, z: y > 1.57,
    "rim": lambda x, y, z: x == 1,
    "support": lambda x, y, z: (x == 1) & (abs(z) < 0.02),
}
plate = dm.make_mesh(points, [box.GetElementVertices(k) for k in range(box.GetNE())], None, sides)

plate.SetCurvature(4)
nodes = plate.GetNodes().GetDataArray().reshape(-1, 3)
across, angle = nodes[:, 0].copy(), nodes[:, 1].copy()
nodes[:, 0] = (2 + 1.25 * across) * np.cos(angle)
nodes[:, 1] = (1 + 1.75 * across) * np.sin(angle)

# The benchmark rests on the rim's middle line. No line can bear a load in 3D, so a strip does.
held = {"y = 0": (None, 0, None), "x = 0": (0, None, None), "rim": (0, 0, None), "support": 0}
steel = dm.Elasticity(young=210e3, poisson=0.3)
u = dm.solve(plate, 4, equation=steel, dirichlet=held, neumann={"top": (0, 0, -1)})
print("σyy at the point D, in MPa:", u.stress((2, 0, 0.3))[1, 1])
print("force on the support, in MN:", u.flux("support")[2])

axes = u.plot(quantity="stress", component="yy", limits=(-6, 6), cmap="RdBu_r", deform=True)
axes.figure.savefig("nafems_le10.png")
