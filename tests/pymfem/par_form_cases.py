"""Run under mpirun by test_par_methods.py: several components, and forms at PARTIAL assembly."""

import numpy as np
import pytest
from form_cases import (
    COLLECTIONS,
    LEGACY,
    ORDERINGS,
    PARTIAL,
    cases,
    data,
    diagonal,
    form_of,
    marker,
    product,
    sums,
    system_matrix,
)
from mpi4py import MPI
from support import boundary_dofs, coefficient, mfem, square

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import as_array, as_vector, bindings

comm = MPI.COMM_WORLD


def divided():
    mesh = mfem.ParMesh(comm, square(2, "mixed", region=lambda i, j: 1 + j))
    mesh.UniformRefinement()
    dm.orient(mesh)
    return mesh


def noise(fespace):
    return np.random.default_rng(comm.rank).standard_normal(fespace.GetTrueVSize())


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


def on_two_sides(fespace):
    fespace.GetEssentialTrueDofs(marker(1, 0, 0, 1), essential := mfem.intArray())
    return essential


def partial_assembly():
    mesh = divided()
    single = [(family, vdim, [integrator]) for family, vdim, integrator in cases(2, varies=False)]
    for k, (family, vdim, *terms) in enumerate([*single, *sums(), *sums()][::-1]):
        ordering = ORDERINGS[k // 4 % 2]
        fespace = mfem.ParFiniteElementSpace(mesh, COLLECTIONS[family](3), vdim, ordering)
        ours, theirs = (form_of(fespace, level, *terms) for level in (PARTIAL, LEGACY))
        assert bindings.KernelsOf(ours)
        local, x = np.sin(np.arange(fespace.GetVSize())), noise(fespace)
        assert_same(product(ours, local), product(theirs, local))
        operator, matrix = system_matrix(ours, mfem.intArray()), theirs.ParallelAssemble()
        for method in ("Mult", "MultTranspose"):
            assert_same(product(operator, x, method), product(matrix, x, method))
        for source in (ours, operator):
            assert_same(diagonal(source, len(x)), diagonal(matrix, len(x)))


def solve(form, fespace, make_preconditioner, max_iterations):
    essential, x = on_two_sides(fespace), mfem.ParGridFunction(fespace)
    x.SetFromTrueDofs(as_vector(noise(fespace)))
    b = as_vector(np.sin(np.arange(x.Size())))
    A, X, B = mfem.OperatorPtr(), mfem.Vector(), mfem.Vector()
    form.FormLinearSystem(essential, x, b, A, X, B)
    solver = mfem.GMRESSolver(comm)
    solver.SetRelTol(1e-13)
    solver.SetKDim(300)
    solver.SetMaxIter(max_iterations)
    solver.SetOperator(A.Ptr())
    solver.SetPreconditioner(make_preconditioner(form, essential))
    solver.Mult(B, X)
    assert solver.GetConverged()
    form.RecoverFEMSolution(X, b, x)
    return as_array(x).copy()


def linear_systems():
    mesh = divided()
    for k, (family, vdim, *terms) in enumerate([*sums(), *list(sums())[1:2]]):
        fespace = mfem.ParFiniteElementSpace(mesh, COLLECTIONS[family](3), vdim, ORDERINGS[k // 4])
        ours, theirs = (form_of(fespace, level, *terms) for level in (PARTIAL, LEGACY))
        expected = solve(theirs, fespace, mfem.OperatorJacobiSmoother, 2000)
        assert_same(solve(ours, fespace, mfem.OperatorJacobiSmoother, 2000), expected, 1e-8)
        if family == "h1":
            assert_same(solve(ours, fespace, dm.Multigrid, 25), expected, 1e-8)


def refusals():
    """Every rank raises, though only some meet the fault."""
    fespace = mfem.ParFiniteElementSpace(divided(), COLLECTIONS["h1"](2))
    corner = coefficient(lambda x, y: np.nan if x + y < 0.2 else 1.0)
    with pytest.raises(dm.InputError, match="finite"):
        form_of(fespace, PARTIAL, [mfem.MassIntegrator(corner)])
    with pytest.raises(dm.InputError, match="finite"):
        form_of(fespace, PARTIAL, [], [mfem.MassIntegrator(corner)])
    with pytest.raises(dm.InputError, match="MixedScalarMassIntegrator"):
        form_of(fespace, PARTIAL, [mfem.MixedScalarMassIntegrator()])
    form = form_of(fespace, PARTIAL, [mfem.MassIntegrator(data(()))])
    with pytest.raises(dm.InputError, match="ParallelAssemble needs the matrix"):
        form.ParallelAssemble()
    with pytest.raises(dm.InputError, match="OperatorPtr"):
        form.FormSystemMatrix(boundary_dofs(fespace), mfem.HypreParMatrix())
    (serial := mfem.BilinearForm(fespace)).SetAssemblyLevel(PARTIAL)
    with pytest.raises(dm.InputError, match="ParBilinearForm"):
        serial.Assemble()


def lopsided():
    """One rank has only quads, and a third has nothing."""
    whole = square(2, "mixed", region=lambda i, j: 1 + j)
    is_quad = [whole.GetElementGeometry(k) == mfem.Geometry.SQUARE for k in range(whole.GetNE())]
    ranks = mfem.intArray([int(quad and comm.size > 1) for quad in is_quad])
    mesh = mfem.ParMesh(comm, whole, ranks.GetData())
    for family, vdim, *terms in sums():
        fespace = mfem.ParFiniteElementSpace(mesh, COLLECTIONS[family](3), vdim)
        ours, theirs = (form_of(fespace, level, *terms) for level in (PARTIAL, LEGACY))
        operator, x = system_matrix(ours, mfem.intArray()), noise(fespace)
        assert_same(product(operator, x), product(theirs.ParallelAssemble(), x))
        with pytest.raises(dm.InputError, match="LumpedIntegrator"):
            form_of(fespace, PARTIAL, [mfem.LumpedIntegrator(mfem.MassIntegrator())])


def complex_form():
    fespace, products = mfem.ParFiniteElementSpace(divided(), COLLECTIONS["h1"](3)), []
    for level in (PARTIAL, LEGACY):
        form = mfem.ParSesquilinearForm(fespace)
        form.SetAssemblyLevel(level)
        form.AddDomainIntegrator(mfem.DiffusionIntegrator(), mfem.MassIntegrator())
        form.Assemble()
        operator = system_matrix(form, on_two_sides(fespace))
        products.append(product(operator, np.tile(noise(fespace), 2)))
    assert_same(*products)


for case in (components, partial_assembly, linear_systems, lopsided, complex_form, refusals):
    case()
    if comm.rank == 0:
        print(case.__name__, flush=True)
