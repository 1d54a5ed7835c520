"""An ordinary parallel PyMFEM program for -Δu = 1, with the collection, the operator and the
preconditioner changed. It needs mfem.par: mpirun -n 4 python examples/poisson_parallel.py"""

import mfem.par as mfem
from mpi4py import MPI

import duffy_mfem as dm

comm = MPI.COMM_WORLD
mesh = mfem.ParMesh(comm, mfem.Mesh.MakeCartesian2D(4, 4, mfem.Element.TRIANGLE))
mesh.UniformRefinement()
collection = dm.H1Duffy_FECollection(10, 2)  # was mfem.H1_FECollection(10, 2)
fespace = mfem.ParFiniteElementSpace(mesh, collection)
essential = mfem.intArray()
fespace.GetBoundaryTrueDofs(essential)

one = mfem.ConstantCoefficient(1.0)
b = mfem.ParLinearForm(fespace)
b.AddDomainIntegrator(mfem.DomainLFIntegrator(one))
b.Assemble()
u = mfem.ParGridFunction(fespace)
u.Assign(0.0)
X, B = u.GetTrueDofs(), b.ParallelAssemble()

A = dm.MatrixFreeOperator(fespace, one, 0, essential)  # was a ParBilinearForm's matrix
A.EliminateRHS(X, B)
preconditioner = dm.Multigrid(A)  # was mfem.HypreBoomerAMG(A)

cg = mfem.CGSolver(comm)
cg.SetRelTol(1e-12)
cg.SetMaxIter(100)
cg.SetOperator(A)
cg.SetPreconditioner(preconditioner)
cg.Mult(B, X)
u.SetFromTrueDofs(X)
integral = u.ComputeL1Error(mfem.ConstantCoefficient(0.0))
if comm.rank == 0:
    print("integral of u:", integral)
