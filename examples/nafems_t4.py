"""NAFEMS T4: a steel plate is held at 100 °C on one side, and cooled by air at 0 °C on two."""

import duffy_mfem as dm

plate = dm.rectangle(0.6, 1, cells=(3, 5))
conditions = {"dirichlet": {"bottom": 100}, "robin": {"right": 750, "top": 750}}
u = dm.solve(plate, diffusion=52, reaction=0, source=0, **conditions, accuracy=1e-8)
print(f"temperature in °C: {u((0.6, 0.2)):.6f}")
