"""The standard Lagrange space: its matrix-free operator and the fictitious-space preconditioner."""

import numpy as np
import pytest
from support import (
    CASES,
    KINDS,
    assert_close,
    boundary_dofs,
    coefficient,
    dense,
    grid,
    h1_space,
    mfem,
    needs_hypre,
    sample_mesh,
    square,
    stock_matrix,
    with_our_rule,
)

import duffy_mfem as dm


def stock_space(mesh, order):
    return mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(order, 2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 3, 7])
@pytest.mark.parametrize("operator", [dm.MatrixFreeOperator, dm.AssembledOperator])
def test_operator_equals_stock_assembly(kind, order, operator):
    mesh = sample_mesh(kind)
    if kind in ("curved", "surface"):
        dm.orient(mesh)  # so that both integrate at the same points
    fespace = stock_space(mesh, order)
    parts = (
        with_our_rule(fespace, order, i()) for i in (mfem.DiffusionIntegrator, mfem.MassIntegrator)
    )
    assert_close(dense(operator(fespace)), sum(parts), 1e-11)


def test_paper_preconditioner_is_the_elliptic_projection():
    mesh = square(2)
    ours, stock = h1_space(mesh, 5), stock_space(mesh, 5)
    operator = mfem.DiscreteLinearOperator(stock, ours)
    operator.AddDomainInterpolator(mfem.IdentityInterpolator())
    operator.Assemble()
    operator.Finalize()
    E = operator.SpMat().ToDenseMatrix().GetDataArray().copy()
    big = stock_matrix(ours, mfem.DiffusionIntegrator(), mfem.MassIntegrator()).toarray()
    skeleton = mesh.GetNV() + 4 * mesh.GetNEdges()
    R, A = np.eye(*E.T.shape), E.T @ big @ E
    loads = (E.T @ big)[skeleton:] - A[skeleton:, :skeleton] @ R[:skeleton]
    R[skeleton:] = np.linalg.solve(A[skeleton:, skeleton:], loads)
    found = dm.FictitiousSpacePreconditioner(stock, inner="full-direct", preset="paper")
    assert_close(dense(found), R @ np.linalg.solve(big, R.T), 1e-9)


INNER = ["multigrid", "lor-direct", "full-direct"]
INNER += [pytest.param(name, marks=needs_hypre) for name in ("lor-amg", "full-amg")]


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("projection", ["fixed", "local"])
def test_a_stock_program_changes_only_its_preconditioner(inner, projection):
    fespace = stock_space(sample_mesh("curved", 3), 8)
    essential, exact = boundary_dofs(fespace), coefficient(lambda x, y: np.exp(x) * np.sin(y))
    a, b, x = mfem.BilinearForm(fespace), mfem.LinearForm(fespace), mfem.GridFunction(fespace)
    a.AddDomainIntegrator(mfem.DiffusionIntegrator())
    a.Assemble()
    b.Assemble()
    x.ProjectCoefficient(exact)
    A, B, X = mfem.SparseMatrix(), mfem.Vector(), mfem.Vector()
    a.SetDiagonalPolicy(mfem.Operator.DIAG_ONE)
    a.FormLinearSystem(essential, x, b, A, X, B)
    preconditioner = dm.FictitiousSpacePreconditioner(
        fespace, 1, 0, essential, inner=inner, projection=projection
    )
    cg = mfem.CGSolver()
    cg.SetRelTol(1e-10)
    cg.SetMaxIter(35)
    cg.SetOperator(A)
    cg.SetPreconditioner(preconditioner)
    cg.Mult(B, X)
    a.RecoverFEMSolution(X, b, x)
    assert cg.GetConverged()
    assert x.ComputeL2Error(exact) < 1e-7


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("assembly", ["matrix-free", "full"])
def test_solve_equals_a_stock_solve(order, assembly):
    u = dm.solve(square(3, "mixed"), order, space="lagrange", assembly=assembly, rtol=1e-13)
    fespace = u.grid_function.FESpace()
    A = stock_matrix(fespace, mfem.DiffusionIntegrator(), mfem.MassIntegrator()).toarray()
    b = stock_matrix(fespace, mfem.MassIntegrator()).sum(axis=1)
    free = np.delete(np.arange(len(b)), boundary_dofs(fespace).ToList())
    assert fespace.FEColl().Name() == f"H1_2D_P{order}"
    assert u.dofs == len(b)
    assert_close(
        u.grid_function.GetDataArray()[free], np.linalg.solve(A[np.ix_(free, free)], b[free]), 1e-10
    )


def test_high_order_stays_accurate():
    exact = "sin(12*x) * cos(9*y)"
    u = dm.solve(
        square(1),
        48,
        space="lagrange",
        source=f"226 * {exact}",
        dirichlet=exact,
        exact=exact,
        rtol=1e-13,
    )
    assert u.l2_error < 1e-10
    assert u.iterations <= 35


@pytest.mark.parametrize(("order", "dofs"), [(2, 3920), (4, 15224), (8, 59984)])
def test_naca(order, dofs):
    u = dm.solve(CASES["naca0012"], order, space="lagrange")
    assert u.dofs == dofs
    assert u.iterations <= 35


def test_fixed_projection_holds_on_thin_triangles():
    mesh = grid(np.linspace(0, 1, 4), np.linspace(0, 1e-3, 4), "triangles")
    problem = dm.Problem(mesh, 10, space="lagrange", dirichlet={2: 0})
    assert "fixed projection" in repr(problem)
    assert problem.solve().iterations <= 35


def test_wrong_spaces_are_refused():
    with pytest.raises(dm.InputError, match="H1_FECollection"):
        dm.FictitiousSpacePreconditioner(h1_space(square(2), 3))
    with pytest.raises(dm.InputError, match="FictitiousSpacePreconditioner"):
        dm.Multigrid(dm.MatrixFreeOperator(stock_space(square(2), 3)))
    with pytest.raises(dm.InputError, match="at most 64"):
        dm.solve(square(1), 65, space="lagrange")
