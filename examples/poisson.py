"""An ordinary PyMFEM program for -Δu = 1 on the unit square. One line is changed."""

import mfem.ser as mfem

import duffy_mfem as dm

mesh = mfem.Mesh.MakeCartesian2D(4, 4, mfem.Element.TRIANGLE)
collection = dm.H1Duffy_FECollection(6, 2)  # was mfem.H1_FECollection(6, 2)
fespace = mfem.FiniteElementSpace(mesh, collection)
essential = mfem.intArray()
fespace.GetBoundaryTrueDofs(essential)

one = mfem.ConstantCoefficient(1.0)
b = mfem.LinearForm(fespace)
b.AddDomainIntegrator(mfem.DomainLFIntegrator(one))
b.Assemble()
a = mfem.BilinearForm(fespace)
a.AddDomainIntegrator(mfem.DiffusionIntegrator(one))
a.Assemble()

u = mfem.GridFunction(fespace)
u.Assign(0.0)
A, X, B = mfem.SparseMatrix(), mfem.Vector(), mfem.Vector()
a.FormLinearSystem(essential, u, b, A, X, B)
mfem.PCG(A, mfem.GSSmoother(A), B, X, -1, 1000, 1e-24, 0.0)
a.RecoverFEMSolution(X, b, u)
print("integral of u:", u.ComputeL1Error(mfem.ConstantCoefficient(0.0)))
