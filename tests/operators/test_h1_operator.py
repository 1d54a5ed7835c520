"""The matrix-free operator against stock MFEM and against a plain NumPy kernel."""

import gc

import numpy as np
import pytest
from numpy.polynomial import legendre
from support import (
    KINDS,
    assert_close,
    boundary_dofs,
    coefficient,
    dense,
    h1_space,
    make_mesh,
    mfem,
    sample_mesh,
    square,
    stock_matrix,
    with_our_rule,
)

import duffy_mfem as dm
from duffy_mfem.runtime import native
from duffy_mfem.spaces.fespace import space_of


@pytest.mark.parametrize("shape", ["triangles", "quads", "mixed"])
@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("operator", [dm.MatrixFreeOperator, dm.AssembledOperator])
def test_equals_stock_assembly(shape, order, operator):
    fespace = h1_space(square(3, shape), order)
    a, c = mfem.ConstantCoefficient(2.0), mfem.ConstantCoefficient(30.0)
    expected = stock_matrix(fespace, mfem.DiffusionIntegrator(a), mfem.MassIntegrator(c))
    assert_close(dense(operator(fespace, 2, 30)), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 5])
def test_variable_coefficients_equal_stock_assembly(kind, order):
    mesh = sample_mesh(kind)
    fespace = h1_space(mesh, order)

    def a(x, y, z=0):
        return 2 + np.sin(3 * x + y) + z

    def c(x, y, z=0):
        return np.exp(x - y - z)

    stock_a, stock_c = coefficient(a), coefficient(c)
    expected = with_our_rule(fespace, order, mfem.DiffusionIntegrator(stock_a))
    expected += with_our_rule(fespace, order, mfem.MassIntegrator(stock_c))
    for arguments in [(a, c), (stock_a, stock_c), ("2 + sin(3*x + y) + z", "exp(x - y - z)")]:
        assert_close(dense(dm.MatrixFreeOperator(fespace, *arguments)), expected)


@pytest.mark.parametrize("kind", ["triangles", "curved", "surface"])
def test_tensor_diffusion_equals_stock_assembly(kind):
    mesh = sample_mesh(kind)
    d = mesh.SpaceDimension()
    tensor = np.array([[3, 1, 0.5], [1, 2, -0.2], [0.5, -0.2, 1]])[:d, :d].copy()
    stock = mfem.MatrixConstantCoefficient(tensor)
    fespace = h1_space(mesh, 3)
    expected = with_our_rule(fespace, 3, mfem.DiffusionIntegrator(stock))
    for value in (tensor, stock, lambda *x: tensor[..., None] + 0 * x[0]):
        assert_close(dense(dm.MatrixFreeOperator(fespace, value, 0)), expected)


def plain_kernel(corners, u, order):
    """Diffusion plus mass on one straight cell, from Legendre polynomials and dense products."""
    inner = legendre.Legendre.basis(order).deriv().roots()
    to_modes = np.linalg.inv(legendre.legvander(np.r_[-1, inner, 1], order))
    points, weights = legendre.leggauss(order + 1)
    B = legendre.legvander(points, order) @ to_modes
    D = 2 * legendre.legval(points, legendre.legder(to_modes)).T
    s, t = np.meshgrid((points + 1) / 2, (points + 1) / 2)
    a, b, c, d = (corner[:, None, None] for corner in corners)
    jacobian = np.stack([(1 - t) * (b - a) + t * (c - d), (1 - s) * (d - a) + s * (c - b)])
    metric = np.einsum("ikts,jkts->tsij", jacobian, jacobian)
    measure = np.sqrt(np.linalg.det(metric)) * np.outer(weights, weights) / 4
    gradient = np.stack([B @ u @ D.T, D @ u @ B.T], axis=-1)
    flux = np.linalg.solve(metric, gradient[..., None])[..., 0] * measure[..., None]
    return B.T @ flux[..., 0] @ D + D.T @ flux[..., 1] @ B + B.T @ (measure * (B @ u @ B.T)) @ B


@pytest.mark.parametrize("instruction_set", ["portable", "avx2", "avx512"])
@pytest.mark.parametrize("order", [*range(1, 19), 23, 32, 64])
def test_every_instruction_set_equals_the_plain_kernel(instruction_set, order, monkeypatch):
    if instruction_set not in native.instruction_sets():
        pytest.skip(f"this processor lacks {instruction_set}")
    monkeypatch.setenv("DUFFY_MFEM_ISA", instruction_set)
    random = np.random.default_rng(order)
    points = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (2, 0.5)]) + 0.2 * random.random((5, 2))
    mesh = make_mesh(points, [(0, 1, 2, 3), (2, 1, 4)]) if order > 8 else square(3, "mixed", order)
    fespace = h1_space(mesh, order)
    space, vertices = space_of(fespace), np.array(mesh.GetVertexArray())
    x, expected = random.normal(size=space.size), np.zeros(space.size)
    for corners, dofs in zip(space.cells.corners, space.dofs(np.arange(mesh.GetNE())), strict=True):
        dofs = dofs.reshape(order + 1, order + 1)
        np.add.at(expected, dofs, plain_kernel(vertices[corners], x[dofs], order))
    for one in (1, lambda x, y: 1 + 0 * x):  # the affine kernel, and the general one
        difference = dm.MatrixFreeOperator(fespace, one) @ x - expected
        assert np.abs(difference).max() < 1e-11 * np.abs(expected).max()


def test_essential_dofs_are_eliminated_as_mfem_does():
    fespace = h1_space(square(2, "mixed"), 3)
    essential = boundary_dofs(fespace)
    fixed = essential.ToList()
    full = stock_matrix(fespace, mfem.DiffusionIntegrator(), mfem.MassIntegrator()).toarray()
    expected = full.copy()
    expected[fixed], expected[:, fixed] = 0, 0
    expected[fixed, fixed] = 1
    operator = dm.MatrixFreeOperator(fespace, ess_tdof_list=essential)
    assert isinstance(operator, mfem.Operator)
    assert_close(dense(operator), expected)

    solution = np.random.default_rng(0).normal(size=len(full))
    rhs = full @ solution
    operator.EliminateRHS(solution, rhs)
    assert np.linalg.solve(expected, rhs) == pytest.approx(solution)


def test_misuse_is_refused():
    mesh = square(2)
    fespace = h1_space(mesh, 3)
    with pytest.raises(dm.InputError, match="size"):
        dm.MatrixFreeOperator(fespace).Mult(mfem.Vector(3), mfem.Vector(fespace.GetNDofs()))
    with pytest.raises(dm.InputError, match="ess_tdof_list"):
        dm.MatrixFreeOperator(fespace, ess_tdof_list=[10**6])
    with pytest.raises(dm.InputError, match="FiniteElementSpace"):
        dm.MatrixFreeOperator(mesh)
    mesh.UniformRefinement()
    with pytest.raises(dm.InputError, match="Update"):
        dm.MatrixFreeOperator(fespace)


@pytest.mark.parametrize("listed", [[True, False, True], mfem.intArray([1, 1, 0, 1]), [2.5]])
def test_masks_and_markers_are_not_taken_for_dofs(listed):
    with pytest.raises(dm.InputError, match="numbers of DOFs"):
        dm.MatrixFreeOperator(h1_space(square(2), 2), ess_tdof_list=listed)


def test_a_result_that_cannot_be_written_is_refused():
    operator = dm.MatrixFreeOperator(h1_space(square(2), 2))
    x = np.ones(operator.size)
    for y in (x.tolist(), x.astype(int), x.repeat(2)[::2], np.broadcast_to(x, x.shape)):
        for method in (operator.Mult, operator.EliminateRHS):
            with pytest.raises(dm.InputError, match="the result needs"):
                method(x, y)


@pytest.mark.parametrize("solver", [mfem.CGSolver, mfem.GMRESSolver, mfem.MINRESSolver])
def test_mfems_solvers_keep_our_temporaries_alive(solver):
    fespace, solver = h1_space(square(2), 4), solver()
    solver.SetRelTol(1e-12)
    solver.SetMaxIter(50)
    solver.SetOperator(dm.MatrixFreeOperator(fespace))
    solver.SetPreconditioner(dm.Multigrid(dm.MatrixFreeOperator(fespace)))
    gc.collect()
    b, x = dm.MatrixFreeOperator(fespace) @ np.ones(fespace.GetVSize()), mfem.GridFunction(fespace)
    x.Assign(0.0)
    solver.Mult(mfem.Vector(b), x)
    assert x.GetDataArray() == pytest.approx(1)
