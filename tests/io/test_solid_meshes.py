"""Reads, checks and writes meshes of tetrahedra and hexahedra."""

import gzip
import json
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest
from matplotlib.figure import Figure
from solid_cases import CUBE_CORNERS, REGULAR, SIDES, SOLIDS, arrays_of, cube
from support import DATA, dm, gmsh_or_skip, mfem, output_of
from vtkmodules import vtkCommonDataModel
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from duffy_mfem.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# By their degree, the volumes of the meshes of a ring's sector, as Gmsh gives them.
SECTOR = {"1": 3 * np.sin(0.5), "2": 1.499806135, "27": 1.499806135, "5": 1.5}


def measures(mesh, *tags):
    u = dm.solve(mesh, 1)
    return [u.volume, *(u.integrate(lambda x, u, grad: 1, tag) for tag in tags)]


@pytest.mark.parametrize("path", sorted(SOLIDS.glob("*s_[0-9]*")), ids=lambda path: path.name)
def test_a_sector_in_every_format(path):
    degree, extension = path.name.split("_")[1].split(".")[:2]
    tag = "start" if extension in ("msh", "inp", "med", "su2") else 2
    assert measures(path, tag) == pytest.approx([SECTOR[degree], 1], rel=1e-6)


def test_netgen():
    volume, lid = measures(SOLIDS / "cylinder.vol.gz", "lid")
    assert volume == pytest.approx(np.pi, rel=0.01) and lid == pytest.approx(np.pi, rel=0.02)


@pytest.mark.parametrize("kind", ["tets", "hexes"])
@pytest.mark.parametrize("name", ["a.xdmf", "a.vtu", "a.meshb", "a.xml"])
def test_files_that_meshio_writes(kind, name, tmp_path):
    points, cells = arrays_of(cube(kind))
    blocks = [("tetra" if kind == "tets" else "hexahedron", cells)]
    if (kind, name) != ("hexes", "a.xml"):
        meshio.write_points_cells(tmp_path / name, points, blocks)
        assert measures(tmp_path / name, "boundary:0") == pytest.approx([1, 6])


def test_dolfins_facets(tmp_path):
    vertices = "".join(
        f'<vertex index="{k}" x="{x}" y="{y}" z="{z}"/>' for k, (x, y, z) in enumerate(np.eye(4, 3))
    )
    (path := tmp_path / "a.xml").write_text(
        f'<dolfin><mesh celltype="tetrahedron" dim="3"><vertices size="4">{vertices}</vertices>'
        '<cells size="1"><tetrahedron index="0" v0="0" v1="1" v2="2" v3="3"/></cells><domains>'
        '<mesh_value_collection dim="2" size="1"><value cell_index="0" local_entity="3" value="7"/>'
        "</mesh_value_collection></domains></mesh></dolfin>"
    )
    assert measures(path, 7) == pytest.approx([1 / 6, 0.75**0.5])


# A cell's points, and the centres of its faces in the order of Abaqus's and of Exodus's manual.
ONE_CELL = {
    "TET": (
        np.eye(4)[:, 1:] * 3,
        [(1, 1, 0), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
        [(1, 0, 1), (1, 1, 1), (0, 1, 1), (1, 1, 0)],
    ),
    "HEX": (
        2 * CUBE_CORNERS,
        [(1, 1, 0), (1, 1, 2), (1, 0, 1), (2, 1, 1), (1, 2, 1), (0, 1, 1)],
        [(1, 0, 1), (2, 1, 1), (1, 2, 1), (0, 1, 1), (1, 1, 0), (1, 1, 2)],
    ),
}


def assert_faces_at(path, centres):
    u = dm.solve(path, 1)
    for k, centre in enumerate(centres, 1):
        *moment, area = u.integrate(lambda x, u, grad: [*x, 1], f"boundary:{k}")
        assert np.divide(moment, area) == pytest.approx(centre)


@pytest.mark.parametrize("kind", ONE_CELL)
def test_the_faces_of_abaqus_and_exodus(kind, tmp_path):
    points, of_abaqus, of_exodus = ONE_CELL[kind]
    numbers, sides = np.arange(1, len(points) + 1), range(1, len(of_abaqus) + 1)
    lines = ["*NODE", *(f"{k}, {x}, {y}, {z}" for k, (x, y, z) in enumerate(points, 1))]
    lines += [f"*ELEMENT, TYPE=C3D{len(points)}", ", ".join(map(str, [1, *numbers]))]
    lines += [f"*SURFACE, NAME={k}\n1, S{k}" for k in sides]
    (tmp_path / "a.inp").write_text("\n".join(lines) + "\n")
    assert_faces_at(tmp_path / "a.inp", of_abaqus)
    with netCDF4.Dataset(tmp_path / "a.exo", "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in {"num_nodes": len(points), "num_dim": 3, "num_elem": 1}.items():
            file.createDimension(name, size)
        arrays = {
            "coord": points.T,
            "connect1": [numbers],
            "eb_prop1": [9],
            "ss_prop1": list(sides),
        }
        arrays |= {f"elem_ss{k}": [1] for k in sides} | {f"side_ss{k}": [k] for k in sides}
        for name, values in arrays.items():
            axes = [file.createDimension(f"{name}_{k}", n) for k, n in enumerate(np.shape(values))]
            file.createVariable(name, "f8" if name == "coord" else "i4", axes)[:] = values
        file["connect1"].elem_type = kind
    assert_faces_at(tmp_path / "a.exo", of_exodus)


@pytest.mark.parametrize("degree", [2, 3, 6])
def test_lagrange_tetrahedra_have_vtks_own_order(degree, tmp_path):
    cell, count = (
        vtkCommonDataModel.vtkLagrangeTetra(),
        (degree + 1) * (degree + 2) * (degree + 3) // 6,
    )
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    cell.Initialize()
    x = np.reshape(cell.GetParametricCoords(), (count, 3)).copy()
    x[:, 0] += 0.3 * x[:, 0] ** 2
    lines = [
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID",
        f"POINTS {count} double",
    ]
    lines += [" ".join(map(str, x.ravel())), f"CELLS 1 {count + 1}"]
    lines += [" ".join(map(str, [count, *range(count)])), "CELL_TYPES 1\n71\n"]
    (tmp_path / "a.vtk").write_text("\n".join(lines))
    assert measures(tmp_path / "a.vtk") == pytest.approx([1 / 6 + 0.6 / 24], rel=1e-12)


@pytest.mark.parametrize("kind", ["curved", "hexes"])
def test_mfems_format_keeps_cells_and_names(kind, tmp_path):
    (mesh := cube(kind)).Save(str(tmp_path / "a.mesh"), 17)
    found, expected = (
        dm.solve(own, 3, dirichlet={"top": "x"}) for own in (tmp_path / "a.mesh", mesh)
    )
    assert found.integral == pytest.approx(expected.integral, rel=1e-9)


def test_a_live_gmsh_model():
    (gmsh := gmsh_or_skip()).initialize()
    try:
        gmsh.open(str(SOLIDS / "tets_2.msh"))
        assert measures(dm.from_gmsh(gmsh.model), "end") == pytest.approx([SECTOR["2"], 1])
    finally:
        gmsh.finalize()


def test_the_box():
    mesh = dm.box((1, 2, 3), (3, 1, 2))
    assert mesh.GetNE() == 36
    assert measures(mesh, *SIDES) == pytest.approx([6, 6, 6, 3, 3, 2, 2])
    u = dm.solve(mesh, 1)
    for k, side in enumerate(SIDES):
        normal = u.integrate(lambda x, u, grad, normal: normal, side)
        assert np.sign(normal.round(9)).tolist() == (np.eye(3)[k // 2] * (k % 2 * 2 - 1)).tolist()
    for arguments in [((1, 1),), (1, (1, 2)), (-1,), (1, 0), (1, 10**4)]:
        with pytest.raises(dm.InputError):
            dm.box(*arguments)


def test_four_points_are_a_tetrahedron_or_a_quad():
    assert dm.make_mesh(REGULAR, [range(4)]).Dimension() == 3
    assert dm.make_mesh(CUBE_CORNERS, [(0, 1, 5, 4)]).Dimension() == 2
    assert dm.make_mesh(CUBE_CORNERS, [(0, 1, 5, 4), (1, 2, 6, 5)]).Dimension() == 2
    warped = [(0, 0, 0), (1, 0, 0), (1, 1, 0.3), (0, 1, 0)]
    assert dm.make_mesh(warped, [range(4)], dimension=2).Dimension() == 2
    mesh = dm.make_mesh(REGULAR, [range(4)], boundaries={"base": [(2, 0, 1)]})
    assert measures(mesh, "base") == pytest.approx([2**0.5 / 12, 0.75**0.5 / 2])


def test_faults_of_a_mesh():
    points, cells = arrays_of(cube())
    with pytest.warns(dm.MeshWarning, match="sliver"):
        dm.make_mesh([(0, 0, 0), (1, 1, 0), (1, 0, 0.02), (0, 1, 0.02)], [range(4)], dimension=3)
    both = np.vstack([cells, cells + len(points)])
    for shift, fault in [((1, 0.1, 0), "crack"), ((0.6, 0.1, 0.2), "overlaps itself")]:
        with pytest.warns(dm.MeshWarning, match=fault):
            dm.make_mesh(np.vstack([points, points + shift]), both)
    assert measures(dm.make_mesh(points, [*cells, cells[0][::-1]])) == pytest.approx([1])
    stacked = np.vstack([CUBE_CORNERS, CUBE_CORNERS[4:] + np.array([0, 0, 1]), (0, 1.1, 1)])
    below = np.vstack([REGULAR, (0.5, 0.3, -1), (0.5, 0.3, 0.3)])
    for x, rows, fault in [
        (CUBE_CORNERS, [(0, 1, 2, 3)], "no volume"),
        (CUBE_CORNERS, [(0, 1, 3, 2, 4, 5, 6, 7)], "inverted"),
        (stacked, [range(8), (4, 5, 6, 12, 8, 9, 10, 11)], "part of a face"),
        (stacked, [range(8), (4, 5, 7, 8)], "mixed cells"),
        (stacked, [(0, 1, 3, 4, 5, 7)], "prisms"),
        (below, [(0, 1, 2, k) for k in (3, 4, 5)], "non-manifold"),
        (below, [(0, 1, 2, k) for k in (3, 5)], "inverted"),
    ]:
        with pytest.raises(dm.InputError, match=fault):
            dm.make_mesh(x, [np.array(row) for row in rows], dimension=3)


@pytest.mark.parametrize("name", ["a.msh", "a.vtk", "a.mesh", "a.inp", "a.bdf", "a.xdmf", "a.med"])
def test_prisms_are_refused_by_name(name, tmp_path):
    blocks = [("wedge", np.array([(0, 1, 3, 4, 5, 7)]))]
    options = {"file_format": "gmsh22", "binary": False} if name == "a.msh" else {}
    meshio.write_points_cells(tmp_path / name, 1.0 * CUBE_CORNERS, blocks, **options)
    with pytest.raises(dm.InputError, match="has prisms"):
        dm.read_mesh(tmp_path / name)


def test_damaged_files_never_crash_a_reader(tmp_path):
    samples = [*SOLIDS.glob("*s_[12].*[!z]"), tmp_path / "t.mesh", tmp_path / "h.mesh"]
    cube("curved", 1).Save(str(samples[-2]))
    cube("hexes").Save(str(samples[-1]))
    for name in ("cylinder.vol", "periodic.msh"):
        samples.append(tmp_path / name)
        samples[-1].write_bytes(gzip.decompress((SOLIDS / f"{name}.gz").read_bytes()))
    script = Path(__file__).with_name("mutations.py")
    refused, solved = map(int, output_of(script, tmp_path, "15", *samples).split())
    assert refused > 100 and solved > 20


def test_info_and_the_command(capsys):
    path = str(SOLIDS / "tets_2.msh")
    assert main(["info", path, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)["mesh"]
    assert (facts["tetrahedra"], facts["hexahedra"], facts["boundary_faces"]) == (12, 0, 20)
    assert facts["volume"] == pytest.approx(SECTOR["2"]) and facts["boundaries"]["end"] == 2
    options = "--order 6 --source 0 --reaction 0 --dirichlet start=0 --dirichlet end=1 --flux end"
    assert main(["solve", path, *options.split(), "--at", "1.5,0,0.5", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["flux"]["end"] == pytest.approx(np.log(2), rel=1e-3)
    assert result["volume"] == facts["volume"] and result["at"] == pytest.approx([0], abs=1e-9)


@pytest.mark.parametrize("kind", ["tets", "hexes"])
def test_files_of_a_solution(kind, tmp_path):
    u = dm.solve(cube(kind), 3, source="x * y * z", dirichlet="x * y * z", rtol=1e-13)
    for name in ("u.vtu", "u.gf", "u.npz"):
        u.save(tmp_path / name)
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(tmp_path / "u.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    data = sizes.GetOutput()
    x, volumes = map(
        vtk_to_numpy, (data.GetPoints().GetData(), data.GetCellData().GetArray("Volume"))
    )
    values, gradients = (vtk_to_numpy(data.GetPointData().GetArray(k)) for k in ("u", "gradient"))
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(
        1, rel=1e-2 if kind == "hexes" else 1e-9
    )
    assert values == pytest.approx(x.prod(axis=1), abs=1e-10)
    assert gradients == pytest.approx(x[:, [1, 0, 0]] * x[:, [2, 2, 1]], abs=1e-7)
    mesh = mfem.Mesh(str(tmp_path / "u.mesh"), 1, 0, False)
    field = mfem.GridFunction(mesh, str(tmp_path / "u.gf"))
    assert field.ComputeL2Error(mfem.ConstantCoefficient(0.0)) == pytest.approx(27**-0.5)
    loaded = dm.load(tmp_path / "u.npz")
    assert np.array_equal(loaded(x[::50]), u(x[::50])) and loaded.summary() == u.summary()
    assert loaded.flux("top") == u.flux("top")
    assert loaded.grid_function.FESpace().FEColl().Name() == "DuffyH1_3D_P3"


def test_the_stored_sample_opens():
    u = dm.load(DATA / "saved/solution_1_solid.npz")
    assert u((0.2, 0.7, 0.4)) == pytest.approx(0.056) and u.flux("top") == pytest.approx(0.25)


def test_pictures_of_the_boundary_and_of_a_slice():
    u = dm.solve(SOLIDS / "tets_2.msh", 2, source="x + z", dirichlet="x + z")
    axes = u.plot(Figure().subplots(), contours=4)
    assert axes.collections[0].get_clim() == pytest.approx((np.cos(1), 3), abs=1e-6)
    axes = u.plot(Figure().subplots(), slice=("z", 0.25), contours=4)
    assert axes.collections[0].get_clim() == pytest.approx((np.cos(1) + 0.25, 2.25), abs=0.02)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    for where, cause in [
        (("z", 2), "misses"),
        ("w", "must be an axis"),
        (("x", np.nan), "must be"),
    ]:
        with pytest.raises(dm.InputError, match=cause):
            u.plot(Figure().subplots(), slice=where)
    with pytest.raises(dm.InputError, match="needs a 3D mesh"):
        dm.solve(dm.rectangle(), 1).plot(Figure().subplots(), slice="x")
