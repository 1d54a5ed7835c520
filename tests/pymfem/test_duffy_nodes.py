"""Meshes whose nodes are in a Duffy space, as in elasticity programs."""

import numpy as np
import pytest
from duffy_and_stock import noise, space, uneven, values
from support import mfem, stock_matrix

import duffy_mfem as dm


def moved(name="h1"):
    mesh = uneven()
    mesh.SetNodalFESpace(space(mesh, name, 2, p=3))
    mesh.GetNodes().GetDataArray()[:] += 0.002 * values(noise(space(mesh, name, 2, p=3)))
    mesh.NodesUpdated()
    return mesh


def area(mesh):
    return stock_matrix(space(mesh, "h1", p=3), mfem.MassIntegrator()).sum()


@pytest.mark.parametrize("name", ["h1", "h1-11"])
def test_saved_mesh_and_field_are_read_back(name, tmp_path):
    mesh = moved(name)
    u = noise(mesh.GetNodes().FESpace())
    mesh.Print(str(tmp_path / "m.mesh"), 17)
    u.Save(str(tmp_path / "u.gf"), 17)
    again = dm.load_grid_function(tmp_path / "m.mesh", tmp_path / "u.gf")
    assert np.array_equal(values(again), values(u))
    assert np.array_equal(values(again.FESpace().GetMesh().GetNodes()), values(mesh.GetNodes()))
    assert area(dm.read_mesh(tmp_path / "m.mesh")) == pytest.approx(area(mesh), rel=1e-12)


def test_copies_parts_and_solves_keep_the_shape():
    mesh = moved()
    expected = pytest.approx(area(mesh), rel=1e-12)
    copy = mfem.Mesh(mesh)
    parts = [mfem.SubMesh.CreateFromDomain(mesh, mfem.intArray([k])) for k in (1, 2)]
    assert dm.solve(mesh, 3).area == expected
    mesh.EnsureNodes()
    assert mesh.GetNodes().FESpace().FEColl().Name() == "DuffyH1_2D_P3"
    mesh.GetNodes().Assign(0.0)
    assert area(copy) == expected
    assert sum(map(area, parts)) == expected


def test_a_stock_space_on_duffy_nodes_is_integrated_exactly():
    mesh = moved()
    integrator = mfem.MassIntegrator(mfem.ConstantCoefficient(1.0))
    assert stock_matrix(space(mesh, "stock h1"), integrator).sum() == pytest.approx(
        area(mesh), rel=1e-12
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda mesh: mfem.QuadratureSpace(mesh, 2).GetWeights(),
        lambda mesh: mfem.Mesh.MakeSimplicial(mesh),
        lambda mesh: mesh.Finalize(True),
    ],
)
def test_what_would_free_or_misread_the_nodes_is_refused(call):
    with pytest.raises(dm.InputError, match="SetCurvature"):
        call(moved())
