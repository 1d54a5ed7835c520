"""The H1 collection inside stock PyMFEM."""

import gc

import numpy as np
import pytest
import scipy.linalg
from support import (
    KINDS,
    REFERENCE,
    coefficient,
    extreme_eigenvalues,
    h1_space,
    mfem,
    output_of,
    point,
    reference_triangle,
    sample_mesh,
    solve_as_mfem_programs_do,
    square,
    stock_matrix,
    to_scipy,
    vector_coefficient,
)

import duffy_mfem as dm
from duffy_mfem.spaces.fespace import space_of


def projection(fespace, function):
    field = mfem.GridFunction(fespace)
    field.ProjectCoefficient(coefficient(function))
    return field


def polynomial(order):
    return lambda x, y: (0.3 + 0.5 * x - 0.7 * y) ** order + x ** (order - 1) * y


@pytest.mark.parametrize("order", [1, 2, 3, 8, 64])
def test_basis_is_dual_to_the_nodes(order):
    collection = dm.H1Duffy_FECollection(order, 2)
    assert isinstance(collection, mfem.FiniteElementCollection)
    element = collection.FiniteElementForGeometry(mfem.Geometry.TRIANGLE)
    assert element.GetDof() == order**2 + order + 1
    shape = mfem.Vector(element.GetDof())
    for k in range(0, element.GetDof(), 1 + order // 8):
        element.CalcShape(element.GetNodes().IntPoint(k), shape)
        assert np.abs(shape.GetDataArray() - (np.arange(shape.Size()) == k)).max() < 1e-9


@pytest.mark.parametrize("order", [1, 2, 5, 12])
@pytest.mark.parametrize("shape", ["triangles", "mixed"])
def test_polynomials_are_reproduced(order, shape):
    fespace = h1_space(square(2, shape), order)
    assert (
        projection(fespace, polynomial(order)).ComputeL2Error(coefficient(polynomial(order)))
        < 1e-13
    )


@pytest.mark.parametrize("at", [(0.2, 0.3), (0.0, 1.0), (1e-9, 1 - 3e-9), (1.0, 0.0)])
def test_derivatives_of_a_polynomial_hold_up_to_the_apex(at):
    fespace = h1_space(reference_triangle(), 4)
    field = projection(fespace, lambda x, y: x**2 * y**2 + x * y + 3 * x)
    values = field.GetDataArray()[fespace.GetElementDofs(0)]
    x, y = at
    gradient, hessian = mfem.DenseMatrix(21, 2), mfem.DenseMatrix(21, 3)
    fespace.GetFE(0).CalcDShape(point(x, y), gradient)
    assert values @ gradient.GetDataArray() == pytest.approx(
        [2 * x * y * y + y + 3, 2 * x * x * y + x], abs=1e-10
    )
    fespace.GetFE(0).CalcHessian(point(x, y), hessian)
    assert values @ hessian.GetDataArray() == pytest.approx(
        [2 * y * y, 4 * x * y + 1, 2 * x * x], abs=1e-4
    )


@pytest.mark.parametrize("order", ["2", "4"])
def test_stock_integrators_give_the_reference_eigenvalues(order):
    fespace = h1_space(reference_triangle(), int(order))
    stiffness = stock_matrix(fespace, mfem.DiffusionIntegrator()).toarray()
    mass = stock_matrix(fespace, mfem.MassIntegrator()).toarray()
    expected = REFERENCE["fingerprints"][order]["neumann_laplace"]
    assert scipy.linalg.eigvalsh(stiffness, mass)[1:7] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("order", ["2", "8", "16"])
def test_stock_mass_matrix_has_the_reference_conditioning(order):
    mass = stock_matrix(h1_space(reference_triangle(), int(order)), mfem.MassIntegrator()).toarray()
    expected = REFERENCE["triangle"][order]["h1_mass"]["jacobi"]
    assert extreme_eigenvalues(mass, np.diag(np.diag(mass))) == pytest.approx(expected, rel=1e-7)


def test_error_norm_is_right_at_order_64():
    fespace = h1_space(reference_triangle(), 64)
    field = projection(fespace, lambda x, y: np.sin(20 * x + y) + 1)
    assert field.ComputeL2Error(coefficient(lambda x, y: np.sin(20 * x + y))) == pytest.approx(
        0.5**0.5, rel=1e-11
    )


def test_rules_are_replaced_even_if_mfem_made_them_first():
    program = """
from support import *
stock = mfem.FiniteElementSpace(reference_triangle(), mfem.H1_FECollection(4, 2))
before = stock_matrix(stock, mfem.MassIntegrator())
held = mfem.IntRules.Get(mfem.Geometry.TRIANGLE, 8)
mass = stock_matrix(h1_space(reference_triangle(), 4), mfem.MassIntegrator()).toarray()
print(extreme_eigenvalues(mass, np.diag(np.diag(mass)))["kappa"], held.GetNPoints())
print(abs(stock_matrix(stock, mfem.MassIntegrator()) - before).max())
"""
    kappa, points, change = map(float, output_of("-c", program).split())
    assert kappa == pytest.approx(REFERENCE["triangle"]["4"]["h1_mass"]["jacobi"]["kappa"])
    assert points == 16
    assert change < 1e-15


@pytest.mark.parametrize("condense", [False, True])
def test_ordinary_program_solves_a_polynomial_problem_exactly(condense):
    fespace = h1_space(square(2, "mixed"), 5)
    exact = coefficient(lambda x, y: x**3 * y**2 + y)
    source = coefficient(lambda x, y: -6 * x * y**2 - 2 * x**3)
    x = mfem.GridFunction(fespace)
    x.Assign(0.0)
    x.ProjectBdrCoefficient(exact, mfem.intArray([1] * 4))
    b = mfem.LinearForm(fespace)
    b.AddDomainIntegrator(mfem.DomainLFIntegrator(source))
    a = mfem.BilinearForm(fespace)
    a.AddDomainIntegrator(mfem.DiffusionIntegrator())
    solve_as_mfem_programs_do(a, b, x, condense)
    assert x.ComputeL2Error(exact) < 1e-12
    gradient = vector_coefficient(lambda x, y: (3 * x**2 * y**2, 2 * x**3 * y + 1))
    assert x.ComputeGradError(gradient) < 1e-11


@pytest.mark.parametrize("nonconforming", [False, True])
def test_refinement_carries_a_polynomial_over(nonconforming):
    mesh = square(2, "mixed")
    if nonconforming:
        mesh.EnsureNCMesh(True)
    fespace = h1_space(mesh, 4)
    field = projection(fespace, polynomial(4))
    if nonconforming:
        mesh.GeneralRefinement(mfem.intArray([0, 2]))
    else:
        mesh.UniformRefinement()
    fespace.Update()
    field.Update()
    assert field.ComputeL2Error(coefficient(polynomial(4))) < 1e-12


def test_clone_keeps_the_class():
    clone = dm.H1Duffy_FECollection(3).Clone(5)
    assert isinstance(clone, dm.H1Duffy_FECollection)
    assert clone.GetOrder() == 5
    assert mfem.FiniteElementCollection.Clone(clone, 2).Name() == "DuffyH1_2D_P2"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 4])
def test_array_numbering_is_mfems(kind, order):
    fespace = h1_space(sample_mesh(kind), order)
    space = space_of(fespace)
    field = projection(fespace, lambda *x: x[0] + 7 * x[1])
    refined = dm.LORDiscretization(fespace).GetMesh()
    x, vertices = field.GetDataArray(), np.array(refined.GetVertexArray())
    assert space.size == fespace.GetNDofs()
    assert vertices[:, 0] + 7 * vertices[:, 1] == pytest.approx(x, abs=1e-13)


def test_nothing_dangles():
    element = dm.H1Duffy_FECollection(7).FiniteElementForGeometry(mfem.Geometry.TRIANGLE)
    fespace = h1_space(square(2), 3)
    operator = dm.MatrixFreeOperator(h1_space(square(2), 3))
    lor = dm.LORDiscretization(h1_space(square(2), 3))
    matrix, refined = lor.GetAssembledMatrix(), lor.GetMesh()
    field = dm.solve(square(2), 3, dirichlet=1).grid_function
    lonely = projection(h1_space(square(2), 3), lambda x, y: 1)
    del lor
    gc.collect()
    clutter = [h1_space(square(3), 2) for _ in range(20)]
    assert element.GetDof() == 57
    assert stock_matrix(fespace, mfem.MassIntegrator()).sum() == pytest.approx(1)
    assert (operator @ np.ones(operator.Height())).sum() == pytest.approx(1)
    assert to_scipy(matrix).sum() == pytest.approx(1)
    assert refined.GetNE() == 72
    assert field.ComputeL2Error(mfem.ConstantCoefficient(1.0)) < 1e-9
    assert lonely.ComputeL2Error(mfem.ConstantCoefficient(1.0)) < 1e-14
    del clutter


@pytest.mark.parametrize("shape", ["triangles", "mixed"])
def test_stock_fast_paths_name_the_replacement(shape):
    fespace = h1_space(square(2, shape), 3)
    for level in ("PARTIAL", "ELEMENT", "FULL", "NONE"):
        forms = [mfem.MixedBilinearForm(fespace, fespace), mfem.NonlinearForm(fespace)]
        for form in forms + [mfem.BilinearForm(fespace)] * (level != "PARTIAL"):
            with pytest.raises(dm.InputError, match="MatrixFreeOperator"):
                form.SetAssemblyLevel(getattr(mfem, f"AssemblyLevel_{level}"))
    with pytest.raises(dm.InputError, match=r"duffy_mfem\.LORDiscretization"):
        mfem.LORDiscretization(fespace)


@pytest.mark.parametrize("collection", [mfem.H1_FECollection, dm.H1Duffy_FECollection])
def test_partial_assembly_still_works_on_quads(collection):
    fespace = mfem.FiniteElementSpace(square(2, "quads"), collection(3, 2))
    form = mfem.BilinearForm(fespace)
    form.SetAssemblyLevel(mfem.AssemblyLevel_PARTIAL)
    form.AddDomainIntegrator(mfem.MassIntegrator())
    form.Assemble()
    ones, product = mfem.Vector([1.0] * fespace.GetNDofs()), mfem.Vector(fespace.GetNDofs())
    form.Mult(ones, product)
    assert product.Sum() == pytest.approx(1)


@pytest.mark.parametrize("arguments", [(0, 2), (129, 2), (2.5, 2), (3, 4), ("3", 2)])
def test_bad_collections_are_refused(arguments):
    with pytest.raises(dm.InputError):
        dm.H1Duffy_FECollection(*arguments)


def test_a_solid_mesh_is_refused():
    mesh = mfem.Mesh.MakeCartesian3D(1, 1, 1, mfem.Element.TETRAHEDRON)
    with pytest.raises((RuntimeError, dm.InputError), match="triangles and quad"):
        mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(2))
