"""Result files, read back by VTK, by stock MFEM and by our own readers."""

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from support import (
    CASES,
    DATA,
    KINDS,
    coefficient,
    complex_on,
    grid,
    lift,
    mfem,
    read_vtu,
    run,
    sample_mesh,
    square,
    vector_coefficient,
)

import duffy_mfem as dm
from duffy_mfem.io.writers import save
from duffy_mfem.io.writers.files import replacing

matplotlib.use("agg")
SCALAR, VECTOR = "exp(x) * sin(y)", "exp(x) * sin(y), exp(x) * cos(y)"  # VECTOR has no curl or div


def harmonic(mesh, order, space="h1"):
    exact = SCALAR if space in ("h1", "lagrange") else VECTOR
    return dm.solve(mesh, order, space=space, source=exact, dirichlet=exact, rtol=1e-13)


def truth(x, y, space):
    values = np.stack([np.exp(x) * np.sin(y), np.exp(x) * np.cos(y)], axis=-1)
    return values[..., 0] if space in ("h1", "lagrange") else values


@pytest.mark.parametrize("space", ["h1", "hcurl", "hdiv"])
def test_vtu_at_order_32(space, tmp_path):
    harmonic(sample_mesh("curved"), 32, space).save(tmp_path / "u.vtu")
    points, values, area = read_vtu(tmp_path / "u.vtu")
    assert (values if space == "h1" else values[:, :2]) == pytest.approx(
        truth(*points.T[:2], space), abs=1e-6
    )
    assert area == pytest.approx(dm.solve(sample_mesh("curved"), 1).area, rel=1e-3)


@pytest.mark.parametrize("kind", ["triangles", "curved", "surface"])
@pytest.mark.parametrize("space", ["h1", "lagrange", "hcurl", "hdiv"])
def test_stock_mfem_reads_the_gf_without_loss(kind, space, tmp_path):
    u = dm.solve(sample_mesh(kind), 4, space=space, dirichlet={2: 1})
    u.save(tmp_path / "u.gf")
    mesh = mfem.Mesh(str(tmp_path / "u.mesh"), 1, 1)
    field = mfem.GridFunction(mesh, str(tmp_path / "u.gf"))
    assert mesh.bdr_attributes.ToList() == [1, 2, 3, 4]
    rule, value = mfem.IntRules.Get(mfem.Geometry.SQUARE, 5), mfem.Vector()
    for cell in range(mesh.GetNE()):
        for ip in (rule.IntPoint(k) for k in range(rule.GetNPoints())):
            field.GetVectorValue(cell, ip, value)
            x = mesh.GetElementTransformation(cell).Transform(ip)
            assert value.GetDataArray() == pytest.approx(np.ravel(u(x)), abs=1e-10)


@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.parametrize("space", ["h1", "hcurl", "hdiv", "lagrange"])
def test_values_at_points(kind, space):
    u = harmonic(sample_mesh(kind), 14, space)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (5, 40, 2))
    points[0, :9] = [(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)] if kind != "curved" else 0
    assert u(points) == pytest.approx(truth(points[..., 0], points[..., 1], space), abs=1e-7)
    assert u([0.3, 0.4]) == pytest.approx(truth(0.3, 0.4, space))


def test_values_on_a_surface_and_in_thin_cells():
    u = dm.solve(sample_mesh("surface"), 3, reaction=1e12, source="1e12 * (x + z)", neumann=0)
    points = np.array(lift(*np.random.default_rng(0).random((2, 50)))).T
    assert u(points) == pytest.approx(points[:, 0] + points[:, 2], abs=1e-7)
    thin = dm.solve(
        grid([0, 1, 2], np.geomspace(1e-6, 1, 20), "triangles"), 1, source="y", dirichlet="y"
    )
    heights = np.geomspace(2e-6, 0.9, 30)
    assert thin(np.column_stack([0 * heights + 0.9, heights])) == pytest.approx(heights, abs=1e-9)


def test_points_off_the_mesh():
    u = dm.solve(CASES["naca0012"], 2)
    with pytest.raises(dm.InputError, match=r"outside the mesh, such as \(0.3, 0.0\)"):
        u([(2, 2), (0.3, 0)])
    assert np.isnan(u([(2, 2), (0.3, 0), (99, 0)], outside=np.nan)).tolist() == [False, True, True]
    assert u(np.empty((0, 2))).shape == (0,)
    with pytest.raises(dm.InputError, match="shape"):
        u([1, 2, 3])


@pytest.mark.parametrize(
    ("kind", "space"), [("mixed", "h1"), ("surface", "h1"), ("curved", "hcurl")]
)
def test_pictures(kind, space, tmp_path):
    u = dm.solve(sample_mesh(kind), 5, space=space, output=tmp_path / "u.PNG")
    colours = imread(tmp_path / "u.PNG", format="png").reshape(-1, 4)
    assert len(np.unique(colours[::50], axis=0)) > 200
    shown = u.plot().collections[0].get_array()
    assert shown.max() > 0.03


@pytest.mark.parametrize("lattice", ["lobatto", "lobatto-11"])
def test_a_field_saved_by_mfem_loads_again(lattice, tmp_path):
    mesh = sample_mesh("curved")
    mesh.Print(str(tmp_path / "m.mesh"), 17)
    for fespace in complex_on(mesh, 3, lattice):
        field = mfem.GridFunction(fespace)
        field.Randomize(1)
        field.Save(str(tmp_path / "u.gf"), 17)
        zero = (
            coefficient(lambda *x: 0)
            if field.VectorDim() == 1
            else vector_coefficient(lambda *x: (0, 0))
        )
        for source in (mesh, tmp_path / "m.mesh"):
            again = dm.load_grid_function(source, tmp_path / "u.gf")
            assert again.FESpace().FEColl().Name() == fespace.FEColl().Name()
            assert again.ComputeL2Error(zero) == pytest.approx(
                field.ComputeL2Error(zero), rel=1e-13
            )
    with pytest.raises(dm.InputError, match="another mesh"):
        dm.load_grid_function(square(1), tmp_path / "u.gf")


@pytest.mark.parametrize("name", ["h1", "nd", "rt", "l2"])
def test_fields_saved_by_version_0_1_still_load(name):
    field = dm.load_grid_function(DATA / "saved/field.mesh", DATA / f"saved/{name}.gf")
    exact = (
        vector_coefficient(lambda x, y: (1, 2))
        if name in ("nd", "rt")
        else coefficient(lambda x, y: x - 2 * y)
    )
    assert field.ComputeL2Error(exact) == pytest.approx(0.00159774044 * (name == "l2"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent/u.vtu", "No such file"),
        ("u.txt", "extension"),
        ("folder.vtu", "regular file"),
        ("mine.gf", "would replace the mesh"),
    ],
)
def test_a_bad_output_is_reported_before_the_solve(name, message, tmp_path):
    (tmp_path / "folder.vtu").mkdir()
    (tmp_path / "mine.mesh").write_text("MFEM mesh v1.0\n")
    with pytest.raises(dm.InputError, match=message):
        dm.solve(square(1), output=tmp_path / name, source=lambda x, y: pytest.fail("solved"))


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def disk_fills_up(field, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    u = dm.solve(square(1), 2, output=[tmp_path / "u.vtu", tmp_path / "u.gf"])
    u.save(tmp_path / "u.gf")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setitem(save.WRITERS, ".vtu", save.Writer(disk_fills_up))
    with pytest.raises(dm.InputError, match="No space left"):
        u.save(tmp_path / "u.vtu")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "u.vtu").symlink_to("u.vtu")
    with pytest.raises(dm.InputError, match="symbolic links"):
        dm.solve(square(2), 2, output=tmp_path / "u.vtu")


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_during_a_write_leaves_no_draft(ending, tmp_path):
    program = f"""
import signal
from pathlib import Path
from duffy_mfem.io.writers.files import replacing
signal.signal(signal.{ending}, signal.SIG_DFL)
with replacing(Path("u.vtu")) as (draft,):
    draft.write_text("half")
    signal.raise_signal(signal.{ending})
"""
    assert run("-c", program, cwd=tmp_path).returncode < 0
    assert not list(tmp_path.iterdir())


def test_a_field_needs_a_mesh_to_load_on():
    for mesh in (None, mfem.Mesh()):
        with pytest.raises(dm.InputError, match="two-dimensional"):
            dm.load_grid_function(mesh, DATA / "saved/h1.gf")


def test_two_writes_into_one_folder_keep_apart(tmp_path):
    with replacing(tmp_path / "a") as (a,), replacing(tmp_path / "b") as (b,):
        a.write_text("a")
        b.write_text("b")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "a", "b": "b"}
