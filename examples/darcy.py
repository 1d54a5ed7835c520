"""Mixed Darcy flow, u + grad p = 0 and div u = f with p = 0 on the boundary, in RT and L2."""

import mfem.ser as mfem
import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import spsolve

import duffy_mfem as dm


class Pressure(mfem.PyCoefficient):
    def EvalValue(self, x):
        return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


def assembled(form, integrator):
    form.AddDomainIntegrator(integrator)
    form.Assemble()
    form.Finalize()
    matrix = form.SpMat()
    parts = matrix.GetDataArray(), matrix.GetJArray(), matrix.GetIArray()
    return csr_array(parts, shape=(matrix.Height(), matrix.Width()), copy=True)


mesh = mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE)
dm.orient(mesh)
fluxes = mfem.FiniteElementSpace(mesh, dm.RTDuffy_FECollection(6, 2))
pressures = mfem.FiniteElementSpace(mesh, dm.L2Duffy_FECollection(6, 2))

M = assembled(mfem.BilinearForm(fluxes), mfem.VectorFEMassIntegrator())
B = assembled(mfem.MixedBilinearForm(fluxes, pressures), mfem.VectorFEDivergenceIntegrator())
exact = Pressure()
source = mfem.ProductCoefficient(2 * np.pi**2, exact)
f = mfem.LinearForm(pressures)
f.AddDomainIntegrator(mfem.DomainLFIntegrator(source))
f.Assemble()

rhs = np.append(np.zeros(M.shape[0]), f.GetDataArray())
u, p = np.split(spsolve(block_array([[M, -B.T], [B, None]], format="csc"), rhs), [M.shape[0]])
pressure = mfem.GridFunction(pressures)
pressure.GetDataArray()[:] = p
print("pressure error:", pressure.ComputeL2Error(exact))
print("integral of |u|²:", u @ (M @ u))
# The divergence's DOFs are the outflows of the lattice's sub-cells, and sum to the whole source.
print("outflow:", (dm.discrete_div(fluxes, pressures) @ u).sum())
