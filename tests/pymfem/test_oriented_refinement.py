"""Fields and refinement stay right after `orient`, and fields survive derefinement."""

import numpy as np
import pytest
from duffy_and_stock import COLLECTIONS, DUFFY, error, filled, noise, space, uneven, values, zero
from support import assert_close, bend, coefficient, mapped, mfem, square, stock_matrix

import duffy_mfem as dm

ONE = mfem.ConstantCoefficient(1.0)


def corners(mesh):
    return np.array(mesh.GetVertexArray())[
        [mesh.GetElementVertices(k) for k in range(mesh.GetNE())]
    ]


def angles(mesh):
    x = corners(mesh)
    a, b = np.roll(x, 1, 1) - x, np.roll(x, -1, 1) - x
    return np.degrees(np.arccos((a * b).sum(2) / np.sqrt((a * a).sum(2) * (b * b).sum(2))))


def near_origin(mesh):
    return np.linalg.norm(corners(mesh), axis=2).min(axis=1) < 0.2


def by_threshold(mesh):
    field = zero(space(mesh, "stock l2", p=0))
    field.GetDataArray()[:] = near_origin(mesh) / np.sqrt(
        [*map(mesh.GetElementVolume, range(mesh.GetNE()))]
    )
    estimator = mfem.LpErrorEstimator(2, mfem.ConstantCoefficient(0.0), field)
    mfem.ThresholdRefiner(estimator).Apply(mesh)


REFINERS = {
    "listed": lambda mesh: mesh.GeneralRefinement(
        mfem.intArray(np.flatnonzero(near_origin(mesh)).tolist())
    ),
    "by error": lambda mesh: mesh.RefineByError(mfem.Vector(near_origin(mesh) * 1.0), 0.5),
    "threshold": by_threshold,
}


def oriented(source, folder):
    mesh = square(3)
    if source == "solution":
        return mfem.Mesh(dm.solve(mesh, 1).mesh)
    if source == "getter":
        return dm.solve(mesh, 1).grid_function.FESpace().GetMesh()
    dm.orient(mesh)
    mesh.Print(str(folder / "m.mesh"), 17)
    return dm.read_mesh(folder / "m.mesh") if source == "file" else mesh


@pytest.mark.parametrize("source", ["orient", "solution", "getter", "file"])
@pytest.mark.parametrize("refine", REFINERS)
def test_bisection_keeps_the_angles_and_the_apexes(refine, source, tmp_path):
    mesh = oriented(source, tmp_path)
    for _ in range(3):
        REFINERS[refine](mesh)
    assert mesh.GetNE() > 100
    assert angles(mesh).min() == pytest.approx(45)
    assert angles(mesh)[:, 2] == pytest.approx(45)


@pytest.mark.parametrize("refine", REFINERS)
@pytest.mark.parametrize("name", COLLECTIONS)
def test_fields_follow_bisection(name, refine):
    dm.orient(mesh := uneven("triangles"))
    u = filled(space(mesh, name))
    for _ in range(2):
        REFINERS[refine](mesh)
        u.FESpace().Update()
        u.Update()
        assert error(u) < 1e-11


@pytest.mark.parametrize("marked", [[], [0]])
def test_cells_that_are_not_bisected_keep_their_values(marked):
    dm.orient(mesh := square(4))
    before, u = corners(mesh), noise(space(mesh, "l2"))
    old = values(u).reshape(len(before), -1)
    mesh.GeneralRefinement(mfem.intArray(marked))
    u.FESpace().Update()
    u.Update()
    same = (corners(mesh)[: len(before)] == before).all(axis=(1, 2))
    assert same.sum() > 24
    assert_close(values(u)[: old.size].reshape(old.shape)[same], old[same], 1e-12)


@pytest.mark.parametrize("nodes", ["stock", "shared", "duffy"])
def test_curved_cells_keep_their_shape(nodes):
    mesh = mapped(square(3), bend)
    if nodes != "stock":
        mesh.SetNodalFESpace(space(mesh, "h1" if nodes == "duffy" else "stock h1", 2, p=3))
    u = zero(space(mesh, "stock h1", p=3))
    u.ProjectCoefficient(x := coefficient(lambda x, y: x))
    for change in (dm.orient, REFINERS["listed"]):
        change(mesh)
        u.FESpace().Update()
        u.Update()
        assert u.ComputeL2Error(x) < 1e-12
    area = stock_matrix(u.FESpace(), mfem.MassIntegrator()).sum()
    assert area == pytest.approx(1 + 0.3 / 6 + 0.2 / 6, rel=1e-2)


@pytest.mark.parametrize(
    "steps", ["orient", "refine orient", "refine update orient", "orient update refine"]
)
@pytest.mark.parametrize("name", COLLECTIONS)
def test_fields_follow_orient(name, steps):
    mesh = uneven()
    u = filled(space(mesh, name))
    actions = {
        "orient": lambda: dm.orient(mesh),
        "refine": mesh.UniformRefinement,
        "update": lambda: (u.FESpace().Update(), u.Update()),
    }
    for step in [*steps.split(), "update"]:
        actions[step]()
    assert error(u) < 1e-11


@pytest.mark.parametrize("name", ["h1", "nd", "stock h1"])
def test_transfer_to_a_refined_and_oriented_mesh(name):
    coarse = uneven()
    fine = mfem.Mesh(coarse)
    fine.UniformRefinement()
    dm.orient(fine)
    u, image = filled(space(coarse, name)), zero(space(fine, name))
    mfem.InterpolationGridTransfer(u.FESpace(), image.FESpace()).ForwardOperator().Mult(u, image)
    assert error(image) < 1e-11


def test_what_has_missed_orient_says_so():
    mesh = uneven()
    u = filled(space(mesh, "stock h1"))
    _function = mfem.QuadratureFunction(mfem.QuadratureSpace(mesh, 2))
    with pytest.warns(dm.MeshWarning, match="QuadratureFunctions"):
        dm.orient(mesh)
    with pytest.raises(dm.InputError, match="oriented after"):
        error(u)
    with pytest.raises(dm.InputError, match="oriented after"):
        stock_matrix(u.FESpace(), mfem.MassIntegrator())
    mesh.UniformRefinement()
    with pytest.raises(dm.InputError, match="missed both"):
        u.FESpace().Update()


def derefined(u):
    mesh = u.FESpace().GetMesh()
    assert mesh.DerefineByError(mfem.Vector([0.0] * mesh.GetNE()), 1.0)
    u.FESpace().Update()
    u.Update()
    return u


def twice_refined():
    mesh = uneven()
    mesh.EnsureNCMesh(True)
    for marked in ([0, 2, 5], [1]):
        mesh.GeneralRefinement(mfem.intArray(marked), 1)
    return mesh


@pytest.mark.parametrize("p", [2, 3, 8])
@pytest.mark.parametrize("name", DUFFY)
def test_derefinement_keeps_a_polynomial(name, p):
    u = filled(space(twice_refined(), name, p=p))
    assert error(derefined(u)) < 1e-10  # the mesh still has hanging edges
    assert error(derefined(u)) < 1e-10


def test_derefinement_conserves_the_integral():
    u = noise(space(twice_refined(), "l2"))
    assert u.Sum() == pytest.approx(derefined(u).Sum(), abs=1e-11)


def test_a_periodic_mesh_is_bisected():
    plain = mfem.Mesh.MakeCartesian2D(4, 4, mfem.Element.TRIANGLE)
    shifts = (mfem.Vector([1.0, 0.0]), mfem.Vector([0.0, 1.0]))
    mesh = mfem.Mesh.MakePeriodic(plain, plain.CreatePeriodicVertexMapping(shifts))
    dm.orient(mesh)
    for _ in range(2):
        mesh.GeneralRefinement(mfem.intArray([0, 1, 31]))
    areas = np.array([*map(mesh.GetElementVolume, range(mesh.GetNE()))])
    assert areas.min() > 0 and areas.sum() == pytest.approx(1)


@pytest.mark.parametrize("how", ["random", "vertex", "coefficient"])
def test_other_refiners_keep_the_angles(how):
    dm.orient(mesh := square(2))
    for _ in range(3):
        if how == "random":
            mesh.RandomRefinement(0.4)
        elif how == "vertex":
            mesh.RefineAtVertex(mfem.Vertex(0.5, 0.5))
        else:
            peak = coefficient(lambda x, y: np.exp(-50 * (x * x + y * y)))
            mfem.CoefficientRefiner(peak, 1).PreprocessMesh(mesh, 2)
    assert mesh.GetNE() > 16
    assert angles(mesh)[:, 2] == pytest.approx(45)
