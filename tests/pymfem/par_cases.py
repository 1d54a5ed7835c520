"""Run under mpirun by test_parallel.py: our classes inside a parallel PyMFEM's own."""

import gc
import json
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from mpi4py import MPI
from support import boundary_dofs, coefficient, mfem, sample_mesh, vector_coefficient

import duffy_mfem as dm

comm = MPI.COMM_WORLD
SCALAR = coefficient(lambda x, y: np.sin(2 * x) + y * y)
VECTOR = vector_coefficient(lambda x, y: (np.sin(x + y), x * y))
FAMILIES = {
    "h1": (dm.H1Duffy_FECollection(4), SCALAR, mfem.DiffusionIntegrator, mfem.MassIntegrator),
    "hcurl": (
        dm.NDDuffy_FECollection(4),
        VECTOR,
        mfem.CurlCurlIntegrator,
        mfem.VectorFEMassIntegrator,
    ),
    "hdiv": (
        dm.RTDuffy_FECollection(3),
        VECTOR,
        mfem.DivDivIntegrator,
        mfem.VectorFEMassIntegrator,
    ),
    "l2": (dm.L2Duffy_FECollection(3), SCALAR, None, mfem.MassIntegrator),
    "lagrange": (mfem.H1_FECollection(4, 2), SCALAR, mfem.DiffusionIntegrator, mfem.MassIntegrator),
}


def divided(kind, orient=True):
    mesh = mfem.ParMesh(comm, sample_mesh(kind))
    mesh.UniformRefinement()
    if orient:
        dm.orient(mesh)
    mesh.UniformRefinement()
    return mesh


def true_dofs(fespace, value):
    field, vector = mfem.ParGridFunction(fespace), mfem.Vector(fespace.GetTrueVSize())
    field.ProjectCoefficient(value)
    field.GetTrueDofs(vector)
    return field, vector.GetDataArray().copy()


def iterations(operator, preconditioner, x):
    cg, rhs, found = mfem.CGSolver(comm), operator @ x, np.zeros(len(x))
    cg.SetRelTol(1e-12)
    cg.SetMaxIter(400)
    cg.SetOperator(operator)
    cg.SetPreconditioner(preconditioner)
    cg.Mult(mfem.Vector(rhs), mfem.Vector(found))
    assert cg.GetConverged()
    assert found == pytest.approx(x, abs=1e-7)
    return cg.GetNumIterations()


def operator_equals_par_bilinear_form(name):
    collection, value, derivative, mass = FAMILIES[name]
    fespace = mfem.ParFiniteElementSpace(divided("mixed", name != "lagrange"), collection)
    form = mfem.ParBilinearForm(fespace)
    for integrator in filter(None, (derivative, mass)):
        form.AddDomainIntegrator(integrator())
    form.Assemble()
    form.Finalize()
    matrix = form.ParallelAssemble()
    x, expected = true_dofs(fespace, value)[1], np.zeros(fespace.GetTrueVSize())
    matrix.Mult(mfem.Vector(x), mfem.Vector(expected))
    assert dm.MatrixFreeOperator(fespace) @ x == pytest.approx(expected, abs=1e-8)
    return comm.allreduce(x @ expected)


def refinement_keeps_a_field(name):
    mesh = divided("curved")
    fespace = mfem.ParFiniteElementSpace(mesh, FAMILIES[name][0])
    field, _ = true_dofs(fespace, FAMILIES[name][1])
    mesh.UniformRefinement()
    fespace.Update()
    field.Update()
    true = mfem.Vector()
    field.GetTrueDofs(true)
    field.SetFromTrueDofs(true)
    error = field.ComputeL2Error(FAMILIES[name][1])
    assert error < 1e-4
    return error


def preconditioners(name):
    fespace = mfem.ParFiniteElementSpace(divided("curved", name != "lagrange"), FAMILIES[name][0])
    essential = boundary_dofs(fespace) if name != "l2" else None
    operator = dm.MatrixFreeOperator(fespace, ess_tdof_list=essential)
    x = true_dofs(fespace, FAMILIES[name][1])[1]
    if name == "lagrange":
        return {
            "fictitious": iterations(
                operator, dm.FictitiousSpacePreconditioner(fespace, ess_tdof_list=essential), x
            )
        }
    mass = dm.MassSolver(fespace)
    assert mass @ (mass.operator @ x) == pytest.approx(x, abs=1e-8)
    lor = dm.LORDiscretization(fespace, ess_tdof_list=essential)
    matrix = lor.GetAssembledMatrix()
    assert isinstance(matrix, mfem.HypreParMatrix)
    stock = (
        mfem.HypreAMS(matrix, fespace) if name in ("hcurl", "hdiv") else mfem.HypreBoomerAMG(matrix)
    )
    stock.SetPrintLevel(0)
    solvers = {"stock": stock, "amg": dm.LORAMG(lor), "direct": dm.LORDirect(lor)}
    if name == "h1":
        solvers["multigrid"] = dm.Multigrid(operator)
    return {key: iterations(operator, solver, x) for key, solver in solvers.items()}


def solve_on_a_par_mesh():
    u = dm.solve(
        divided("curved", False), 5, refine=1, dirichlet=SCALAR, source="5*sin(2*x) + y*y - 2"
    )
    assert isinstance(u.grid_function, mfem.ParGridFunction)
    assert u.grid_function.ComputeL2Error(SCALAR) < 1e-8
    field = dm.solve(
        divided("mixed"), 6, space="hcurl", dirichlet="x, y", source="x, y"
    ).grid_function
    assert field.ComputeL2Error(vector_coefficient(lambda x, y: (x, y))) < 1e-8
    return u.integral


def bad_input_raises_and_does_not_abort():
    solid = mfem.ParMesh(comm, mfem.Mesh.MakeCartesian3D(2, 2, 2, mfem.Element.TETRAHEDRON))
    with pytest.raises(dm.InputError, match="triangles and quad"):
        mfem.ParFiniteElementSpace(solid, FAMILIES["h1"][0])
    form = mfem.ParBilinearForm(
        fespace := mfem.ParFiniteElementSpace(divided("mixed"), FAMILIES["h1"][0])
    )
    with pytest.raises(dm.InputError, match="MatrixFreeOperator"):
        form.SetAssemblyLevel(mfem.AssemblyLevel_ELEMENT)
    with pytest.raises(dm.InputError, match="finite"):
        dm.MatrixFreeOperator(fespace, "log(x + y - 0.05)")
    with pytest.raises(dm.InputError, match="true DOFs") if comm.size > 1 else nullcontext():
        dm.MatrixFreeOperator(fespace).EliminateRHS(*np.zeros((2, fespace.GetVSize())))


def renumbered():
    """Each rank numbers a submesh's vertices anew, so some shared DOFs have the sign -1."""
    return mfem.ParSubMesh.CreateFromDomain(divided("mixed"), mfem.intArray([1]))


def ranks_may_disagree_on_an_edges_direction():
    for space, exact in [("h1", "x * y"), ("hcurl", "y, x"), ("hdiv", "x, -y")]:
        u = dm.solve(renumbered(), 4, space=space, source=exact, dirichlet=exact, exact=exact)
        assert u.l2_error < 1e-8


def saved_fields_load_as_they_were(name):
    mesh = renumbered()
    fespace = mfem.ParFiniteElementSpace(mesh, FAMILIES[name][0])
    field = mfem.ParGridFunction(fespace)
    field.ProjectCoefficient(FAMILIES[name][1])
    with TemporaryDirectory() as folder:
        field.Save(f"{folder}/field", 17)
        again = dm.load_grid_function(mesh, next(Path(folder).iterdir()))
    assert again.ParFESpace().GetTrueVSize() == fespace.GetTrueVSize()
    assert again.GetDataArray() == pytest.approx(field.GetDataArray())


def a_temporary_matrix_lives_with_its_solver():
    fespace = mfem.ParFiniteElementSpace(divided("mixed"), FAMILIES["h1"][0])
    amg = mfem.HypreBoomerAMG(dm.LORDiscretization(fespace).GetAssembledMatrix())
    amg.SetPrintLevel(0)
    gc.collect()
    b, x = (mfem.Vector([1.0] * fespace.GetTrueVSize()) for _ in range(2))
    amg.Mult(b, x)
    assert x.Min() > 0


ranks_may_disagree_on_an_edges_direction()
a_temporary_matrix_lives_with_its_solver()
for family in ("h1", "hcurl", "hdiv", "l2"):
    saved_fields_load_as_they_were(family)
bad_input_raises_and_does_not_abort()
results = {
    "energies": [*map(operator_equals_par_bilinear_form, FAMILIES), solve_on_a_par_mesh()],
    "errors": list(map(refinement_keeps_a_field, FAMILIES)),
    "iterations": {name: preconditioners(name) for name in FAMILIES},
}
if comm.rank == 0:
    print(json.dumps(results))
