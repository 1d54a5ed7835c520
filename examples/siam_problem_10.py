"""The chance that Brownian motion from the centre of a 10 by 1 plate first hits an end."""

import duffy_mfem as dm

plate = dm.rectangle(10, 1, cells=(10, 1))
sides = {"left": 1, "right": 1, "bottom": 0, "top": 0}
u = dm.solve(plate, reaction=0, source=0, dirichlet=sides, accuracy=1e-12)
print(f"probability: {u((5, 0.5)):.10e}")
