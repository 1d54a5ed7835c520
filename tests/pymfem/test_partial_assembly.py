"""Stock forms at the PARTIAL level, against the same forms fully assembled."""

import gc
import weakref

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
from support import (
    KINDS,
    assert_close,
    boundary_dofs,
    coefficient,
    h1_space,
    mfem,
    sample_mesh,
    square,
    stock_matrix,
    to_scipy,
    with_our_rule,
)

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import as_array, as_vector, bindings

orderings = pytest.mark.parametrize("ordering", ORDERINGS)


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def assert_acts_as(form, matrix, tolerance=1e-11):
    assert bindings.KernelsOf(form)
    x = noise(size := matrix.shape[0])
    assert_close(product(form, x), matrix @ x, tolerance)
    assert_close(product(form, x, "MultTranspose"), matrix.T @ x, tolerance)
    assert abs(diagonal(form, size) - matrix.diagonal()).max() <= tolerance * abs(matrix).max()


def full(fespace, *terms):
    form = form_of(fespace, LEGACY, *terms)
    return to_scipy(form.SpMat())


def two_regions(shape="mixed"):
    return square(2, shape, region=lambda i, j: 1 + j)


@pytest.mark.parametrize(("shape", "N"), [("triangles", 1), ("mixed", 2), ("triangles", 5)])
def test_constant_coefficients_give_the_assembled_matrix(shape, N):
    mesh = square(2, shape)
    for k, (family, vdim, integrator) in enumerate(cases(2, varies=False)):
        fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS[family](N), vdim, (k + N) % 2)
        assert_acts_as(form_of(fespace, PARTIAL, [integrator]), full(fespace, [integrator]))


@pytest.mark.parametrize("kind", KINDS)
def test_varying_coefficients_give_the_matrix_of_the_same_rule(kind):
    mesh, N = sample_mesh(kind), 2 + (kind == "curved")
    for k, (family, vdim, integrator) in enumerate(cases(mesh.SpaceDimension(), varies=True)):
        fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS[family](N), vdim, (k + N) % 2)
        form = form_of(fespace, PARTIAL, [integrator])
        assert_acts_as(form, with_our_rule(fespace, N, integrator))


@orderings
@pytest.mark.parametrize("shape", ["mixed", "quads"])
def test_sums_with_markers_and_boundary_terms(shape, ordering):
    for family, vdim, *terms in sums():
        fespace = mfem.FiniteElementSpace(
            two_regions(shape), COLLECTIONS[family](3), vdim, ordering
        )
        assert_acts_as(form_of(fespace, PARTIAL, *terms), full(fespace, *terms))


def test_convection_on_a_surface():
    """Along the first axis, b · grad u is grad x · grad u."""
    fespace = h1_space(sample_mesh("surface"), 6)
    (first := mfem.GridFunction(fespace)).ProjectCoefficient(coefficient(lambda x, y, z: x))
    velocity = mfem.VectorConstantCoefficient(mfem.Vector([1.0, 0.0, 0.0]))
    form = form_of(fespace, PARTIAL, [mfem.ConvectionIntegrator(velocity)])
    expected = with_our_rule(fespace, 6, mfem.DiffusionIntegrator()) @ as_array(first)
    assert_close(product(form, np.ones(len(expected)), "MultTranspose"), expected, 1e-11)


def test_coefficients_made_of_fields_and_of_others():
    fespace = h1_space(mesh := two_regions(), 3)
    (field := mfem.GridFunction(fespace)).ProjectCoefficient(data((), varies=True))
    of_field = mfem.GridFunctionCoefficient(field)
    gradient = mfem.GradientGridFunctionCoefficient(field)
    vectors = mfem.GridFunction(mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(2, 2), 2))
    vectors.ProjectCoefficient(data((2,), varies=True))

    class ByElement(mfem.PyCoefficientBase):
        def Eval(self, T, ip):
            return 1.0 + T.ElementNo + T.Attribute * ip.x

    for integrator in [
        mfem.MassIntegrator(of_field),
        mfem.MassIntegrator(ByElement(0)),
        mfem.MassIntegrator(mfem.jit.scalar(lambda x: 1 + x[0] * x[1])),
        mfem.MassIntegrator(mfem.GridFunctionCoefficient(vectors, 2)),
        mfem.MassIntegrator(mfem.RestrictedCoefficient(of_field, marker(0, 1))),
        mfem.DiffusionIntegrator(mfem.ProductCoefficient(2.0, of_field)),
        mfem.DiffusionIntegrator(mfem.IdentityMatrixCoefficient(2)),
        mfem.DiffusionIntegrator(mfem.OuterProductCoefficient(gradient, gradient)),
        mfem.ConvectionIntegrator(gradient),
        mfem.ConvectionIntegrator(mfem.VectorGridFunctionCoefficient(vectors)),
    ]:
        form = form_of(fespace, PARTIAL, [integrator])
        assert_acts_as(form, with_our_rule(fespace, 3, integrator))


def test_a_coefficient_is_evaluated_only_where_it_is_marked():
    fespace = h1_space(two_regions(), 2)
    lower = coefficient(lambda x, y: 2.0 if y < 0.5 else np.nan)
    terms = [(mfem.MassIntegrator(lower), marker(1, 2))]  # only 1 marks a region
    assert_acts_as(form_of(fespace, PARTIAL, terms), full(fespace, terms))


def solve(form, fespace, make_preconditioner, kind=mfem.CGSolver, max_iterations=2000):
    """Solves as MFEM's first example does, with noise for the load and the boundary values."""
    essential = mfem.intArray()
    fespace.GetEssentialTrueDofs(marker(1, 0, 0, 1), essential)
    x, b = mfem.GridFunction(fespace), as_vector(noise(fespace.GetVSize(), 1))
    as_array(x)[:] = noise(x.Size(), 2)
    A, X, B = mfem.OperatorPtr(), mfem.Vector(), mfem.Vector()
    form.FormLinearSystem(essential, x, b, A, X, B)
    solver = kind()
    solver.SetRelTol(1e-13)
    solver.SetMaxIter(max_iterations)
    solver.SetPreconditioner(make_preconditioner(form, essential))
    solver.SetOperator(A.Ptr())
    solver.Mult(B, X)
    assert solver.GetConverged()
    form.RecoverFEMSolution(X, b, x)
    return as_array(x).copy()


@orderings
def test_linear_systems_with_jacobi(ordering):
    for family, vdim, *terms in sums():
        fespace = mfem.FiniteElementSpace(two_regions(), COLLECTIONS[family](2), vdim, ordering)
        forms = (form_of(fespace, level, *terms) for level in (PARTIAL, LEGACY))
        solutions = (
            solve(a, fespace, mfem.OperatorJacobiSmoother, mfem.GMRESSolver) for a in forms
        )
        assert_close(*solutions, 1e-8)


def symmetric_forms():
    """Yields a vdim, and the domain and boundary terms of a positive definite form."""
    varying, by_region = data((), varies=True), mfem.PWConstCoefficient(mfem.Vector([1.0, 100.0]))
    tensor = data((2, 2), varies=True, symmetric=True)
    spring = mfem.MassIntegrator(mfem.ConstantCoefficient(1e4)), marker(0, 1, 0, 0)
    yield 1, [mfem.DiffusionIntegrator()], []
    yield 1, [mfem.MassIntegrator(varying)], []
    yield 1, [mfem.DiffusionIntegrator(tensor), (mfem.MassIntegrator(), marker(0, 1))], [spring]
    yield 1, [mfem.DiffusionIntegrator(by_region)], [mfem.MassIntegrator(varying)]
    yield 2, [mfem.ElasticityIntegrator(varying, by_region)], [mfem.VectorMassIntegrator(tensor)]
    yield 2, [mfem.ElasticityIntegrator(data(()), data(())), mfem.VectorMassIntegrator()], []
    yield 3, [mfem.VectorDiffusionIntegrator(data((3,))), mfem.VectorMassIntegrator(data((3,)))], []


@orderings
def test_multigrid_in_cg(ordering):
    dm.orient(mesh := two_regions())
    for vdim, *terms in symmetric_forms():
        fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS["h1"](7), vdim, ordering)
        form = form_of(fespace, PARTIAL, *terms)
        expected = solve(form, fespace, mfem.OperatorJacobiSmoother)
        assert_close(solve(form, fespace, dm.Multigrid, max_iterations=25), expected, 1e-8)


def test_multigrid_in_gmres_at_either_level():
    dm.orient(mesh := two_regions())
    waves = [mfem.DiffusionIntegrator(), mfem.MassIntegrator(mfem.ConstantCoefficient(-30.0))]
    wind = [mfem.DiffusionIntegrator(), mfem.ConvectionIntegrator(data((2,)), 10.0)]
    for family, vdim, *terms in [*list(sums())[:2], ("h1", 1, waves), ("h1", 1, wind)]:
        fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS[family](7), vdim)
        forms = [form_of(fespace, level, *terms) for level in (PARTIAL, LEGACY)]
        expected = solve(forms[1], fespace, dm.Multigrid, mfem.FGMRESSolver, 40)
        assert_close(solve(forms[0], fespace, dm.Multigrid, mfem.GMRESSolver, 40), expected, 1e-8)


@pytest.mark.parametrize("vdim", [1, 2])
def test_multigrid_on_a_floating_body(vdim):
    dm.orient(mesh := square(2))
    fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS["h1"](6), vdim)
    stiffness = mfem.DiffusionIntegrator(), mfem.ElasticityIntegrator(data(()), data(()))
    form = form_of(fespace, PARTIAL, [stiffness[vdim - 1]])
    b, x = product(form, noise(form.Height())), as_vector(np.zeros(form.Height()))
    cg = mfem.CGSolver()
    cg.SetRelTol(1e-8)
    cg.SetMaxIter(20)
    cg.SetOperator(form)
    cg.SetPreconditioner(dm.Multigrid(form))
    cg.Mult(as_vector(b), x)
    assert_close(product(form, as_array(x)), b, 1e-6)


def test_multigrid_follows_the_assembled_form_and_names_what_it_refuses():
    fespace, constant = h1_space(mesh := square(2), 4), data(())
    form = form_of(fespace, PARTIAL, [mfem.DiffusionIntegrator(constant), mfem.MassIntegrator()])
    operator = dm.MatrixFreeOperator(fespace, constant.constant, 1, fixed := boundary_dofs(fespace))
    constant.constant, x = 50.0, noise(form.Height())
    assert_close(dm.Multigrid(form, fixed) @ x, dm.Multigrid(operator) @ x, 1e-4)
    with pytest.raises(dm.InputError, match="its own essential DOFs"):
        dm.Multigrid(operator, fixed)
    with pytest.raises(dm.InputError, match="MixedScalarMassIntegrator"):
        dm.Multigrid(form_of(fespace, LEGACY, [mfem.MixedScalarMassIntegrator()]))
    cells = mfem.FiniteElementSpace(mesh, dm.L2Duffy_FECollection(2))
    with pytest.raises(dm.InputError, match="serves H1"):
        dm.Multigrid(dm.MatrixFreeOperator(cells))
    with pytest.raises(dm.InputError):
        dm.Multigrid(form_of(fespace, PARTIAL, []))


def test_the_system_operator_outlives_its_form_and_its_list():
    fespace = h1_space(square(2), 3)
    fixed, x = boundary_dofs(fespace).ToList(), noise(fespace.GetVSize())
    terms = [mfem.ConvectionIntegrator(data((2,))), mfem.MassIntegrator()]
    operator = system_matrix(form_of(fespace, PARTIAL, terms), mfem.intArray(fixed))
    gc.collect()
    clutter = [mfem.intArray([0] * len(fixed)) for _ in range(20)]
    matrix = full(fespace, terms).toarray()
    matrix[fixed], matrix[:, fixed] = 0, 0
    matrix[fixed, fixed] = 1
    assert_close(product(operator, x), matrix @ x, 1e-11)
    assert_close(product(operator, x, "MultTranspose"), matrix.T @ x, 1e-11)
    assert_close(diagonal(operator, len(x)), matrix.diagonal(), 1e-11)
    del clutter


def test_a_form_frees_its_kernels_at_once():
    form = form_of(
        h1_space(square(2), 3), PARTIAL, [mfem.MassIntegrator()], [mfem.MassIntegrator()]
    )
    kernels = weakref.ref(bindings.KernelsOf(form).assembled)
    del form
    assert kernels() is None


def test_a_form_is_collected_though_its_coefficient_refers_to_it():
    varying = data((), varies=True)
    varying.form = form_of(h1_space(square(2), 2), PARTIAL, [mfem.MassIntegrator(varying)])
    form = weakref.ref(varying.form)
    del varying
    gc.collect()
    assert form() is None


def test_products_in_place_and_added():
    fespace = h1_space(square(2), 3)
    terms = [mfem.ConvectionIntegrator(data((2,)))]
    form, matrix = form_of(fespace, PARTIAL, terms), full(fespace, terms)
    x = noise(form.Height())
    form.Mult(both := as_vector(x.copy()), both)
    form.AddMult(as_vector(x), both, 2.0)
    form.AddMultTranspose(as_vector(x), both)
    assert_close(as_array(both), 3 * matrix @ x + matrix.T @ x, 1e-11)


def test_coefficients_count_as_they_were_at_the_last_assembly():
    class Growing(mfem.VectorPyCoefficient):
        def EvalValue(self, x, t):
            return np.array([1 + t * x[0], t])

    fespace, constant, growing = h1_space(square(2), 3), data(()), Growing(2)
    terms = [mfem.DiffusionIntegrator(constant), mfem.ConvectionIntegrator(growing)]
    form, before = form_of(fespace, PARTIAL, terms), full(fespace, terms)
    constant.constant = 5.0
    growing.SetTime(2.0)
    assert_acts_as(form, before)
    form.AddDomainIntegrator(extra := mfem.MassIntegrator())
    form.Assemble()
    assert_acts_as(form, sum(with_our_rule(fespace, 3, term) for term in [*terms, extra]))


def test_update_after_refinement_and_orientation():
    fespace = h1_space(mesh := square(1), 3)
    terms = [mfem.DiffusionIntegrator()], [mfem.MassIntegrator()]
    form = form_of(fespace, PARTIAL, *terms)
    mesh.UniformRefinement()
    with pytest.raises(dm.InputError, match=r"Update\(\)"):
        form.Assemble()
    fespace.Update()
    with pytest.raises(dm.InputError, match=r"Update\(\)"):
        form.Assemble()
    for change in (lambda: None, lambda: dm.orient(mesh)):
        change()
        fespace.Update()
        form.Update()
        with pytest.raises(dm.InputError, match=r"Assemble\(\)"):
            product(form, noise(form.Height()))
        form.Assemble()
        assert_acts_as(form, full(fespace, *terms))


def test_a_form_that_borrows_anothers_integrators():
    mesh = square(2)
    first = form_of(h1_space(mesh, 2), LEGACY, [mfem.DiffusionIntegrator(data((2, 2)))])
    form = mfem.BilinearForm(fespace := h1_space(mesh, 3), first)
    form.SetAssemblyLevel(PARTIAL)
    form.Assemble()
    assert_acts_as(form, stock_matrix(fespace, mfem.DiffusionIntegrator(data((2, 2)))))


def test_a_sesquilinear_form():
    fespace, results = h1_space(square(2, "mixed"), 3), []
    for level in (PARTIAL, LEGACY):
        form = mfem.SesquilinearForm(fespace)
        form.SetAssemblyLevel(level)
        form.AddDomainIntegrator(mfem.DiffusionIntegrator(), mfem.MassIntegrator(data(())))
        form.AddBoundaryIntegrator(None, mfem.MassIntegrator(data(())))
        form.Assemble()
        x, b = (as_vector(noise(2 * fespace.GetVSize(), seed)) for seed in (1, 2))
        A, X, B = mfem.OperatorPtr(), mfem.Vector(), mfem.Vector()
        fespace.GetEssentialTrueDofs(marker(1, 0, 0, 0), essential := mfem.intArray())
        form.FormLinearSystem(essential, x, b, A, X, B)
        results.append(np.append(product(A.Ptr(), noise(B.Size())), as_array(B)))
    assert_close(*results, 1e-11)


def test_stock_spaces_keep_mfems_kernels():
    fespace = mfem.FiniteElementSpace(square(2, "quads"), mfem.H1_FECollection(3, 2))
    form = form_of(fespace, PARTIAL, [mfem.MassIntegrator()])
    assert bindings.KernelsOf(form) is None
    assert product(form, np.ones(form.Height())).sum() == pytest.approx(1)


def test_on_quads_alone_mfems_kernels_take_what_ours_cannot():
    fespace = h1_space(square(2, "quads"), 3)
    rule = mfem.IntRules.Get(mfem.Geometry.SQUARE, 11)
    terms = [mfem.MassIntegrator(data(()), rule)]
    x = noise(fespace.GetVSize())
    assert_close(product(form_of(fespace, PARTIAL, terms), x), full(fespace, terms) @ x)
    with pytest.raises(dm.InputError, match="LumpedIntegrator"):
        form_of(fespace, PARTIAL, [mfem.LumpedIntegrator(mfem.MassIntegrator())])


def test_mfems_kernels_never_reach_duffy_elements():
    form = mfem.BilinearForm(mfem.FiniteElementSpace(mesh := square(2), mfem.H1_FECollection(2, 2)))
    form.SetAssemblyLevel(PARTIAL)
    form.Update(h1_space(mesh, 2))
    with pytest.raises(dm.InputError, match="another space"):
        form.Assemble()


class Mine(mfem.PyBilinearFormIntegrator):
    pass


def with_a_rule():
    return mfem.MassIntegrator(data(()), mfem.IntRules.Get(mfem.Geometry.TRIANGLE, 4))


def at_quadrature_points(mesh):
    values = mfem.QuadratureFunction(mfem.QuadratureSpace(mesh, 4))
    return mfem.ProductCoefficient(2.0, mfem.QuadratureFunctionCoefficient(values))


REFUSED = [
    ("h1", 1, lambda _: mfem.MixedScalarMassIntegrator(), "MixedScalarMassIntegrator has no"),
    ("h1", 1, lambda _: mfem.ConservativeConvectionIntegrator(data((2,))), "ConservativeConv"),
    ("h1", 1, lambda _: mfem.LumpedIntegrator(mfem.MassIntegrator()), "LumpedIntegrator"),
    ("h1", 1, lambda _: Mine(), "Mine has no"),
    ("h1", 1, lambda _: with_a_rule(), "MassIntegrator has its own integration rule"),
    ("h1", 2, lambda _: mfem.VectorMassIntegrator(data(()), 2), "VectorMassIntegrator has its own"),
    ("h1", 2, lambda _: mfem.DiffusionIntegrator(), "DiffusionIntegrator acts on 1 .* vdim 2"),
    ("h1", 3, lambda _: mfem.VectorDiffusionIntegrator(), "acts on 2 .* vdim 3"),
    ("h1", 1, lambda _: mfem.ElasticityIntegrator(data(()), data(())), "acts on 2 .* vdim 1"),
    ("h1", 1, lambda _: mfem.CurlCurlIntegrator(), "CurlCurlIntegrator .* on an h1 space"),
    ("hdiv", 1, lambda _: mfem.CurlCurlIntegrator(), "CurlCurlIntegrator .* on an hdiv space"),
    ("l2", 1, lambda _: mfem.DiffusionIntegrator(), "DiffusionIntegrator .* on an l2 space"),
    ("hcurl", 1, lambda _: mfem.CurlCurlIntegrator(data((2, 2))), r"CurlCurl.* shape \(2, 2\)"),
    ("h1", 1, lambda _: mfem.ConvectionIntegrator(data((3,))), r"Convection.* shape \(3,\)"),
    ("h1", 1, lambda _: (mfem.MassIntegrator(), marker(1)), "marker of MassIntegrator"),
    ("h1", 1, lambda _: mfem.MassIntegrator(coefficient(lambda x, y: np.nan)), "Mass.* finite"),
    ("h1", 1, lambda _: mfem.MassIntegrator(coefficient(lambda x, y: [][0])), "Mass.* IndexError"),
    ("h1", 1, lambda _: mfem.MassIntegrator(mfem.PWConstCoefficient(1)), "1 constant"),
    ("h1", 1, lambda mesh: mfem.MassIntegrator(at_quadrature_points(mesh)), "Mass.*QuadratureSp"),
]


@pytest.mark.parametrize(("family", "vdim", "make", "message"), REFUSED)
def test_what_has_no_kernel_is_refused_by_name(family, vdim, make, message):
    fespace = mfem.FiniteElementSpace(mesh := two_regions(), COLLECTIONS[family](2), vdim)
    with pytest.raises(dm.InputError, match=message):
        form_of(fespace, PARTIAL, [make(mesh)])


def test_faces_boundaries_and_spaces_that_are_refused():
    fespace, mass = h1_space(mesh := square(2), 2), [mfem.MassIntegrator()]
    for method, integrator in [
        ("AddInteriorFaceIntegrator", mfem.DGDiffusionIntegrator(-1.0, 4.0)),
        ("AddBdrFaceIntegrator", mfem.BoundaryMassIntegrator(data(()))),
        ("AddBoundaryIntegrator", mfem.DiffusionIntegrator()),
    ]:
        form = form_of(fespace, PARTIAL, mass)
        getattr(form, method)(integrator)
        with pytest.raises(dm.InputError, match=type(integrator).__name__):
            form.Assemble()
        with pytest.raises(dm.InputError, match="not assembled"):
            product(form, noise(form.Height()))
    with pytest.raises(dm.InputError, match="marker"):
        form_of(fespace, PARTIAL, [], [(mass[0], marker(1, 1))])
    with pytest.raises(dm.InputError, match="finite"):
        form_of(fespace, PARTIAL, [], [mfem.MassIntegrator(mfem.ConstantCoefficient(np.inf))])
    surface = mfem.FiniteElementSpace(sample_mesh("surface"), COLLECTIONS["h1"](2), 3)
    with pytest.raises(dm.InputError, match="surface"):
        form_of(surface, PARTIAL, [mfem.ElasticityIntegrator(data(()), data(()))])
    radau = mfem.FiniteElementSpace(mesh, dm.L2Duffy_FECollection(2, 2, "gauss-radau"))
    with pytest.raises(dm.InputError, match="gauss-radau"):
        form_of(radau, PARTIAL, mass)
    (refined := square(2)).EnsureNCMesh(True)
    with pytest.raises(dm.InputError, match="conforming"):
        form_of(h1_space(refined, 2), PARTIAL, mass)


def test_calls_that_would_crash_are_refused():
    fespace = h1_space(square(2), 2)
    form = form_of(fespace, PARTIAL, [mfem.MassIntegrator()])
    x, short, fixed = as_vector(noise(form.Height())), mfem.Vector(3), boundary_dofs(fespace)
    results = mfem.OperatorPtr(), mfem.Vector(), mfem.Vector()
    for call, message in [
        (form.SpMat, "SpMat needs the matrix"),
        (lambda: form.InnerProduct(x, x), "InnerProduct needs the matrix"),
        (lambda: form(0, 0), "needs the matrix"),
        (lambda: form.EliminateVDofs(fixed), "EliminateVDofs needs the matrix"),
        (lambda: form.FormSystemMatrix(fixed, mfem.SparseMatrix()), "OperatorPtr"),
        (lambda: form.FormSystemMatrix(marker(x.Size()), results[0]), "true DOFs"),
        (lambda: form.FormLinearSystem(fixed, x, short, *results), "has 3"),
        (lambda: form.Mult(x, short), "has 3"),
        (lambda: form.AssembleDiagonal(short), "true DOFs"),
        (lambda: form.SetAssemblyLevel(LEGACY), "already been set"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            call()
    operator = system_matrix(form, fixed)
    form.Update()
    with pytest.raises(RuntimeError):  # from inside MFEM
        product(operator, as_array(x))
