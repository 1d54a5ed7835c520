"""A flow carries heat towards a cold wall: -ε Δu + du/dx = 0 on the unit square, with ε = 0.0001.

The solution falls to zero in a layer of width ε at x = 1. Thin cells there resolve it, so it needs
no upwinding and has no wiggles.
"""

import matplotlib.pyplot as plt

import duffy_mfem as dm

epsilon = 1e-4

# One row of quads, each a fifth as wide as the one before.
xs = [1 - 0.2**k for k in range(6)] + [1]
mesh = dm.make_mesh(
    [(x, y) for x in xs for y in (0, 1)],
    [(k, k + 2, k + 3, k + 1) for k in range(0, 12, 2)],
    boundaries={"inlet": lambda x, y: x == 0},
)
u = dm.solve(
    mesh,
    order=16,
    diffusion=epsilon,
    advection=(1, 0),
    reaction=0,
    source=0,
    dirichlet={"inlet": "sin(pi*y)", None: 0},
)
print("temperature at the centre:", u((0.5, 0.5)))
print("temperature at the distance ε from the wall:", u((1 - epsilon, 0.5)))

figure, (whole, layer) = plt.subplots(1, 2, figsize=(9, 3.6), layout="tight")
u.plot(whole).set_title("the square")
u.plot(layer, contours=9).set(title="its last thousandth", xlim=(0.999, 1), aspect="auto")
layer.set_xticks([0.999, 0.9995, 1])
figure.savefig("boundary_layer.png")
