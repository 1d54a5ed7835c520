"""The H(curl), H(div) and L2 collections inside stock PyMFEM."""

import numpy as np
import pytest
import scipy.linalg
from support import (
    KINDS,
    REFERENCE,
    assert_close,
    coefficient,
    complex_on,
    extreme_eigenvalues,
    mfem,
    neighbours,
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
from duffy_mfem.reference.polynomials import gauss, lobatto

TRIANGLE, SQUARE = mfem.Geometry.TRIANGLE, mfem.Geometry.SQUARE
LATTICES = ["lobatto", "lobatto-11"]


def shapes(element, x, y):
    if element.GetRangeType() == mfem.FiniteElement.SCALAR:
        values = mfem.Vector(element.GetDof())
        element.CalcShape(point(x, y), values)
    else:
        values = mfem.DenseMatrix(element.GetDof(), 2)
        element.CalcVShape(point(x, y), values)
    return values.GetDataArray().copy()


def projected(fespace, value):
    field = mfem.GridFunction(fespace)
    field.ProjectCoefficient(value)
    return field


def interpolator(source, target, kind):
    operator = mfem.DiscreteLinearOperator(source, target)
    operator.AddDomainInterpolator(kind())
    operator.Assemble()
    operator.Finalize()
    return to_scipy(operator.SpMat())


@pytest.mark.parametrize("N", [1, 2, 7, 64])
def test_dimensions(N):
    sizes = [fespace.GetNDofs() for fespace in complex_on(reference_triangle(), N)]
    assert sizes == [N * N + N + 1, 2 * N * N + N, 2 * N * N + N, N * N]


@pytest.mark.parametrize("N", [1, 2, 5])
def test_bases_are_dual_to_the_lattice_integrals(N):
    _, nd, rt, l2 = (fespace.GetFE(0) for fespace in complex_on(reference_triangle(), N))
    nodes, (line, weights) = lobatto(N)[0], gauss(N + 1)
    lattice = np.array([[(s * (1 - t), t) for s in nodes] for t in nodes])
    edges = [(lattice[j, i], lattice[j, i + 1]) for j in range(N) for i in range(N)]
    edges += [(lattice[j, i], lattice[j + 1, i]) for j in range(N) for i in range(N + 1)]
    for element, rotation in [(nd, np.eye(2)), (rt, np.array([[0, 1], [-1, 0]]))]:
        integrals = np.array(
            [
                weights @ [shapes(element, *(a + x * (b - a))) @ rotation @ (b - a) for x in line]
                for a, b in edges
            ]
        )
        assert_close(integrals.T @ integrals, np.eye(len(edges)), 1e-11)
        assert_close(np.abs(integrals).max(axis=0), np.ones(len(edges)), 1e-11)

    def over_cell(i, j):
        s, t = (nodes[k] + line * np.diff(nodes)[k] for k in (i, j))
        values = np.array([[(1 - y) * shapes(l2, x * (1 - y), y) for x in s] for y in t])
        return weights @ (weights @ values) * np.diff(nodes)[i] * np.diff(nodes)[j]

    assert_close(
        np.array([over_cell(i, j) for j in range(N) for i in range(N)]), np.eye(N * N), 1e-11
    )


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("N", [1, 2, 4])
@pytest.mark.parametrize("shape", ["triangles", "mixed"])
def test_standard_spaces_are_included(lattice, N, shape):
    mesh = square(2, shape)
    stock = [mfem.H1_FECollection(N, 2), mfem.ND_FECollection(N, 2)]
    stock += [mfem.RT_FECollection(N - 1, 2), mfem.L2_FECollection(N - 1, 2)]
    for collection, ours in zip(stock, complex_on(mesh, N, lattice), strict=True):
        fespace = mfem.FiniteElementSpace(mesh, collection)
        field, copy = mfem.GridFunction(fespace), mfem.GridFunction(ours)
        field.Randomize(N)
        wrap = (
            mfem.GridFunctionCoefficient
            if field.VectorDim() == 1
            else mfem.VectorGridFunctionCoefficient
        )
        copy.ProjectGridFunction(field)
        assert copy.ComputeL2Error(wrap(field)) < 1e-11
        assert projected(ours, wrap(field)).ComputeL2Error(wrap(field)) < 1e-11


@pytest.mark.parametrize(("N", "geometry"), [(1, TRIANGLE), (1, SQUARE), (4, SQUARE)])
def test_equal_to_mfems_lowest_order_and_quad_elements(N, geometry):
    closed, integrated = mfem.BasisType.GaussLobatto, mfem.BasisType.IntegratedGLL
    bases = (closed, integrated) if geometry == SQUARE else ()
    open_basis = integrated if geometry == SQUARE else mfem.BasisType.GaussLegendre
    stock = [
        mfem.H1_FECollection(N, 2),
        mfem.ND_FECollection(N, 2, *bases),
        mfem.RT_FECollection(N - 1, 2, *bases),
        mfem.L2_FECollection(N - 1, 2, open_basis, mfem.FiniteElement.INTEGRAL),
    ]
    for k, fespace in enumerate(complex_on(reference_triangle(), N)):
        ours, theirs = (
            shapes(c.FiniteElementForGeometry(geometry), 0.21, 0.37)
            for c in (fespace.FEColl(), stock[k])
        )
        if k == 2:  # MFEM orders and signs an RT quad's inner DOFs otherwise
            ours, theirs = (
                np.r_[v[: 4 * N].ravel(), np.sort(abs(v[4 * N :]), None)] for v in (ours, theirs)
            )
        # MFEM's one L2 function on a triangle is 1, and ours has the integral 1.
        assert_close(ours, theirs * (2 if (k, geometry) == (3, TRIANGLE) else 1))


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("neighbour", ["triangle", "quad"])
def test_continuity_across_every_pairing_of_edges(neighbour, lattice):
    random = np.random.default_rng(0)
    for mesh, sides in neighbours(neighbour):
        h1, nd, rt, _ = complex_on(mesh, 3, lattice)
        for fespace, direction in [(h1, [1]), (nd, [-1, 1]), (rt, [1, 1])]:
            field, left, right = mfem.GridFunction(fespace), mfem.Vector(), mfem.Vector()
            field.GetDataArray()[:] = random.normal(size=field.Size())
            for position in random.random(4):
                sides.SetAllIntPoints(point(position, 0))
                field.GetVectorValue(sides.Elem1No, sides.GetElement1IntPoint(), left)
                field.GetVectorValue(sides.Elem2No, sides.GetElement2IntPoint(), right)
                assert abs((left.GetDataArray() - right.GetDataArray()) @ direction) < 1e-10


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_are_incidence_matrices(kind, lattice):
    h1, nd, rt, l2 = complex_on(sample_mesh(kind), 4, lattice)
    for source, target, ours, stock in [
        (h1, nd, dm.discrete_grad, mfem.GradientInterpolator),
        (h1, rt, dm.discrete_curl, mfem.CurlInterpolator),
        (nd, l2, dm.discrete_curl, mfem.CurlInterpolator),
        (rt, l2, dm.discrete_div, mfem.DivergenceInterpolator),
    ]:
        matrix = ours(source, target)
        assert set(matrix.data) == {-1, 1}
        assert abs(matrix - interpolator(source, target, stock)).max() == 0


@pytest.mark.parametrize("holes", [0, 1, 2])
@pytest.mark.parametrize("N", [1, 3])
def test_exactness_and_cohomology(holes, N):
    mesh = square(5, "mixed", keep=lambda i, j: (i, j) not in [(1, 1), (3, 2)][:holes])
    h1, nd, rt, l2 = complex_on(mesh, N)
    for first, second in [
        (dm.discrete_grad(h1, nd), dm.discrete_curl(nd, l2)),
        (dm.discrete_curl(h1, rt), dm.discrete_div(rt, l2)),
    ]:
        assert abs(second @ first).max() == 0
        ranks = [np.linalg.matrix_rank(matrix.toarray()) for matrix in (first, second)]
        betti = h1.GetNDofs() - ranks[0], nd.GetNDofs() - sum(ranks), l2.GetNDofs() - ranks[1]
        assert betti == (1, holes, 0)


@pytest.mark.parametrize("kind", ["triangles", "curved"])
@pytest.mark.parametrize("N", [1, 4])
def test_projections_commute(kind, N):
    h1, nd, rt, l2 = complex_on(sample_mesh(kind), N)
    u = coefficient(lambda x, y: np.sin(x) * np.exp(y))
    gradient = vector_coefficient(lambda x, y: (np.cos(x) * np.exp(y), np.sin(x) * np.exp(y)))
    rotated = vector_coefficient(lambda x, y: (np.sin(x) * np.exp(y), -np.cos(x) * np.exp(y)))
    w = vector_coefficient(lambda x, y: (np.sin(x * y), np.exp(x - y)))
    curl = coefficient(lambda x, y: np.exp(x - y) - x * np.cos(x * y))
    divergence = coefficient(lambda x, y: y * np.cos(x * y) - np.exp(x - y))
    for derivative, source, before, target, after in [
        (dm.discrete_grad, h1, u, nd, gradient),
        (dm.discrete_curl, h1, u, rt, rotated),
        (dm.discrete_curl, nd, w, l2, curl),
        (dm.discrete_div, rt, w, l2, divergence),
    ]:
        first, second = projected(source, before), projected(target, after)
        assert_close(
            derivative(source, target) @ first.GetDataArray(), second.GetDataArray(), 1e-11
        )


def test_gradient_commutes_on_a_surface():
    h1, nd, _, _ = complex_on(sample_mesh("surface"), 3)
    u = projected(h1, coefficient(lambda x, y, z: np.sin(x) + y * z))
    gradient = projected(nd, vector_coefficient(lambda x, y, z: (np.cos(x), z, y), 3))
    assert_close(dm.discrete_grad(h1, nd) @ u.GetDataArray(), gradient.GetDataArray(), 1e-11)


@pytest.mark.parametrize("N", ["2", "4"])
def test_stock_integrators_give_the_reference_maxwell_eigenvalues(N):
    _, nd, rt, _ = complex_on(reference_triangle(), int(N))
    expected = REFERENCE["fingerprints"][N]["maxwell"]
    for fespace, integrator in [(nd, mfem.CurlCurlIntegrator), (rt, mfem.DivDivIntegrator)]:
        pencil = (
            stock_matrix(fespace, i()).toarray() for i in (integrator, mfem.VectorFEMassIntegrator)
        )
        values = scipy.linalg.eigvalsh(*pencil)
        assert values[values > 1e-6][: len(expected)] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("N", ["2", "8", "16"])
def test_stock_mass_matrices_have_the_reference_conditioning(N):
    _, nd, _, l2 = complex_on(reference_triangle(), int(N))
    h1 = complex_on(reference_triangle(), int(N), "lobatto-11")[0]
    for fespace, integrator, expected in [
        (nd, mfem.VectorFEMassIntegrator, REFERENCE["triangle"][N]["hcurl_mass"]["jacobi"]),
        (l2, mfem.MassIntegrator, REFERENCE["triangle"][N]["l2_mass"]["jacobi"]),
        (h1, mfem.MassIntegrator, REFERENCE["lattice_choice"][N]["(1,1),(1,1)"]),
    ]:
        mass = stock_matrix(fespace, integrator()).toarray()
        assert extreme_eigenvalues(mass, np.diag(np.diag(mass))) == pytest.approx(
            expected, rel=1e-6
        )


@pytest.mark.parametrize("family", ["nd", "rt"])
@pytest.mark.parametrize("condense", [False, True])
def test_ordinary_program_with_boundary_values_is_exact(family, condense):
    _, nd, rt, _ = complex_on(square(2, "mixed"), 4)
    fespace = nd if family == "nd" else rt
    exact = vector_coefficient(lambda x, y: (x * y * y, x**3 + y))
    if family == "nd":
        source = vector_coefficient(lambda x, y: (x * y * y - 2 * x, x**3 + y - 6 * x + 2 * y))
    else:
        source = vector_coefficient(lambda x, y: (x * y * y, x**3 + y - 2 * y))
    x = mfem.GridFunction(fespace)
    x.Assign(0.0)
    project = x.ProjectBdrCoefficientTangent if family == "nd" else x.ProjectBdrCoefficientNormal
    project(exact, mfem.intArray([1] * 4))
    b = mfem.LinearForm(fespace)
    b.AddDomainIntegrator(mfem.VectorFEDomainLFIntegrator(source))
    a = mfem.BilinearForm(fespace)
    a.AddDomainIntegrator(mfem.CurlCurlIntegrator() if family == "nd" else mfem.DivDivIntegrator())
    a.AddDomainIntegrator(mfem.VectorFEMassIntegrator())
    solve_as_mfem_programs_do(a, b, x, condense)
    assert x.ComputeL2Error(exact) < 1e-10


@pytest.mark.parametrize("nonconforming", [False, True])
def test_refinement_carries_polynomials_over(nonconforming):
    mesh = square(2, "mixed")
    if nonconforming:
        mesh.EnsureNCMesh(True)
    vector = vector_coefficient(lambda x, y: (x * y, y * y - x))
    values = [vector, vector, coefficient(lambda x, y: x * y + 1)]
    spaces = complex_on(mesh, 3)[1:]
    fields = [projected(fespace, value) for fespace, value in zip(spaces, values, strict=True)]
    mesh.GeneralRefinement(mfem.intArray([0, 2])) if nonconforming else mesh.UniformRefinement()
    for fespace, field, value in zip(spaces, fields, values, strict=True):
        fespace.Update()
        field.Update()
        true = mfem.Vector()
        field.GetTrueDofs(true)
        field.SetFromTrueDofs(true)
        assert field.ComputeL2Error(value) < 1e-11
        assert fespace.fec.Clone(2).Name().endswith("_2D_P2")


@pytest.mark.parametrize("p", [0, 1, 3, 12])
def test_gauss_radau_mass_is_diagonal(p):
    collection = dm.L2Duffy_FECollection(p, 2, lattice="gauss-radau")
    fespace = mfem.FiniteElementSpace(square(2, "mixed"), collection)
    mass = stock_matrix(fespace, mfem.MassIntegrator()).toarray()
    assert_close(mass, np.diag(np.diag(mass)))
    polynomial = coefficient(lambda x, y: (x - 0.5 * y) ** p)
    assert projected(fespace, polynomial).ComputeL2Error(polynomial) < 1e-13


@pytest.mark.parametrize("name", ["H1", "ND", "RT"])
def test_gauss_radau_is_refused_where_conformity_is_needed(name):
    with pytest.raises(dm.InputError, match="conforming"):
        getattr(dm, f"{name}Duffy_FECollection")(3, 2, lattice="gauss-radau")


def test_mismatched_spaces_are_refused():
    mesh = square(2)
    with pytest.raises(dm.InputError, match="orders"):
        dm.discrete_grad(complex_on(mesh, 2)[0], complex_on(mesh, 3)[1])
    with pytest.raises(dm.InputError, match="hdiv to l2"):
        dm.discrete_div(*complex_on(mesh, 2)[1::2])
