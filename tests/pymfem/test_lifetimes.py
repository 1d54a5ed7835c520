"""An object that a getter returns keeps its owner alive, and nothing is kept needlessly."""

import gc
import weakref

import pytest
from duffy_and_stock import error, filled, space, uneven, zero
from support import bend, mapped, mfem, output_of, square

import duffy_mfem as dm
from duffy_mfem.pymfem.patches import PATCHES


def assembled(fespace):
    form = mfem.BilinearForm(fespace)
    form.AddDomainIntegrator(mfem.MassIntegrator())
    form.Assemble()
    return form


@pytest.mark.parametrize(
    ("make", "get"),
    [
        (uneven, lambda mesh: filled(space(mesh, "h1")).FESpace().GetMesh()),
        (uneven, lambda mesh: space(mesh, "h1").GetElementTransformation(0)),
        (uneven, lambda mesh: mesh.GetElement(0)),
        (uneven, lambda mesh: mfem.SubMesh.CreateFromDomain(mesh, mfem.intArray([1]))),
        (uneven, lambda mesh: mfem.QuadratureFunction(mfem.QuadratureSpace(mesh, 2)).GetSpace()),
        (lambda: dm.H1Duffy_FECollection(2), lambda fec: fec.FiniteElementForGeometry(2)),
        (lambda: space(uneven(), "nd"), lambda fespace: zero(fespace).FESpace()),
        (lambda: space(uneven(), "nd"), lambda fespace: mfem.GridFunction(zero(fespace))),
        (lambda: space(uneven(), "nd"), lambda fespace: mfem.NonlinearForm(fespace)),
        (lambda: space(uneven(), "nd"), lambda fespace: fespace.GetElementToDofTable()),
        (lambda: mfem.ComplexGridFunction(space(uneven(), "rt")), lambda u: u.imag()),
        (lambda: assembled(space(uneven(), "h1")), lambda form: form.SpMat()),
        (lambda: filled(space(uneven(), "h1")), mfem.GradientGridFunctionCoefficient),
        (lambda: dm.solve(mapped(square(2), bend), 2).mesh, lambda mesh: mesh.GetNodes()),
        (
            lambda: dm.LORDiscretization(space(uneven(), "h1")).GetMesh(),
            lambda mesh: mesh.GetElement(0),
        ),
    ],
)
def test_the_owner_lives_exactly_as_long_as_what_it_lent(make, get):
    owner = make()
    lent, alive = get(owner), weakref.ref(owner)
    del owner
    gc.collect()
    assert alive() is not None
    gc.disable()
    try:
        del lent
        assert alive() is None
    finally:
        gc.enable()


def test_results_outlive_what_they_came_from():
    program = """
import gc
from support import *
def results():
    for name in ("h1", "lagrange"):
        yield dm.Problem(square(2), 3, space=name).solve().grid_function.FESpace()
    yield dm.load_grid_function(DATA / "saved/field.mesh", DATA / "saved/h1.gf").FESpace()
    yield dm.solve(mapped(square(2), bend), 2).mesh.GetNodes().FESpace()
spaces = list(results())
gc.collect()
for V in spaces:
    mesh = V.GetMesh()
    del V
    print(mesh.GetNE() > 0 and sum(map(mesh.GetElementVolume, range(mesh.GetNE()))) > 0.5)
"""
    assert output_of("-c", program, MALLOC_PERTURB_="165").split() == ["True"] * 4


@pytest.mark.parametrize("step", [mfem.GridFunction, lambda u: filled(u.FESpace())])
def test_a_time_loop_keeps_no_old_fields(step):
    u = filled(space(uneven(), "h1"))
    first = weakref.ref(u)
    u = step(u)
    second = weakref.ref(u)
    u = step(u)
    assert first() is None and second() is None
    assert error(u) < 1e-13


def test_every_row_of_the_table_patches_something():
    idle = [patch.classes for patch in PATCHES if not list(patch.targets())]
    assert all(name.startswith(("Par", "Hypre")) for name in idle), idle
