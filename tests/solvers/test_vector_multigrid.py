"""Multigrid in H(curl) and H(div)."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from support import (
    CASES,
    KINDS,
    assert_close,
    boundary_dofs,
    complex_on,
    dense,
    graded_l_shape,
    grid,
    mfem,
    sample_mesh,
    square,
)

import duffy_mfem as dm
from duffy_mfem.runtime import native

spaces = pytest.mark.parametrize("space", ["hcurl", "hdiv"])
SOURCE = "sin(3*y) + x, y * cos(2*x)"
POINTS = [(0.21, 0.13), (0.43, 0.61), (0.9, 0.35)]


def iterations(mesh, order=8, **options):
    options = {"space": "hcurl", "source": SOURCE, "preconditioner": "multigrid"} | options
    u = dm.solve(mesh, order, **options)
    assert u.converged
    return u.iterations


def spectrum(operator):
    cycle, root = dense(dm.Multigrid(operator)), np.linalg.cholesky(dense(operator))
    product = root.T @ cycle @ root
    assert_close(product, product.T, 1e-4)  # the potentials are in single precision
    return np.linalg.eigvalsh(product)


@pytest.mark.parametrize(("kind", "N"), list(zip(KINDS, (5, 3, 1, 2, 4), strict=True)))
def test_the_spectrum_is_bounded_for_any_reaction(kind, N):
    mesh = sample_mesh(kind, seed=N)
    dm.orient(mesh)
    for fespace, reaction in zip(complex_on(mesh, N)[1:3] * 2, (1, 1e2, 1e4, 1e9), strict=True):
        fixed = boundary_dofs(fespace) if N == 2 else None
        values = spectrum(dm.MatrixFreeOperator(fespace, 1, reaction, fixed))
        assert values[0] > 0.15 and values[-1] < 4.5


@spaces
@pytest.mark.parametrize(
    "options",
    [
        {"dirichlet": {1: "x, 2", 2: 3}, "neumann": {3: "1 + x"}},
        {"robin": {1: 1e-2, 2: "1 + y", 3: 1e5}},
        {"reaction": [[5, 1], [1, "1 + x"]], "diffusion": "2 + sin(3 * y)"},
        {"reaction": 30j, "robin": 2j},
    ],
)
def test_the_answer_is_the_direct_solvers(space, options):
    found, expected = (
        dm.solve(
            sample_mesh("curved", 3), 5, space=space, source=SOURCE, preconditioner=name, **options
        )
        for name in ("multigrid", "full-direct")
    )
    assert_close(found(POINTS), expected(POINTS), 1e-7)
    assert found.iterations <= (25 if options.get("reaction") != 30j else 60)


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_default_on_the_case_meshes(name):
    u = dm.solve(CASES[name], 5, space="hcurl")
    assert (u.preconditioner, u.converged) == ("multigrid", True)
    assert u.iterations <= 20


@pytest.mark.parametrize("N", [4, 16, 48])
@pytest.mark.parametrize(("reaction", "limit"), [(1, 17), (1e3, 36), (1e6, 48), (1e12, 48)])
def test_iterations_do_not_grow_with_the_order(N, reaction, limit):
    assert iterations(square(2, "mixed"), N, reaction=reaction) <= limit


@pytest.mark.parametrize("coefficient", ["reaction", "diffusion"])
def test_the_ratio_may_vary_by_cell(coefficient):
    mesh = square(6, "mixed", region=lambda i, j: 1 + (7 * i + 3 * j * j + i * j) % 3)
    values = {1: 1, 2: 1e3, 3: 1e6} if coefficient == "reaction" else {1: 1, 2: 1e-3, 3: 1e-6}
    assert iterations(mesh, **{coefficient: values}) <= 50


@pytest.mark.parametrize("shape", ["quads", "triangles"])
@pytest.mark.parametrize("reaction", [1, 1e4, 1e8, 1e12])
def test_layers_of_thin_cells(shape, reaction):
    heights = np.cumsum(np.r_[0, 2.5e-6 * 2.0 ** np.arange(18)])
    assert iterations(grid(np.linspace(0, 0.5, 3), heights, shape), reaction=reaction) <= 35


@pytest.mark.parametrize("shape", ["quads", "triangles"])
def test_a_diffusion_that_varies_within_cells(shape):
    assert iterations(square(2, shape), diffusion="exp(6 * x)") <= 38


@spaces
@pytest.mark.parametrize("N", [3, 8])
def test_the_default_on_cells_of_1e_8(space, N):
    field = "1 + y, x - 2"  # it has no curl and no divergence
    u = dm.solve(graded_l_shape(11), N, space=space, source=field, dirichlet=field)
    assert u.converged
    assert u.iterations <= 55
    assert u([(1e-8, 5e-9)]) == pytest.approx(np.array([[1, -2]]), abs=1e-5)


@pytest.mark.parametrize(("N", "chosen"), [(2, "direct"), (3, "multigrid")])
def test_the_lowest_orders_are_solved_directly(N, chosen):
    assert dm.solve(square(3), N, space="hdiv").preconditioner == chosen


def test_a_direct_solve_takes_over_from_a_strong_anisotropy():
    u = dm.solve(square(3), 6, space="hcurl", source=SOURCE, reaction=[[1e8, 0], [0, 1e3]])
    assert (u.preconditioner, u.converged) == ("direct", True)


def test_a_tensor_is_turned_for_the_potentials_of_hdiv():
    mesh = square(4, "quads")
    assert iterations(mesh, space="hdiv", reaction=[[10, 0], [0, 0.1]]) <= 25


def test_instruction_sets_agree(monkeypatch):
    operator = dm.MatrixFreeOperator(complex_on(sample_mesh("curved", 3), 6)[1], "exp(5 * x)", 9)
    x = operator @ np.random.default_rng(0).normal(size=operator.size)
    expected = dm.Multigrid(operator) @ x
    for instruction_set in native.instruction_sets():
        monkeypatch.setenv("DUFFY_MFEM_ISA", instruction_set)
        assert_close(dm.Multigrid(operator) @ x, expected, 1e-3)


@pytest.mark.parametrize("ordering", [0, 1])
def test_components_with_their_own_essential_dofs(ordering):
    mesh, collection = sample_mesh("mixed"), dm.NDDuffy_FECollection(3, 2)
    fespace, fixed = mfem.FiniteElementSpace(mesh, collection, 2, ordering), mfem.intArray()
    fespace.GetEssentialTrueDofs(mfem.intArray([1, 0, 1, 0]), fixed, 1)
    values = spectrum(dm.MatrixFreeOperator(fespace, 1, 1, fixed))
    assert values[-1] < 6 * values[0]


def test_a_stock_form():
    fespace = complex_on(square(3, "mixed"), 6)[1]
    one, large = mfem.ConstantCoefficient(1.0), mfem.ConstantCoefficient(50.0)
    form = mfem.BilinearForm(fespace)
    form.AddDomainIntegrator(mfem.CurlCurlIntegrator(one))
    form.AddDomainIntegrator(mfem.VectorFEMassIntegrator(large))
    form.Assemble()
    form.Finalize()
    cg, b, x = mfem.CGSolver(), mfem.Vector(fespace.GetVSize()), mfem.Vector(fespace.GetVSize())
    b.Randomize(1)
    x.Assign(0.0)
    cg.SetRelTol(1e-10)
    cg.SetMaxIter(30)
    cg.SetOperator(form)
    cg.SetPreconditioner(cycle := dm.Multigrid(form, mfem.intArray()))
    cg.Mult(b, x)
    assert cg.GetConverged(), cycle


def test_unusable_operators_are_refused():
    _, nd, _, l2 = complex_on(square(2), 3)
    with pytest.raises(dm.InputError, match="positive definite"):
        dm.Multigrid(dm.MatrixFreeOperator(nd, 1, 0))
    with pytest.raises(dm.InputError, match="whole edges"):
        dm.Multigrid(dm.MatrixFreeOperator(nd, 1, 1, [2]))
    with pytest.raises(dm.InputError, match="multigrid serves"):
        dm.Multigrid(dm.MatrixFreeOperator(l2))


@pytest.mark.parametrize("seed", range(5))
def test_elimination_is_exact_on_loops_with_links_of_either_sign(seed):
    random = np.random.default_rng(seed)
    loops = np.split(random.permutation(20).astype(np.int32), [1, 3, 6, 13])
    a, b = np.concatenate(loops), np.concatenate([np.roll(loop, 1) for loop in loops])
    weights, ground, z = random.normal(size=20), random.random(20), random.normal(size=20)
    entries = np.r_[np.ones(20), -np.sign(weights)], (np.tile(np.arange(20), 2), np.r_[a, b])
    jumps = coo_array(entries).toarray()
    expected = np.linalg.solve(np.diag(ground) + jumps.T * np.abs(weights) @ jumps, z)
    factors = native.kernels().Elimination(np.zeros(20, np.int8), ground, a, b, weights)
    factors.forward(z)
    factors.backward(z)
    assert_close(z, expected, 1e-12)
