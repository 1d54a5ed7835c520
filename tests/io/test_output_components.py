"""Every output of a solution that has several components or complex values."""

import json

import numpy as np
import pytest
from known_solutions import FIELDS, exactly, interpolated
from routes import routes
from support import mfem, output_of, square
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import duffy_mfem as dm
from duffy_mfem.cli.solve import _report
from duffy_mfem.runtime.comm import world

POINTS = np.random.default_rng(0).random((3, 5, 2))
each_case = pytest.mark.parametrize("name", FIELDS)


def point_data(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutput().GetPointData()
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData()).copy()
    return points, {array.GetName(): vtk_to_numpy(array).copy() for array in arrays}


def assert_mfem_field_is(name, field, mesh):
    parts = {1: field.real(), 1j: field.imag()} if hasattr(field, "imag") else {1: field}
    ip, value = mfem.IntegrationPoint(), mfem.Vector()
    ip.Set2(0.2, 0.3)
    for cell in range(mesh.GetNE()):
        found = 0
        for unit, part in parts.items():
            part.GetVectorValue(cell, ip, value)
            found = found + unit * value.GetDataArray()
        x = np.array(mesh.GetElementTransformation(cell).Transform(ip))
        assert found == pytest.approx(np.ravel(exactly(name, x)), abs=1e-12)


@each_case
def test_values_and_reports(name):
    u = interpolated(square(2, "mixed"), name)
    assert u(POINTS) == pytest.approx(exactly(name, POINTS), abs=1e-12)
    assert np.isnan(np.atleast_1d(u((9, 9), outside=np.nan)).view(float)).all()
    assert (u((9, 9), outside=-1) == -1).all()
    assert (u.integral is None) == (exactly(name, POINTS).ndim == 3)
    assert "area" in _report(u)
    assert json.loads(json.dumps(u.summary())) == u.summary()


def test_complex_numbers_in_reports():
    u = interpolated(square(2), "complex")
    assert u.integral == pytest.approx(1 / 3 + 2.25j)
    assert u.summary()["integral"] == pytest.approx([1 / 3, 2.25])
    assert "0.3333333333+2.25j" in _report(u)
    assert u.error(0) == pytest.approx((1 / 5 + 1 / 9 + 5) ** 0.5)
    assert u((9, 9), outside=2j) == 2j
    with pytest.raises(dm.InputError, match="real"):
        interpolated(square(2), "two")((9, 9), outside=2j)


@each_case
def test_grid_function_and_gf(name, tmp_path):
    u = interpolated(square(2, "mixed"), name)
    assert_mfem_field_is(name, u.grid_function, u.mesh)
    u.save(tmp_path / "u.gf")
    mesh = mfem.Mesh(str(tmp_path / "u.mesh"), 1, 1)
    assert_mfem_field_is(name, type(u.grid_function)(mesh, str(tmp_path / "u.gf")), mesh)


@each_case
def test_vtu(name, tmp_path):
    interpolated(square(2, "mixed"), name).save(tmp_path / "u.vtu")
    points, arrays = point_data(tmp_path / "u.vtu")
    expected = exactly(name, points)
    if expected.shape[1:] == (2,):
        expected = np.column_stack([expected, 0 * points[:, 0]])
    if "complex" in name:
        arrays["u"] = arrays["u_real"] + 1j * arrays["u_imag"]
        modulus = np.linalg.norm(expected.reshape(len(points), -1), axis=1)
        assert arrays["u_modulus"] == pytest.approx(modulus, abs=1e-11)
    assert arrays["u"] == pytest.approx(expected, abs=1e-11)
    assert dm.read_mesh(tmp_path / "u.vtu").GetNE()


@pytest.mark.parametrize("name", ["complex", "two", "five", "hcurl complex"])
def test_png(name, tmp_path):
    interpolated(square(2, "mixed"), name).save(tmp_path / "u.png")
    assert (tmp_path / "u.png").stat().st_size > 10_000


@routes
def test_on_several_ranks(route, tmp_path):
    output_of(__file__, ranks=3, cwd=tmp_path, DUFFY_MFEM_FLAVOUR=route)
    points, arrays = point_data(tmp_path / "hcurl complex.vtu")
    expected = exactly("hcurl complex", points)
    assert arrays["u_imag"][:, :2] == pytest.approx(expected.imag, abs=1e-11)


if __name__ == "__main__":
    for name in FIELDS:
        u = interpolated(square(3, "mixed"), name)
        assert u.ranks == world().size
        assert u(POINTS) == pytest.approx(exactly(name, POINTS), abs=1e-12)
        assert_mfem_field_is(name, u.grid_function, u.mesh)
        u.save(f"{name}.vtu")
