"""A soap film on a bent wire: the surface z = u(x, y) of least area with given boundary values.

The wire lies on Scherk's surface, so the film is a piece of it.
"""

import numpy as np

import duffy_mfem as dm


def soap_film(x, u, grad):
    return grad / np.sqrt(1 + grad[0] ** 2 + grad[1] ** 2), 0  # the flux and the source


def scherk(x, y):
    return np.log(np.cos(y) / np.cos(x))


u = dm.solve(dm.disk(radius=1.3), order=24, equation=dm.Equation(soap_film), dirichlet=scherk)
print("height above (1, 0):", u((1, 0)))
print("L2 distance from Scherk's surface:", u.error(scherk))

u.plot(contours=20, cmap="coolwarm").figure.savefig("minimal_surface.png")
