"""Operators, low-order-refined matrices and solvers for H(curl), H(div) and L2."""

import numpy as np
import pytest
from support import (
    CASES,
    KINDS,
    REFERENCE,
    assert_close,
    bend,
    boundary_dofs,
    coefficient,
    complex_on,
    dense,
    extreme_eigenvalues,
    make_mesh,
    mapped,
    mfem,
    needs_hypre,
    reference_triangle,
    sample_mesh,
    square,
    vector_coefficient,
    with_our_rule,
)

import duffy_mfem as dm
from duffy_mfem.runtime import native


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("N", "lattice"), [(2, "lobatto"), (5, "lobatto"), (3, "lobatto-11")])
def test_operators_equal_stock_assembly(kind, N, lattice):
    h1, nd, rt, l2 = complex_on(sample_mesh(kind), N, lattice)

    def a(x, y, z=0):
        return 2 + np.sin(3 * x + y)

    def c(x, y, z=0):
        return 50 * np.exp(x - y)

    stock_a, stock_c = coefficient(a), coefficient(c)
    for fespace, derivative, mass in [
        (h1, mfem.DiffusionIntegrator, mfem.MassIntegrator),
        (nd, mfem.CurlCurlIntegrator, mfem.VectorFEMassIntegrator),
        (rt, mfem.DivDivIntegrator, mfem.VectorFEMassIntegrator),
        (l2, None, mfem.MassIntegrator),
    ]:
        expected = with_our_rule(fespace, N, mass(stock_c))
        assert_close(dense(dm.MatrixFreeOperator(fespace, 0, c)), expected, 1e-12)
        if derivative:
            expected += with_our_rule(fespace, N, derivative(stock_a))
            for operator in (dm.MatrixFreeOperator, dm.AssembledOperator):
                assert_close(dense(operator(fespace, a, c)), expected, 1e-12)


@pytest.mark.parametrize("N", [1, 8, 16, 33])
def test_instruction_sets_agree(N, monkeypatch):
    for fespace in complex_on(sample_mesh("curved"), N)[1:]:
        x = np.random.default_rng(N).normal(size=fespace.GetNDofs())
        expected = dm.MatrixFreeOperator(fespace) @ x
        for instruction_set in native.instruction_sets():
            monkeypatch.setenv("DUFFY_MFEM_ISA", instruction_set)
            assert_close(dm.MatrixFreeOperator(fespace) @ x, expected, 1e-12)


@pytest.mark.parametrize("N", ["1", "2", "4", "8", "16"])
@pytest.mark.parametrize(("quadrature", "key"), [("vertex", "vertex"), ("gauss", "gauss2")])
def test_reference_eigenvalues(N, quadrature, key):
    h1, nd, rt, l2 = complex_on(reference_triangle(), int(N))
    for fespace, coefficients, name, nullity in [
        (nd, (1, 0), "curl_curl", h1.GetNDofs() - 1),
        (nd, (0, 1), "hcurl_mass", 0),
        (nd, (1, 1), "curl_curl_plus_mass", 0),
        (rt, (1, 1), "curl_curl_plus_mass", 0),
        (l2, (0, 1), "l2_mass", 0),
    ]:
        lor = dm.LORDiscretization(fespace, *coefficients, quadrature=quadrature).tocsr()
        matrix = dense(dm.MatrixFreeOperator(fespace, *coefficients))
        found = extreme_eigenvalues(matrix, lor.toarray(), nullity)
        assert found == pytest.approx(REFERENCE["triangle"][N][name][key], rel=2e-5)


# For each space: a field, the operator applied to it, and its curl or divergence.
PROBLEMS = {
    "hcurl": ("sin(2*y), sin(3*x)", "5 * sin(2*y), 10 * sin(3*x)", "3 * cos(3*x) - 2 * cos(2*y)"),
    "hdiv": ("sin(3*x), sin(2*y)", "10 * sin(3*x), 5 * sin(2*y)", "3 * cos(3*x) + 2 * cos(2*y)"),
}


def solve(space, mesh, N, natural=(), **options):
    exact, source, flux = PROBLEMS[space]
    conditions = {"dirichlet": exact, "neumann": dict.fromkeys(natural, flux)}
    return dm.solve(
        mesh, N, space=space, source=source, exact=exact, rtol=1e-13, **conditions, **options
    )


@pytest.mark.parametrize("space", PROBLEMS)
@pytest.mark.parametrize("N", [1, 2, 4])
@pytest.mark.parametrize("natural", [(), (2, 3), (1, 2, 3, 4)])
def test_optimal_rate(space, N, natural):
    coarse, fine = (solve(space, mapped(square(n, "mixed"), bend), N, natural) for n in (4, 8))
    assert np.log2(coarse.l2_error / fine.l2_error) > N - 0.25


@pytest.mark.parametrize("space", PROBLEMS)
@pytest.mark.parametrize(
    "preconditioner", ["multigrid", "lor-direct", pytest.param("lor-amg", marks=needs_hypre)]
)
def test_spectral_accuracy_as_stock_mfem_measures_it(space, preconditioner):
    u = solve(space, sample_mesh("curved"), 14, (3,), preconditioner=preconditioner)
    order = slice(None, None, 1 if space == "hdiv" else -1)
    exact = vector_coefficient(lambda x, y: (np.sin(3 * x), np.sin(2 * y))[order])
    assert u.l2_error < 1e-9
    assert u.grid_function.ComputeL2Error(exact) < 1e-9
    assert u.integral is None


@pytest.mark.parametrize("space", PROBLEMS)
def test_sphere(space):
    # The surface gradient of z has no curl, and rotated by 90° it has no divergence.
    exact = "-x*z, -y*z, 1 - z*z" if space == "hcurl" else "-y, x, 0"
    u = dm.solve(CASES["sphere"], 4, space=space, source=exact, dirichlet=exact, exact=exact)
    assert u.l2_error < 1e-4
    assert u.iterations <= 75


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "preconditioner", ["lor-direct", pytest.param("lor-amg", marks=needs_hypre)]
)
def test_iterations_on_the_case_meshes(name, preconditioner):
    assert dm.solve(CASES[name], 4, space="hcurl", preconditioner=preconditioner).iterations <= 75


@pytest.mark.parametrize(("index", "limit"), [(0, 45), (1, 110), (2, 110), (3, 35)])
def test_mass_iterations_level_off(index, limit):
    mesh = sample_mesh("surface")
    dm.orient(mesh)
    for N in (1, 2, 8, 32, 64):
        fespace = complex_on(mesh, N)[index]
        solver = dm.MassSolver(
            fespace, "1 + x", boundary_dofs(fespace) if N == 8 else None, rtol=1e-10
        )
        x = np.random.default_rng(N).normal(size=solver.size)
        rhs = solver.operator @ x
        error = solver @ rhs - x
        assert error @ (solver.operator @ error) < 1e-18 * (x @ rhs)
        assert solver.iterations <= limit


def test_mass_preconditioner_has_the_prototypes_conditioning():
    h1 = complex_on(reference_triangle(), 8)[0]
    mass = dm.MatrixFreeOperator(h1, 0, 1)
    found = extreme_eigenvalues(dense(mass), np.linalg.inv(dense(dm.MassPreconditioner(mass))))
    assert found == pytest.approx(REFERENCE["lattice_choice"]["8"]["(1,1),(1,1)"])


def test_unusable_choices_are_refused():
    with pytest.raises(dm.InputError, match="reaction must be nonzero"):
        dm.solve(square(2), space="hdiv", reaction=0)
    with pytest.raises(dm.InputError, match="vector with 2 components"):
        dm.solve(square(2), space="hcurl", source="x")
    with pytest.raises(dm.InputError, match="no diffusion"):
        dm.MatrixFreeOperator(complex_on(square(2), 2)[3], diffusion=1)


@pytest.mark.parametrize(
    ("reaction", "chosen"), [(1e3, "multigrid"), (1e7, "mass"), (1e12, "mass")]
)
def test_the_default_follows_a_dominant_mass(reaction, chosen):
    u = dm.solve(square(3), 12, space="hcurl", reaction=reaction, source="sin(5*y), x")
    assert u.preconditioner == chosen
    assert u.iterations <= 75


def test_a_one_sided_surface_has_no_hdiv():
    turn = np.linspace(0, 2 * np.pi, 9)[:-1].repeat(2)
    offset = np.tile([-0.2, 0.2], 8)
    radius = 1 + offset * np.cos(turn / 2)
    points = np.column_stack(
        [radius * np.cos(turn), radius * np.sin(turn), offset * np.sin(turn / 2)]
    )
    strip = make_mesh(
        points, [(k, k + 2, k + 3, k + 1) for k in range(0, 14, 2)] + [(14, 1, 0, 15)]
    )
    assert dm.solve(strip, 3, neumann=0).error(1) < 1e-9
    with pytest.raises(dm.InputError, match="one-sided"):
        dm.solve(strip, 3, space="hdiv")


@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
@pytest.mark.parametrize("size", [1e-3, 1e-6])
def test_a_tiny_mesh_keeps_the_part_that_only_the_reaction_holds(space, size):
    mesh = mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE, True, size, size)
    u = dm.solve(mesh, 4, space=space, source="1, 2", dirichlet="1, 2", exact="1, 2")
    assert u.converged
    assert u.l2_error < 1e-8 * size


def test_a_reaction_lost_to_rounding_is_reported_with_the_error():
    options = {"space": "hcurl", "reaction": 1e-12, "source": "-y / 1e12, x / 1e12"}
    options |= {"dirichlet": "-y, x", "exact": "-y, x"}
    with pytest.warns(dm.ConvergenceWarning, match="reaction is so weak.* about .e-0[34]"):
        u = dm.solve(square(3), 4, **options)
    assert not u.converged
    assert 1e-4 < u.l2_error < 1e-2
