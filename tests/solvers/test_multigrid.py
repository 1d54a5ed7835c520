"""The multigrid preconditioner on the problems that it must serve."""

import numpy as np
import pytest
from support import CASES, KINDS, boundary_dofs, dense, grid, h1_space, mapped, sample_mesh, square

import duffy_mfem as dm
from duffy_mfem.runtime import native

LIMIT = 25


def assert_quick_and_right(mesh, order, **options):
    u = dm.solve(mesh, order, **options)
    reference = dm.solve(mesh, order, preconditioner="lor-direct", rtol=1e-12, **options)
    assert u.converged
    assert u.iterations <= LIMIT
    assert u.error(reference.grid_function) < 1e-7 * reference.error(0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("instruction_set", native.instruction_sets())
def test_cycle_is_symmetric_and_close_to_the_inverse(kind, instruction_set, monkeypatch):
    monkeypatch.setenv("DUFFY_MFEM_ISA", instruction_set)
    mesh = sample_mesh(kind, 3)
    dm.orient(mesh)
    fespace = h1_space(mesh, 5)
    operator = dm.MatrixFreeOperator(fespace, ess_tdof_list=boundary_dofs(fespace))
    cycle = dense(dm.Multigrid(operator))
    assert np.abs(cycle - cycle.T).max() < 1e-5 * np.abs(cycle).max()
    eigenvalues = np.linalg.eigvals(cycle @ dense(operator)).real
    assert 0.4 < eigenvalues.min() < eigenvalues.max() < 1.2


@pytest.mark.parametrize("order", [1, 2, 3, 5, 7, 11, 19, 33, 64, 128])
def test_any_order(order):
    u = dm.solve(sample_mesh("curved", 3), order, dirichlet="1 + x", source="1 + x", exact="1 + x")
    assert u.iterations <= LIMIT
    assert u.l2_error < (1e-8 if order > 2 else 1e-2)


@pytest.mark.parametrize("name", CASES)
def test_case_meshes_and_refinement(name):
    counts = [dm.solve(CASES[name], 6, refine=refine).iterations for refine in range(3)]
    assert max(counts) <= min(counts[0] + 1, LIMIT)


@pytest.mark.parametrize("shape", ["quads", "triangles", "mixed"])
@pytest.mark.parametrize("order", [4, 12])
def test_boundary_layer_of_aspect_1000(shape, order):
    heights = np.cumsum(np.r_[0, 2.5e-4 * 2.0 ** np.arange(11)])
    mesh = mapped(
        grid(np.linspace(0, 1, 5), heights, shape),
        lambda x, y: (0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y),
        1,
    )
    assert_quick_and_right(mesh, order, dirichlet={2: 0, 3: 1})


@pytest.mark.parametrize("jump", [1e-6, 1e6, 1e9])
@pytest.mark.parametrize("pattern", ["island", "checkerboard"])
def test_coefficient_jumps(jump, pattern):
    def region(i, j):
        return 1 + (i in (2, 3) and j in (1, 2) if pattern == "island" else (i // 2 + j // 2) % 2)

    assert_quick_and_right(square(6, "mixed", region=region), 9, diffusion={2: jump})


@pytest.mark.parametrize("reaction", [1e3, 1e6, 1e12])
@pytest.mark.parametrize("order", [4, 24])
def test_dominant_mass(reaction, order):
    assert_quick_and_right(
        square(3, "mixed"), order, reaction=reaction, source="sin(9*x)", neumann=0
    )


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_magnitudes_outside_single_precision(scale):
    expected = dm.solve(square(3), 6)
    u = dm.solve(square(3), 6, diffusion=scale, reaction=scale, source=1 / scale)
    assert u.iterations == expected.iterations
    assert u.integral * scale**2 == pytest.approx(expected.integral)


def test_partly_fixed_edges_are_refused():
    operator = dm.MatrixFreeOperator(h1_space(square(2), 4), ess_tdof_list=[10])
    with pytest.raises(dm.InputError, match="whole edges"):
        dm.Multigrid(operator)


def test_a_large_coarsest_level():
    u = dm.solve(square(2), 2, refine=7, source="x", dirichlet="x", exact="x")
    assert u.iterations <= 12
    assert u.l2_error < 1e-8


@pytest.mark.parametrize("order", [4, 8])
def test_a_jump_inside_cells_does_not_slow_the_whole_mesh(order):
    options = {"diffusion": "where(x + 0.3 * y < 0.55, 1000, 1)"}
    u = dm.solve(square(6), order, **options)
    assert u.iterations < 25 * order
    assert u.error(dm.solve(square(6), order, preconditioner="full-direct", **options)) < 1e-9


@pytest.mark.filterwarnings("ignore:the diffusion jumps")
def test_an_extreme_jump_inside_cells_is_solved():
    options = {"diffusion": "where(x < 0.5, 1e8, 1)"}
    u = dm.solve(square(3), 4, **options)
    exact = dm.solve(square(3), 4, preconditioner="full-direct", **options)
    assert u.error(exact) < 1e-6 * exact.error(0)


@pytest.mark.parametrize("space", ["h1", "lagrange"])
def test_a_poor_eigenvalue_estimate_is_made_good(space, monkeypatch):
    monkeypatch.setattr("duffy_mfem.solvers.preconditioners.smoothed_level.QUICK_STEPS", 1)
    u = dm.solve(square(4), 9, space=space, source="x", dirichlet="x", exact="x")
    assert u.iterations < 30
    assert u.l2_error < 1e-8
