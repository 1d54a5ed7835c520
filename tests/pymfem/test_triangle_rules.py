"""Stock spaces keep MFEM's triangle rules, and Duffy spaces get the collapsed ones."""

import threading

import numpy as np
import pytest
from duffy_and_stock import DUFFY, SCALAR, VECTORS, filled, noise, space, uneven, values, zero
from support import (
    assert_close,
    coefficient,
    gauss_rule,
    mfem,
    output_of,
    reference_triangle,
    square,
    stock_matrix,
    to_scipy,
    with_our_rule,
)

import duffy_mfem as dm

TRIANGLE, ZERO = mfem.Geometry.TRIANGLE, mfem.ConstantCoefficient(0.0)


def exact_mass(fespace):
    vector = fespace.GetFE(0).GetRangeType() == mfem.FiniteElement.VECTOR
    kind = mfem.VectorFEMassIntegrator if vector else mfem.MassIntegrator
    return with_our_rule(fespace, 8, kind()), kind


def test_stock_results_are_the_same_to_the_last_bit():
    program = """
import tempfile, warnings
from support import *
warnings.simplefilter("ignore")
folder = tempfile.TemporaryDirectory()
wave = coefficient(lambda x, y: np.sin(3 * x + y))
def results():
    mesh = square(2)
    for p in (1, 2, 3, 5, 13):
        V = mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(p, 2))
        yield stock_matrix(V, mfem.MassIntegrator(wave), mfem.DiffusionIntegrator()).data
    V = mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(3, 2))
    for order in range(9):
        rule = mfem.IntRules.Get(mfem.Geometry.TRIANGLE, order)
        yield stock_matrix(V, mfem.MassIntegrator(wave, rule)).data
    u = mfem.GridFunction(V)
    u.ProjectCoefficient(wave)
    yield u.ComputeL2Error(wave), u.ComputeL2Error(wave, [rule] * 8)
    flux = mfem.FiniteElementSpace(mesh, V.FEColl(), 2)
    estimator = mfem.ZienkiewiczZhuEstimator(integrator := mfem.DiffusionIntegrator(), u, flux)
    yield estimator.GetLocalErrors().GetDataArray().copy()
    points = mfem.QuadratureSpace(mesh, 4)
    q = mfem.QuadratureFunction(points)
    q.ProjectGridFunction(u)
    q.Save(folder.name + "/q", 17)
    yield points.GetSize(), mfem.QuadratureFunction(mesh, folder.name + "/q").Integrate()
    b = mfem.LinearForm(V)
    data = mfem.QuadratureFunctionCoefficient(q)
    b.AddDomainIntegrator(mfem.DomainLFIntegrator(data, 1, 1))
    b.Assemble()
    yield b.GetDataArray().copy()
    form, y = mfem.NonlinearForm(V), mfem.Vector(u.Size())
    form.AddDomainIntegrator(integrator := mfem.MassIntegrator(wave))
    y.Assign(0.0)
    form.AddMult(u, y)
    yield np.append(y.GetDataArray(), form.GetGradientMatrix(u).GetDataArray())
before = list(results())
ours = h1_space(square(2), 3)
stock_matrix(ours, mfem.MassIntegrator())
print(*(np.array_equal(a, b) for a, b in zip(before, results(), strict=True)))
print(mfem.IntRules.Get(mfem.Geometry.PRISM, 4).GetNPoints() == 18)
print(mfem.IntRules.Get(mfem.Geometry.TRIANGLE, 4).GetNPoints() == 16)
del ours
print(mfem.IntRules.Get(mfem.Geometry.TRIANGLE, 4).GetNPoints() == 6)
"""
    assert output_of("-c", program).split() == ["True"] * 22


@pytest.mark.parametrize("name", DUFFY)
def test_every_way_to_a_mass_matrix_is_exact(name):
    mesh = uneven("triangles")
    early = mfem.QuadratureSpace(mesh, 8).GetIntRule(0)  # MFEM's own rule
    fespace = space(mesh, name)
    expected, kind = exact_mass(fespace)
    for rule in (None, early, mfem.IntRules.Get(TRIANGLE, 8)):
        integrator = kind()
        integrator.SetIntRule(rule)
        assert_close(stock_matrix(fespace, integrator).toarray(), expected)
    mixed = mfem.MixedBilinearForm(fespace, fespace)
    mixed.AddDomainIntegrator(kind())
    mixed.Assemble(0)
    mixed.Finalize(0)
    assert_close(to_scipy(mixed.SpMat()).toarray(), expected)
    both = mfem.SesquilinearForm(fespace)
    both.AddDomainIntegrator(kind(), kind())
    both.Assemble(0)
    both.Finalize(0)
    assert_close(to_scipy(both.imag().SpMat()).toarray(), expected)

    u = noise(fespace)
    nothing = mfem.VectorConstantCoefficient(mfem.Vector([0.0, 0.0])) if name in VECTORS else ZERO
    norm = np.sqrt(values(u) @ expected @ values(u))
    assert u.ComputeL2Error(nothing) == pytest.approx(norm, rel=1e-12)
    assert u.ComputeL2Error(nothing, [early] * 8) == pytest.approx(norm, rel=1e-12)


def test_a_programs_own_element_loop_is_exact():
    fespace = space(reference_triangle(), "h1", p=4)
    element, dofs = fespace.GetFE(0), np.ix_(*[fespace.GetElementDofs(0)] * 2)
    expected, block = exact_mass(fespace)[0][dofs], mfem.DenseMatrix()
    mfem.MassIntegrator().AssembleElementMatrix(element, fespace.GetElementTransformation(0), block)
    assert_close(values(block), expected)
    rule, shape, by_hand = mfem.IntRules.Get(TRIANGLE, 8), mfem.Vector(element.GetDof()), 0
    for ip in map(rule.IntPoint, range(rule.GetNPoints())):
        element.CalcShape(ip, shape)
        by_hand += ip.weight * np.outer(values(shape), values(shape))
    assert_close(by_hand, expected)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("name", ["h1", "stock h1"])
def test_newton_sees_the_same_form_as_python(name, hidden):
    fespace, _alive = space(uneven("triangles"), name), space(uneven(), "h1")
    form = mfem.NonlinearForm(fespace)
    weight = SCALAR if not hidden else mfem.ConstantCoefficient(2.0)
    form.AddDomainIntegrator(mfem.MassIntegrator(mfem.ProductCoefficient(weight, weight)))
    u, b, found = noise(fespace), zero(fespace), zero(fespace)
    form.Mult(u, b)
    if hidden:  # a stock operator in between, through which only C++ reaches the form
        product = zero(fespace)
        mfem.ScaledOperator(form, 1.0).Mult(u, product)
        assert_close(values(product), values(b))
        return
    linear, newton = mfem.GMRESSolver(), mfem.NewtonSolver()
    for solver in (linear, newton):
        solver.SetRelTol(1e-14)
        solver.SetMaxIter(200 if solver is linear else 3)
    linear.SetKDim(100)
    newton.SetOperator(form)
    newton.SetSolver(linear)
    newton.Mult(b, found)
    assert_close(values(found), values(u), 1e-8)


def test_a_duffy_field_deep_inside_a_coefficient_is_integrated_exactly():
    mesh = uneven("triangles")
    u = noise(space(mesh, "h1"))
    inner = mfem.GridFunctionCoefficient(u)
    form = mfem.LinearForm(space(mesh, "stock l2", p=0))
    squared = mfem.SumCoefficient(0.0, mfem.ProductCoefficient(inner, inner))
    form.AddDomainIntegrator(mfem.DomainLFIntegrator(squared, 0, 4))
    form.Assemble()
    assert form.Sum() == pytest.approx(u.ComputeL2Error(ZERO) ** 2, rel=1e-12)


@pytest.mark.parametrize("name", ["h1", "stock h1"])
def test_quadrature_data_on_a_duffy_mesh(name, tmp_path):
    mesh = uneven()
    u = noise(space(mesh, "h1"))
    function = mfem.QuadratureFunction(mfem.QuadratureSpace(mesh, 4))
    function.ProjectGridFunction(u)
    function.Save(str(tmp_path / "q"), 17)
    loads = []
    for data in (mfem.QuadratureFunctionCoefficient(function), mfem.GridFunctionCoefficient(u)):
        form = mfem.LinearForm(space(mesh, name))
        form.AddDomainIntegrator(mfem.DomainLFIntegrator(data))
        form.Assemble()
        loads.append(values(form))
    assert_close(*loads)
    assert np.array_equal(
        values(mfem.QuadratureFunction(mesh, str(tmp_path / "q"))), values(function)
    )


def test_stock_points_under_a_duffy_form_are_refused():
    mesh = uneven("triangles")
    function = mfem.QuadratureFunction(mfem.QuadratureSpace(mesh, 4))
    form = mfem.LinearForm(space(mesh, "h1"))
    form.AddDomainIntegrator(mfem.DomainLFIntegrator(mfem.QuadratureFunctionCoefficient(function)))
    with pytest.raises(dm.InputError, match="QuadratureSpace after"):
        form.Assemble()


def test_high_stock_orders_beside_a_duffy_space():
    mesh = reference_triangle()
    _alive, stock = space(mesh, "h1"), space(mesh, "stock h1", p=20)
    steep = coefficient(lambda x, y: abs(x - y) ** 1.5)
    assert zero(stock).ComputeL2Error(steep) == pytest.approx(0.05**0.5, rel=1e-5)
    with pytest.warns(RuntimeWarning, match="negative weights"):
        stock_matrix(stock, mfem.MassIntegrator())
    positive = mfem.MassIntegrator(mfem.IntRules.Get(TRIANGLE, 40))
    expected = with_our_rule(stock, 21, mfem.MassIntegrator())
    assert_close(stock_matrix(stock, positive).toarray(), expected, 1e-11)


def test_nested_calls_threads_and_errors_leave_each_call_its_rules():
    mesh = uneven("triangles")
    ours, stock = space(mesh, "h1"), space(mfem.Mesh(mesh), "stock h1")
    expected, results, threads = exact_mass(ours)[0], [], []

    def assemble_ours():
        results.append(stock_matrix(ours, mfem.MassIntegrator()).toarray())

    def interrupt(x, y):
        if not threads:
            assemble_ours()
            threads.append(threading.Thread(target=assemble_ours))
            threads[0].start()
            threads[0].join(0.05)
        return np.exp(x)

    plain = stock_matrix(stock, mfem.MassIntegrator(coefficient(lambda x, y: np.exp(x))))
    interrupted = stock_matrix(stock, mfem.MassIntegrator(coefficient(interrupt)))
    threads[0].join()
    assert np.array_equal(interrupted.data, plain.data)
    with pytest.raises(TypeError):
        filled(stock).ComputeL2Error("no coefficient")
    assert mfem.IntRules.Get(TRIANGLE, 4).GetNPoints() == gauss_rule(4, True).GetNPoints()
    assert len(results) == 2
    for matrix in results:
        assert_close(matrix, expected)


def test_hybridization_solves_a_polynomial_problem():
    mesh = uneven()
    fespace = space(mesh, "rt")
    u = filled(fespace)
    traces = mfem.FiniteElementSpace(mesh, mfem.DG_Interface_FECollection(2, 2))
    form, load, none = mfem.BilinearForm(fespace), mfem.LinearForm(fespace), mfem.intArray()
    form.AddDomainIntegrator(mfem.VectorFEMassIntegrator())
    form.EnableHybridization(traces, mfem.NormalTraceJumpIntegrator(), none)
    form.Assemble()
    load.AddDomainIntegrator(mfem.VectorFEDomainLFIntegrator(mfem.VectorGridFunctionCoefficient(u)))
    load.Assemble()
    A, B, X, found = mfem.SparseMatrix(), mfem.Vector(), mfem.Vector(), zero(fespace)
    form.FormLinearSystem(none, found, load, A, X, B)
    X.GetDataArray()[:] = np.linalg.lstsq(to_scipy(A).toarray(), values(B))[0]
    form.RecoverFEMSolution(X, load, found)
    assert_close(values(found), values(u), 1e-10)


def test_collapsed_data_is_read_by_a_program_with_no_duffy_collection(tmp_path):
    u = filled(space(mesh := square(2), "h1"))
    function = mfem.QuadratureFunction(mfem.QuadratureSpace(mesh, 4))
    function.ProjectGridFunction(u)
    function.Save(str(tmp_path / "q"), 17)
    program = """
from support import *
dm.solve
mesh = square(2)
data = mfem.QuadratureFunctionCoefficient(mfem.QuadratureFunction(mesh, "q"))
form = mfem.LinearForm(mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(2, 2)))
form.AddDomainIntegrator(mfem.DomainLFIntegrator(data))
form.Assemble()
print(form.Sum())
"""
    assert float(output_of("-c", program, cwd=tmp_path)) == pytest.approx(13 / 12, rel=1e-13)


@pytest.mark.parametrize("wrap", [list, mfem.FiniteElementSpaceArray])
def test_a_block_form_with_one_duffy_space(wrap):
    mesh, shear = uneven("triangles"), mfem.ConstantCoefficient(1.0)
    spaces = [space(mesh, "h1", 2), space(mesh, "stock h1", p=1)]
    form = mfem.BlockNonlinearForm(wrap(spaces))
    form.AddDomainIntegrator(mfem.IncompressibleNeoHookeanIntegrator(shear))
    u = values(noise(spaces[0]))
    energy = form.GetEnergy(mfem.Vector(np.append(u, np.zeros(spaces[1].GetVSize()))))
    stiffness = with_our_rule(space(mesh, "h1"), 8, mfem.DiffusionIntegrator())
    squares = sum(part @ stiffness @ part for part in u.reshape(2, -1))
    assert energy == pytest.approx((squares - 3) / 2, rel=1e-12)
