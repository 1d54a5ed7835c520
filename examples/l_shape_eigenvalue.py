"""The lowest eigenvalue of a membrane made of three unit squares."""

import duffy_mfem as dm

corners = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
l_shape = dm.make_mesh(corners, [(0, k, k + 1) for k in range(1, 7)])
modes = dm.eigenmodes(l_shape, count=1, accuracy=1e-12)
print(f"eigenvalue: {modes.values[0]:.13f}\nestimated error: {modes.estimated_error:.0e}")
