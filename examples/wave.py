"""The wave equation on the unit square by leapfrog steps, for one period of a standing wave."""

import mfem.ser as mfem
import numpy as np

import duffy_mfem as dm


class Mode(mfem.PyCoefficient):
    def EvalValue(self, x):
        return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
dm.orient(mesh)
fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(6, 2))
wall = mfem.intArray()
fespace.GetBoundaryTrueDofs(wall)
stiffness = dm.MatrixFreeOperator(fespace, reaction=0, ess_tdof_list=wall)
inverse_mass = dm.MassSolver(fespace, ess_tdof_list=wall, rtol=1e-10)

mode = Mode()
field = mfem.GridFunction(fespace)
field.ProjectCoefficient(mode)
u = field.GetDataArray()
u[wall.ToList()] = 0

# Leapfrog is stable for steps below 2 / sqrt(largest eigenvalue), found here by power iteration.
probe = np.where(u != 0, np.random.default_rng(0).normal(size=len(u)), 0)
for _ in range(30):
    probe = inverse_mass @ (stiffness @ (probe / np.linalg.norm(probe)))
period = np.sqrt(2)
steps = int(period * np.sqrt(np.linalg.norm(probe)) / 1.8) + 1
dt = period / steps

velocity = -dt / 2 * (inverse_mass @ (stiffness @ u))
for _ in range(steps):
    u += dt * velocity
    velocity -= dt * (inverse_mass @ (stiffness @ u))
print("steps:", steps, "mass iterations:", inverse_mass.iterations)
print("error after one period:", field.ComputeL2Error(mode))
