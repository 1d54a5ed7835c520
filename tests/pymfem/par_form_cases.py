"""Run under mpirun by test_par_methods.py: several components, and forms at PARTIAL assembly."""

import numpy as np
from mpi4py import MPI
from support import boundary_dofs, mfem, sample_mesh

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import as_array, as_vector

comm = MPI.COMM_WORLD
ORDERINGS = mfem.Ordering.byNODES, mfem.Ordering.byVDIM


def divided():
    mesh = mfem.ParMesh(comm, sample_mesh("mixed"))
    mesh.UniformRefinement()
    dm.orient(mesh)
    return mesh


def noise(fespace):
    return np.random.default_rng(comm.rank).standard_normal(fespace.GetTrueVSize())


def product(operator, x):
    operator.Mult(as_vector(x), y := mfem.Vector(len(x)))
    return as_array(y).copy()


def assert_same(found, expected, tolerance=1e-11):
    assert comm.allreduce(np.sum((found - expected) ** 2)) <= tolerance**2 * comm.allreduce(
        np.sum(expected**2)
    )


def components():
    mesh = divided()
    makers = [
        lambda fespace, fixed: dm.MatrixFreeOperator(fespace, ess_tdof_list=fixed),
        lambda fespace, fixed: dm.LORDiscretization(fespace, 1, 1, fixed).GetAssembledMatrix(),
        lambda fespace, fixed: dm.LORDirect(dm.LORDiscretization(fespace, 1, 1, fixed)),
        lambda fespace, fixed: dm.MassSolver(fespace, 1, fixed),
    ]
    standard = [
        makers[0],
        lambda fespace, fixed: dm.FictitiousSpacePreconditioner(
            fespace, 1, 1, fixed, inner="lor-direct", projection="local"
        ),
    ]
    for collection, own_makers in [
        (dm.H1Duffy_FECollection(3), makers),
        (dm.NDDuffy_FECollection(2), makers),
        (mfem.H1_FECollection(3, 2), standard),
    ]:
        scalar = mfem.ParFiniteElementSpace(mesh, collection)
        for ordering in ORDERINGS:
            vector = mfem.ParFiniteElementSpace(mesh, collection, 2, ordering)
            x, dofs = noise(vector), np.arange(vector.GetTrueVSize())
            for make in own_makers:
                found = product(make(vector, boundary_dofs(vector)), x)
                one = make(scalar, boundary_dofs(scalar))
                for own in dofs.reshape(-1, 2).T if ordering else dofs.reshape(2, -1):
                    assert_same(found[own], product(one, x[own]), 1e-9)


for case in (components,):
    case()
    if comm.rank == 0:
        print(case.__name__, flush=True)
