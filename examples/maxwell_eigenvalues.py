"""The two lowest eigenvalues of curl curl E = λ E in an L-shaped cavity with conducting walls."""

import duffy_mfem as dm

corners = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
l_shape = dm.make_mesh(corners, [(0, k, k + 1) for k in range(1, 7)])
modes = dm.eigenmodes(l_shape, count=2, space="hcurl", accuracy=1e-8)
print("eigenvalues:", *modes.values.round(9))
