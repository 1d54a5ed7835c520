"""A vector problem in H(curl): a magnetic field decays into a superconducting slab.

The vector potential obeys London's equation, curl curl A + A / λ² = 0. With a magnetic field
curl A = 1 on the faces x = 0 and x = 1, it is A = (0, λ sinh((x - 1/2) / λ) / cosh(1 / 2λ)).
"""

import mfem.ser as mfem

import duffy_mfem as dm

BOTTOM, RIGHT, TOP, LEFT = 1, 2, 3, 4  # MFEM's tags
depth = 0.1  # λ

potential = dm.solve(
    mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE),
    order=14,
    space="hcurl",
    reaction=1 / depth**2,
    source=0,
    neumann={LEFT: 1, RIGHT: 1},
    dirichlet={BOTTOM: 0, TOP: 0},  # the tangential component
)
print("A_y one penetration depth inside:", potential((1 - depth, 0.5))[1])
