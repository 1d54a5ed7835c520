"""The heat equation on the unit square by backward Euler steps, with one Problem for all of them.

Each step solves u - dt Δu = previous u. The operator and its preconditioner are set up once.
"""

import mfem.ser as mfem

import duffy_mfem as dm

dt, steps = 0.005, 10
mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
problem = dm.Problem(mesh, order=12, diffusion=dt, reaction=1, dirichlet=0)

u = "sin(pi*x) * sin(pi*y)"
for _ in range(steps):
    u = problem.solve(source=u)
print("temperature at the centre:", u((0.5, 0.5)))
print("heat left:", u.integral)
