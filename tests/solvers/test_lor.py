"""The low-order-refined matrix, the choice of apex, and the solvers built on them."""

import numpy as np
import pytest
from support import (
    DATA,
    KINDS,
    REFERENCE,
    boundary_dofs,
    dense,
    extreme_eigenvalues,
    h1_space,
    make_mesh,
    mapped,
    mfem,
    needs_hypre,
    reference_triangle,
    sample_mesh,
    stock_matrix,
    to_scipy,
)

import duffy_mfem as dm
from duffy_mfem.runtime import native

FORMS = {"h1_stiffness": (1, 0), "h1_mass": (0, 1), "h1_stiffness_plus_mass": (1, 1)}


def pencil(mesh, order, coefficients, quadrature):
    fespace = h1_space(mesh, order)
    lor = dm.LORDiscretization(fespace, *coefficients, quadrature=quadrature).tocsr().toarray()
    matrix = dense(dm.MatrixFreeOperator(fespace, *coefficients))
    return extreme_eigenvalues(matrix, lor, nullity=int(coefficients[1] == 0))


@pytest.mark.parametrize("order", ["1", "2", "4", "8", "16"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("quadrature", "key"), [("vertex", "vertex"), ("gauss", "gauss2")])
def test_reference_eigenvalues(order, form, quadrature, key):
    found = pencil(reference_triangle(), int(order), FORMS[form], quadrature)
    assert found == pytest.approx(REFERENCE["triangle"][order][form][key], rel=1e-7)


@pytest.mark.parametrize("order", [1, 2, 5, 32])
def test_nonzeros_of_one_element(order):
    matrix = dm.LORDiscretization(h1_space(reference_triangle(), order)).GetAssembledMatrix()
    assert matrix.NumNonZeroElems() == 9 * order**2 - order + 1


@pytest.mark.parametrize("kind", KINDS)
def test_matrix_is_stock_mfems_on_the_refined_mesh(kind):
    mesh = sample_mesh(kind)
    lor = dm.LORDiscretization(h1_space(mesh, 4), quadrature="gauss")
    refined = lor.GetMesh()
    assert refined.GetNE() == 16 * mesh.GetNE()
    assert refined.GetNBE() == 4 * mesh.GetNBE()
    linear = mfem.FiniteElementSpace(refined, mfem.H1_FECollection(1, 2))
    expected = stock_matrix(linear, mfem.DiffusionIntegrator(), mfem.MassIntegrator())
    assert abs(to_scipy(lor.GetAssembledMatrix()) - expected).max() < 1e-12


def test_orient_rescues_a_stretched_triangle():
    mesh = make_mesh([(1000, 0), (0, 1), (0, 0)], [(0, 1, 2)])
    assert pencil(mesh, 8, (1, 0), "gauss")["kappa"] > 1e6
    dm.orient(mesh)
    assert pencil(mesh, 8, (1, 0), "gauss")["kappa"] < 8


def test_an_oriented_mesh_survives_saving(tmp_path):
    mesh = sample_mesh("curved", 3)
    mesh.GetEdgeVertexTable()
    dm.orient(mesh)
    mesh.Print(str(tmp_path / "m.mesh"), 17)
    again = mfem.Mesh(str(tmp_path / "m.mesh"), 1, 0)
    assert dm.solve(again, 4).integral == pytest.approx(dm.solve(mesh, 4).integral, rel=1e-12)


@pytest.mark.parametrize("degree", [2, 5])
@pytest.mark.parametrize("discontinuous", [False, True])
def test_orient_keeps_a_curved_mesh_and_is_idempotent(degree, discontinuous):
    mesh = mapped(sample_mesh("mixed", 3), lambda x, y: (3 * x + np.sin(y), y + x * x / 3), degree)
    mesh.SetCurvature(degree, discontinuous)

    def spectrum():
        fespace = mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(2, 2))
        return np.linalg.eigvalsh(stock_matrix(fespace, mfem.MassIntegrator()).toarray())

    def cells():
        return [mesh.GetElementVertices(k) for k in range(mesh.GetNE())]

    before, original = spectrum(), cells()
    dm.orient(mesh)
    rotated = cells()
    dm.orient(mesh)
    assert original != rotated == cells()
    assert spectrum() == pytest.approx(before, rel=1e-10)


# Direct and AMG counts at orders 2, 4, 8 and 16, from an independent prototype.
ITERATIONS = {
    ("gauss", False): [(19, 19), (23, 27), (26, 35), (26, 41)],
    ("gauss", True): [(19, 19), (22, 26), (24, 33), (25, 39)],
    ("vertex", False): [(16, 17), (20, 21), (20, 25), (19, 27)],
    ("vertex", True): [(15, 16), (17, 18), (17, 21), (17, 24)],
}


@needs_hypre
@pytest.mark.parametrize(
    ("quadrature", "orient", "level"),
    [(*key, level) for key in ITERATIONS for level in range(2)]
    + [("gauss", False, 2), ("vertex", True, 2)],
)
def test_iteration_counts(quadrature, orient, level):
    direct, amg = ITERATIONS[quadrature, orient][level]
    mesh = dm.read_mesh(DATA / "naca0012_1859.msh", orient=orient)
    preset = "paper" if quadrature == "gauss" else None
    options = {"order": 2 << level, "preset": preset, "orient": orient}
    assert abs(dm.solve(mesh, preconditioner="lor-direct", **options).iterations - direct) <= 2
    assert abs(dm.solve(mesh, preconditioner="lor-amg", **options).iterations - amg) <= 3


def test_integral_with_the_apexes_as_read():
    u = dm.solve(DATA / "naca0012_1859.msh", 8, orient=False)
    assert u.integral == pytest.approx(46.603277, abs=5e-7)


@pytest.mark.parametrize(
    "method", ["scipy", "direct", pytest.param("amg", marks=needs_hypre), "multigrid"]
)
def test_preconditioners_work_in_stock_cg(method, monkeypatch):
    if method == "scipy":
        monkeypatch.setattr(native, "is_built", lambda name: False)
    fespace = h1_space(sample_mesh("curved", 3), 6)
    essential = boundary_dofs(fespace)
    operator = dm.MatrixFreeOperator(fespace, ess_tdof_list=essential)
    lor = dm.LORDiscretization(fespace, ess_tdof_list=essential)
    make = {"amg": dm.LORAMG, "multigrid": lambda _: dm.Multigrid(operator)}.get(
        method, dm.LORDirect
    )
    preconditioner = make(lor)
    assert isinstance(preconditioner, mfem.Solver)
    solution = np.random.default_rng(1).normal(size=operator.Height())
    rhs = operator @ solution
    cg = mfem.CGSolver()
    cg.SetRelTol(1e-12)
    cg.SetMaxIter(60)
    cg.SetPreconditioner(preconditioner)
    cg.SetOperator(operator)
    x = mfem.Vector([0.0] * len(rhs))
    cg.Mult(mfem.Vector(rhs), x)
    assert cg.GetConverged()
    assert x.GetDataArray() == pytest.approx(solution, abs=1e-9)
