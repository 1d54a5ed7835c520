"""A plane wave exp(ikx) meets a sound-soft cylinder of radius 1.

The scattered wave solves -Δu - k² u = 0, and cancels the plane wave on the cylinder. Beyond r = 3,
a perfectly matched layer absorbs it: there the radius is stretched into the complex plane.
"""

import numpy as np

import duffy_mfem as dm

k = 10

# Three rings of triangles, between the circles r = 1, 2, 3 and 4.
n = 16
angles = 2 * np.pi * np.arange(n) / n
points = [(r * np.cos(angle), r * np.sin(angle)) for r in (1, 2, 3, 4) for angle in angles]
sides = [(ring + j, ring + (j + 1) % n) for ring in (0, n, 2 * n) for j in range(n)]
rings = dm.make_mesh(
    points,
    [cell for a, b in sides for cell in [(a, b, b + n), (a, b + n, a + n)]],
    regions={"air": lambda x, y: np.hypot(x, y) < 3, "layer": lambda x, y: np.hypot(x, y) > 3},
    boundaries={"cylinder": range(n), "outside": range(3 * n, 4 * n)},
)


def circle(radius):
    return lambda x, y: (x, y) / np.hypot(x, y) * radius


mesh = dm.curve(rings, {"cylinder": circle(1), ("air", "layer"): circle(3), "outside": circle(4)})


def stretches(x, y):
    """Returns the radial and the angular stretch of the map r → r + i (r - 3)."""
    r = np.hypot(x, y)
    return 1 + 1j, 1 + 1j * (r - 3) / r


def tensor(x, y):
    radial, angular = stretches(x, y)
    e, t = (x, y) / np.hypot(x, y), (-y, x) / np.hypot(x, y)
    return angular / radial * e[:, None] * e + radial / angular * t[:, None] * t


def reaction(x, y):
    radial, angular = stretches(x, y)
    return -(k**2) * radial * angular


u = dm.solve(
    mesh,
    order=18,
    diffusion={"air": 1, "layer": tensor},
    reaction={"air": -(k**2), "layer": reaction},
    source=0,
    dirichlet={"cylinder": lambda x, y: -np.exp(1j * k * x), "outside": 0},
)
for name, point in {"reflected": (-2, 0), "sideways": (0, 2), "forward": (2, 0)}.items():
    print(f"{name} wave: {u(point):.10f}")

u.plot(cmap="RdBu_r", mesh=True).figure.savefig("scattering.png")
