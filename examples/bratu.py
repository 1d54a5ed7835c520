"""Bratu's equation -Δu = exp(u) on the unit disk, with u = 0 on the circle.

It has two solutions, and the first guess decides which of them Newton's method finds.
"""

import matplotlib.pyplot as plt
import numpy as np

import duffy_mfem as dm


def bratu(x, u, grad):
    return grad, np.exp(u)  # the flux and the source in -div(flux) = source


disk, equation = dm.disk(), dm.Equation(bratu)
cool = dm.solve(disk, order=12, equation=equation, dirichlet=0, initial=0)
hot = dm.solve(disk, order=20, equation=equation, dirichlet=0, initial="4 * (1 - sqrt(x^2 + y^2))")
print("cool solution at the centre:", cool((0, 0)))
print("hot solution at the centre:", hot((0, 0)))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
cool.plot(left, contours=8, cmap="inferno").set_title("cool")
hot.plot(right, contours=8, cmap="inferno").set_title("hot")
figure.savefig("bratu.png")
