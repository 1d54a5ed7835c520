"""The heat equation on the unit square by backward Euler steps, with one Problem for all of them.

Each step solves u - dt Δu = previous u. The operator and its preconditioner are set up once.
"""

import matplotlib.pyplot as plt

import duffy_mfem as dm

dt, steps = 0.005, 10
problem = dm.Problem(dm.rectangle(), order=12, diffusion=dt, reaction=1, dirichlet=0)

u = "sin(pi*x) * sin(pi*y) + sin(4*pi*x) * sin(3*pi*y)"
history = {}
for step in range(1, steps + 1):
    u = history[step] = problem.solve(source=u)
print("temperature at the centre:", u((0.5, 0.5)))
print("heat left:", u.integral)

figure, panels = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
for axes, step in zip(panels, (1, 3, 10), strict=True):
    history[step].plot(axes, contours=8, cmap="inferno", limits=(-0.3, 1.3))
    axes.set_title(f"t = {step * dt:g}")
figure.savefig("heat_steps.png")
