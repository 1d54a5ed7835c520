"""Stock calls that treat DOFs as point values give the same results on Duffy and stock spaces."""

import numpy as np
import pytest
from duffy_and_stock import (
    BROKEN,
    DUFFY,
    SCALAR,
    SCALARS,
    VECTOR,
    VECTORS,
    error,
    exact,
    filled,
    space,
    stock_name,
    uneven,
    values,
    zero,
)
from support import assert_close, coefficient, gauss_rule, mfem, point, vector_coefficient

import duffy_mfem as dm

ONE = mfem.ConstantCoefficient(1.0)
GRADIENT = vector_coefficient(lambda x, y: (y + 1, x - 4 * y))
WALLS = mfem.intArray([1] * 4)


def output(call, kind=mfem.Vector):
    call(result := kind())
    return values(result)


def cells(u):
    return range(u.FESpace().GetNE())


def at(u, cell):
    mapping = u.FESpace().GetElementTransformation(cell)
    mapping.SetIntPoint(POINT)
    return mapping


def sampled(u):
    function = mfem.QuadratureFunction(mfem.QuadratureSpace(u.FESpace().GetMesh(), 1))
    if u.FESpace().FEColl().Name().startswith("RT"):  # which MFEM samples on quads only
        return [
            output(lambda v, k=k: u.GetVectorValue(k, function.GetIntRule(k).IntPoint(0), v))
            for k in cells(u)
        ]
    function.ProjectGridFunction(u)
    return values(function).reshape(-1, u.VectorDim())


def averages(u, name):
    means = zero(space(u.FESpace().GetMesh(), name, p=0))
    u.GetElementAverages(means)
    return [means.GetValue(k, POINT) for k in cells(u)]


def element_errors(u):
    errors = mfem.Vector(u.FESpace().GetNE())
    u.ComputeElementL2Errors(ONE if u.VectorDim() == 1 else GRADIENT, errors)
    return values(errors)


POINT, RULE = point(0.2, 0.3), gauss_rule(2, True)
STEP = mfem.PWConstCoefficient(mfem.Vector([-7.0, -9.0]))
BELOW = mfem.SumCoefficient(SCALAR, STEP)
READERS = {
    "GetVectorValue": lambda u: [
        output(lambda v, k=k: u.GetVectorValue(k, POINT, v)) for k in cells(u)
    ],
    "GetVectorValue by map": lambda u: output(lambda v: u.GetVectorValue(at(u, 1), POINT, v)),
    "GetVectorValues": lambda u: output(
        lambda m: u.GetVectorValues(at(u, 1), RULE, m), mfem.DenseMatrix
    ),
    "GetNodalValues": lambda u: u.GetNodalValues(1),
    "ComputeElementL2Errors": element_errors,
    "ProjectGridFunction": sampled,
}
SCALAR_READERS = {
    "GetValue": lambda u: [u.GetValue(k, POINT) for k in cells(u)],
    "GetValues": lambda u: output(lambda v: u.GetValues(1, RULE, v)),
    "GetElementAverages": lambda u: averages(u, "stock l2"),
    "GetElementAverages in L2Duffy": lambda u: averages(u, "l2"),
    "ComputeL1Error": lambda u: u.ComputeL1Error(BELOW),
    "ComputeMaxError": lambda u: u.ComputeMaxError(BELOW),
    "ComputeW11Error": lambda u: u.ComputeW11Error(BELOW, GRADIENT, 1),
    "ComputeDGFaceJumpError": lambda u: u.ComputeDGFaceJumpError(BELOW, ONE, 1.0),
}


@pytest.mark.parametrize("shape", ["triangles", "quads", "mixed"])
@pytest.mark.parametrize("name", DUFFY)
def test_readers_agree_with_a_stock_field(name, shape):
    mesh = uneven(shape)
    ours, stock = (filled(space(mesh, kind)) for kind in (name, stock_name(name)))
    for method, read in (READERS | (SCALAR_READERS if name in SCALARS else {})).items():
        assert np.array(read(ours)) == pytest.approx(np.array(read(stock)), abs=1e-11), method


def all_dofs(u):
    return mfem.intArray(list(range(u.FESpace().GetNDofs())))


def other(u, name):
    return filled(space(u.FESpace().GetMesh(), name, u.FESpace().GetVDim()))


WRITERS = {
    "listed DOFs": lambda u: u.ProjectCoefficient(exact(u), all_dofs(u)),
    "by region": lambda u: u.ProjectDiscCoefficient(exact(u)),
    "global L2": lambda u: u.ProjectCoefficientGlobalL2(exact(u), 1e-15),
    "element L2": lambda u: u.ProjectCoefficientElementL2(exact(u)),
    "averaged": lambda u: u.ProjectDiscCoefficient(exact(u), mfem.GridFunction.ARITHMETIC),
}
SCALAR_WRITERS = {
    "from H1": lambda u: u.ProjectGridFunction(other(u, "stock h1")),
    "from L2Duffy": lambda u: u.ProjectGridFunction(other(u, "l2")),
    "values from H1": lambda u: u.GetValuesFrom(other(u, "h1")),
    "values from L2Duffy": lambda u: u.GetValuesFrom(other(u, "l2")),
}
VECTOR_WRITERS = {
    "from ND": lambda u: u.ProjectGridFunction(other(u, "nd")),
    "from RT": lambda u: u.ProjectGridFunction(other(u, "stock rt")),
}


@pytest.mark.parametrize(
    ("name", "vdim", "ordering"),
    [(name, 1, 0) for name in DUFFY] + [(name, 2, k) for name in SCALARS for k in (0, 1)],
)
def test_writers_reproduce_a_polynomial(name, vdim, ordering):
    fespace = space(uneven(), name, vdim, ordering)
    for method, write in (
        WRITERS | (SCALAR_WRITERS if name in SCALARS else VECTOR_WRITERS)
    ).items():
        write(u := zero(fespace))
        assert error(u) < 1e-10, method


@pytest.mark.parametrize("name", DUFFY)
def test_a_stock_field_takes_a_duffy_one(name):
    mesh = uneven()
    u = zero(space(mesh, stock_name(name)))
    u.ProjectGridFunction(filled(space(mesh, name)))
    assert error(u) < 1e-12


def test_only_the_listed_dofs_change():
    fespace = space(uneven(), "l2", 2)
    u, whole = zero(fespace), filled(space(fespace.GetMesh(), "l2"))
    u.ProjectCoefficient(SCALAR, mfem.intArray([3, 20]), 1)
    expected = np.zeros((2, whole.Size()))
    expected[1, [3, 20]] = values(whole)[[3, 20]]
    assert np.array_equal(values(u), expected.ravel())


@pytest.mark.parametrize("name", SCALARS)
def test_derivatives_and_fluxes(name):
    mesh = uneven()
    u, integrator = filled(space(mesh, "h1")), mfem.DiffusionIntegrator(ONE)
    derivative, flux, copy = (zero(space(mesh, name, vdim)) for vdim in (1, 2, 2))
    u.GetDerivative(1, 1, derivative)
    assert derivative.ComputeL2Error(coefficient(lambda x, y: x - 4 * y)) < 1e-12
    u.ComputeFlux(integrator, flux)
    assert flux.ComputeL2Error(GRADIENT) < 1e-12
    filled(space(mesh, "nd")).ProjectVectorFieldOn(copy)
    assert error(copy) < 1e-12

    local, dofs = mfem.Vector(), flux.FESpace().GetElementVDofs(0)
    own = mfem.Vector(values(u)[u.FESpace().GetElementDofs(0)].tolist())
    integrator.ComputeElementFlux(
        u.FESpace().GetFE(0), at(u, 0), own, flux.FESpace().GetFE(0), local
    )
    assert_close(values(local), values(flux)[dofs], 1e-12)


@pytest.mark.parametrize("name", BROKEN)
def test_kelly_estimator_agrees_with_a_stock_one(name):
    mesh = uneven("triangles")
    stock = zero(space(mesh, "stock h1"))
    stock.ProjectCoefficient(coefficient(lambda x, y: np.sin(3 * x + y * y)))
    ours = zero(space(mesh, "h1"))
    ours.ProjectGridFunction(stock)
    found, expected = (
        values(
            mfem.KellyErrorEstimator(
                mfem.DiffusionIntegrator(ONE), u, space(mesh, flux, 2)
            ).GetLocalErrors()
        )
        for u, flux in [(ours, name), (stock, "stock l2")]
    )
    assert_close(found, expected, 1e-10)


@pytest.mark.parametrize("name", SCALARS)
def test_recovery_estimators_find_no_error_in_a_polynomial(name):
    mesh = uneven()
    u, diffusion = filled(space(mesh, "h1")), mfem.DiffusionIntegrator(ONE)
    displacement, elasticity = filled(space(mesh, "h1", 2)), mfem.ElasticityIntegrator(ONE, ONE)
    for estimator in [
        mfem.ZienkiewiczZhuEstimator(diffusion, u, space(mesh, name, 2)),
        mfem.ZienkiewiczZhuEstimator(elasticity, displacement, space(mesh, name, 3)),
        mfem.LSZienkiewiczZhuEstimator(diffusion, u),
        mfem.LpErrorEstimator(2, SCALAR, filled(space(mesh, name))),
    ]:
        assert estimator.GetLocalErrors().Max() < 1e-9
    flux = zero(space(mesh, name, 2))
    assert mfem.ZZErrorEstimator(diffusion, u, flux, mfem.Vector(), None, 0) < 1e-11
    assert flux.ComputeL2Error(GRADIENT) < 1e-12


@pytest.mark.parametrize("name", VECTORS)
def test_boundary_and_trace_data(name):
    fespace = space(uneven(), name)
    kind = "Normal" if name.startswith("rt") else "Tangent"
    expected, boundary = values(filled(fespace)), mfem.intArray()
    fespace.GetBoundaryTrueDofs(boundary)
    both = mfem.ComplexGridFunction(fespace)
    both.Assign(0.0)
    doubled = mfem.ScalarVectorProductCoefficient(2.0, VECTOR)
    getattr(both, f"ProjectBdrCoefficient{kind}")(VECTOR, doubled, WALLS)
    for part, factor in [(both.real(), 1), (both.imag(), 2)]:
        assert_close(values(part)[boundary.ToList()], factor * expected[boundary.ToList()])
    (copy := zero(fespace)).GetBdrValuesFrom(filled(space(fespace.GetMesh(), name, p=3)))
    assert_close(values(copy)[boundary.ToList()], expected[boundary.ToList()])
    getattr(u := zero(fespace), f"ProjectTraceCoefficient{kind}")(VECTOR)
    assert_close(values(u)[: fespace.GetNEDofs()], expected[: fespace.GetNEDofs()])


@pytest.mark.parametrize("name", DUFFY)
def test_complex_fields(name):
    u = mfem.ComplexGridFunction(space(uneven(), name))
    u.ProjectCoefficient(exact(u), exact(u))
    assert u.ComputeL2Error(exact(u), exact(u)) < 1e-12


@pytest.mark.parametrize("name", ["h1", "h1-11", "l2-radau"])
def test_a_delta_has_its_integral(name):
    u = zero(space(uneven(), name))
    u.ProjectCoefficient(mfem.DeltaCoefficient(0.3, 0.6, 5.0))
    assert u.ComputeL1Error(mfem.ConstantCoefficient(0.0)) == pytest.approx(5)


@pytest.mark.parametrize(
    ("source", "target", "interpolator", "expected"),
    [
        ("h1", ("l2", 2), mfem.GradientInterpolator, GRADIENT),
        ("nd", ("nd", 1), lambda: mfem.ScalarVectorProductInterpolator(ONE), VECTOR),
        ("rt", ("rt", 1), lambda: mfem.ScalarVectorProductInterpolator(ONE), VECTOR),
        ("l2", ("l2", 1), lambda: mfem.ScalarProductInterpolator(ONE), SCALAR),
    ],
)
def test_interpolators(source, target, interpolator, expected):
    mesh = uneven()
    u, image = filled(space(mesh, source)), zero(space(mesh, *target))
    operator = mfem.DiscreteLinearOperator(u.FESpace(), image.FESpace())
    operator.AddDomainInterpolator(interpolator())
    operator.Assemble()
    operator.Mult(u, image)
    assert image.ComputeL2Error(expected) < 1e-11


def inflow(u):
    form = mfem.LinearForm(u.FESpace())
    form.AddBdrFaceIntegrator(mfem.BoundaryFlowIntegrator(ONE, VECTOR, -1.0))
    form.Assemble()


@pytest.mark.parametrize(
    "call",
    [
        inflow,
        lambda u: u.FESpace().GetFaceRestriction(0, mfem.FaceType_Interior),
        lambda u: u.ImposeBounds(0, mfem.Vector([1.0] * 9), 0.0, 1.0),
        lambda u: u.ProjectCoefficient(mfem.DeltaCoefficient(0.3, 0.6, 5.0)),
        lambda u: u.GetBounds(mfem.Vector(), mfem.Vector()),
        lambda u: mfem.DGMassInverse(u.FESpace()),
        lambda u: mfem.L2ProjectionGridTransfer(u.FESpace(), u.FESpace()),
        lambda u: u.ComputeGradError(GRADIENT),
    ],
)
def test_what_has_no_right_value_names_the_cause(call):
    with pytest.raises((dm.InputError, RuntimeError), match="Duffy"):
        call(filled(space(uneven("quads"), "l2")))


@pytest.mark.parametrize("extra", [(mfem.BasisType.GaussLobatto,), (0, mfem.FiniteElement.VALUE)])
def test_a_basis_type_is_named(extra):
    with pytest.raises(dm.InputError, match=r"BasisType.*L2Duffy_FECollection\(3, 2\)"):
        dm.L2Duffy_FECollection(3, 2, *extra)


@pytest.mark.parametrize("name", DUFFY)
def test_paraview_files_hold_the_values(name, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    mesh = uneven()
    files = mfem.ParaViewDataCollection("out", mesh)
    files.SetPrefixPath(str(tmp_path))
    files.SetLevelsOfDetail(2)
    for key, kind in [("ours", name), ("stock", stock_name(name))]:
        files.RegisterField(key, filled(space(mesh, kind)))
    files.Save()
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(next(tmp_path.rglob("*.vtu"))))
    reader.Update()
    data = reader.GetOutput().GetPointData()
    assert_close(*(vtk_to_numpy(data.GetArray(key)) for key in ("ours", "stock")), 1e-11)
