"""Run under mpirun by test_par_methods.py: the patches on a parallel PyMFEM's classes."""

import gc

import numpy as np
import pytest
from duffy_and_stock import COLLECTIONS, DUFFY, SCALAR, VECTOR, error, exact, uneven, values
from mpi4py import MPI
from support import boundary_dofs, coefficient, mfem, vector_coefficient

import duffy_mfem as dm

comm = MPI.COMM_WORLD
ONE = mfem.ConstantCoefficient(1.0)
GRADIENT = vector_coefficient(lambda x, y: (y + 1, x - 4 * y))


def divided(shape="mixed", nonconforming=False):
    mesh = uneven(shape)
    mesh.UniformRefinement()
    if nonconforming:
        mesh.EnsureNCMesh(True)
    return mfem.ParMesh(comm, mesh)


def zero(mesh, name, vdim=1):
    field = mfem.ParGridFunction(mfem.ParFiniteElementSpace(mesh, COLLECTIONS[name](2), vdim))
    field.Assign(0.0)
    return field


def filled(mesh, name):
    (field := zero(mesh, name)).ProjectCoefficient(exact(field))
    return field


def follows(field):
    field.ParFESpace().Update()
    field.Update()
    field.SetTrueVector()
    field.SetFromTrueVector()
    assert error(field) < 1e-10, field.FESpace().FEColl().Name()


def complex_normal():
    whole = filled(divided(), "rt")
    both, dofs = mfem.ParComplexGridFunction(whole.ParFESpace()), boundary_dofs(whole.ParFESpace())
    both.Assign(0.0)
    both.ProjectBdrCoefficientNormal(VECTOR, VECTOR, mfem.intArray([1] * 4))
    found, expected = (values(field.GetTrueDofs())[dofs.ToList()] for field in (both.imag(), whole))
    assert found == pytest.approx(expected, abs=1e-12)


def point_values():
    mesh = divided()
    u, integrator = filled(mesh, "h1"), mfem.DiffusionIntegrator(ONE)
    u.ComputeFlux(integrator, flux := zero(mesh, "l2", 2))
    assert flux.ComputeL2Error(GRADIENT) < 1e-11
    u.GetDerivative(1, 1, derivative := zero(mesh, "l2"))
    assert derivative.ComputeL2Error(coefficient(lambda x, y: x - 4 * y)) < 1e-11
    (copy := zero(mesh, "l2")).ProjectGridFunction(u)
    assert error(copy) < 1e-11
    assert copy.ComputeDGFaceJumpError(SCALAR, ONE, mfem.JumpScaling()) < 1e-11
    smooth = zero(mesh, "rt").ParFESpace()
    for estimator in [
        mfem.KellyErrorEstimator(integrator, u, flux.ParFESpace()),
        mfem.L2ZienkiewiczZhuEstimator(integrator, u, flux.ParFESpace(), smooth),
    ]:
        assert estimator.GetLocalErrors().Max() < 1e-8


def triangle_rules():
    mesh = divided("triangles")
    _alive = zero(mesh, "h1")
    for name in ("h1", "stock h1"):
        points = []
        form = mfem.ParBilinearForm(zero(mesh, name).ParFESpace())
        form.AddDomainIntegrator(
            mfem.MassIntegrator(coefficient(lambda *x, seen=points: seen.append(x) or 1))
        )
        form.Assemble()
        assert len(points) == mesh.GetNE() * (16 if name == "h1" else 6)


def orient_and_bisection():
    mesh = divided("triangles")
    mesh.SetCurvature(3)
    fields = [filled(mesh, name) for name in [*DUFFY, "stock nd"]]
    for change in (dm.orient, *[lambda mesh: mesh.GeneralRefinement(mfem.intArray([0, 1]))] * 3):
        change(mesh)
        for field in fields:
            follows(field)


def derefinement():
    mesh = divided(nonconforming=True)
    mesh.GeneralRefinement(mfem.intArray([0, 2]), 1)
    mesh.GeneralRefinement(mfem.intArray([0]), 1)
    mesh.Rebalance()
    fields = [filled(mesh, name) for name in DUFFY]
    assert mesh.DerefineByError(mfem.Vector(np.zeros(mesh.GetNE())), 1.0)
    for field in fields:
        follows(field)


def submeshes():
    mesh = divided()
    part = mfem.ParSubMesh.CreateFromDomain(mesh, mfem.intArray([1]))
    for name in ("h1", "nd", "rt", "l2"):
        for above in (name, "stock " + name):
            whole, piece = filled(mesh, above), zero(part, name)
            mfem.ParSubMesh.Transfer(whole, piece)
            assert error(piece) < 1e-11
        mfem.ParSubMesh.CreateTransferMap(piece, whole := filled(mesh, name)).Transfer(piece, whole)
        assert error(whole) < 1e-11
    if comm.size > 1:
        with pytest.raises(dm.InputError, match="same Duffy collection"):
            mfem.ParSubMesh.Transfer(piece, filled(mesh, "stock l2"))


def stock_submeshes():
    solid = mfem.ParMesh(comm, mfem.Mesh.MakeCartesian3D(2, 2, 2, mfem.Element.TETRAHEDRON))
    side = mfem.ParSubMesh.CreateFromBoundary(solid, mfem.intArray([1, 2]))
    function = coefficient(lambda x, y, z: x * y + z)
    whole, piece = (
        mfem.ParGridFunction(mfem.ParFiniteElementSpace(mesh, mfem.H1_FECollection(4, dim)))
        for mesh, dim in [(solid, 3), (side, 2)]
    )
    whole.ProjectCoefficient(function)
    mfem.ParSubMesh.Transfer(whole, piece)
    mfem.ParSubMesh.Transfer(piece, whole)
    assert whole.ComputeL2Error(function) < 1e-11
    mfem.ParSubMesh.Transfer(whole, ours := zero(side, "h1"))
    assert ours.ComputeL2Error(function) < 1e-11


def duffy_nodes():
    mesh = divided()
    mesh.SetNodalFESpace(zero(mesh, "h1", 2).ParFESpace())
    assert error(filled(mfem.ParMesh(mesh), "h1")) < 1e-11
    assert dm.solve(mesh, 2).area == pytest.approx(1)
    serial = uneven()
    serial.SetNodalFESpace(mfem.FiniteElementSpace(serial, COLLECTIONS["h1"](2), 2))
    with pytest.raises(dm.InputError, match="SetCurvature"):
        mfem.ParMesh(comm, serial)
    field = mfem.GridFunction(serial.GetNodes().FESpace())
    with pytest.raises(dm.InputError, match="from its name"):
        mfem.ParGridFunction(mesh, field)


def lifetimes():
    mesh = dm.solve(divided(), 2).grid_function.ParFESpace().GetParMesh()
    gc.collect()
    assert error(filled(mesh, "nd")) < 1e-11


for case in (
    complex_normal,
    point_values,
    triangle_rules,
    orient_and_bisection,
    derefinement,
    submeshes,
    stock_submeshes,
    duffy_nodes,
    lifetimes,
):
    case()
    if comm.rank == 0:
        print(case.__name__, flush=True)
