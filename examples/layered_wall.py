"""Steady heat flow through a wall of brick and insulation, from a warm room to cold air.

Each region has its own conductivity, and the outer face loses heat by a Robin condition.
"""

import mfem.ser as mfem

import duffy_mfem as dm

BRICK, INSULATION = 1, 2
OUTER_FACE, INNER_FACE = 2, 4  # MFEM's tags for the right and left sides

# The wall is 0.3 m thick, and its outer 0.1 m is insulation.
mesh = mfem.Mesh.MakeCartesian2D(3, 2, mfem.Element.TRIANGLE, True, 0.3, 0.2)
for cell in range(mesh.GetNE()):
    x, _ = mesh.GetElementCenterArray(cell)
    mesh.SetAttribute(cell, BRICK if x < 0.2 else INSULATION)
mesh.SetAttributes()

# Air at -5 °C takes the flux 25 (u + 5), so that a du/dn + 25 u = 25 * -5 on the outer face.
temperature = dm.solve(
    mesh,
    order=4,
    diffusion={BRICK: 0.8, INSULATION: 0.04},
    reaction=0,
    source=0,
    dirichlet={INNER_FACE: 20},
    robin={OUTER_FACE: 25},
    neumann={OUTER_FACE: 25 * -5},
)
print("temperature between the layers:", temperature((0.2, 0.1)))
print("heat loss in W/m²:", 25 * (temperature((0.3, 0.1)) + 5))
