"""The NAFEMS benchmark LE1: an elliptic steel membrane with an elliptic hole, pulled outwards.

A quarter of it is enough, with rollers on its lines of symmetry. The units are metres and pascals.
"""

import numpy as np

import duffy_mfem as dm

INNER, OUTER = (2, 1), (3.25, 2.75)  # the semi-axes


def ellipse(a, b):
    return lambda x, y: (x, y) / np.hypot(x / a, y / b)


def tension(x, y):
    normal = x / OUTER[0] ** 2, y / OUTER[1] ** 2
    return 10e6 * (normal / np.hypot(*normal))


angles = np.radians([0, 15, 45, 90])
quarter = dm.make_mesh(
    [(a * np.cos(angle), b * np.sin(angle)) for a, b in (INNER, OUTER) for angle in angles],
    [cell for j in range(3) for cell in [(j, j + 4, j + 5), (j, j + 5, j + 1)]],
    boundaries={"inner": [0, 1, 2, 3], "outer": [4, 5, 6, 7], "bottom": [0, 4], "left": [3, 7]},
)
u = dm.solve(
    dm.curve(quarter, {"inner": ellipse(*INNER), "outer": ellipse(*OUTER)}),
    order=20,
    equation=dm.Elasticity(young=210e9, poisson=0.3, plane="stress"),
    dirichlet={"left": (0, None), "bottom": (None, 0)},
    neumann={"outer": tension},
)
print("σyy at the point D, in MPa:", u.stress((2, 0))[1, 1] / 1e6)
print("force on the bottom edge, in MN/m:", u.flux("bottom")[1] / 1e6)

u.plot(quantity="stress", component="yy", mesh=True).figure.savefig("nafems_le1.png")
