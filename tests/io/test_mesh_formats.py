"""Every format, and the ways in which users' files differ."""

import codecs
import gzip

import numpy as np
import pytest
from support import CASES, DATA, mapped, mfem, sample_mesh, square
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

import duffy_mfem as dm

SAMPLES = DATA / "meshes"
# Areas and integrals of u - Δu = 1.
# The unit disc has π (1 - 2 I1(1) / I0(1)), and a periodic strip 1 - 2 tanh(1/2).
DISC, POLYGON, SQUARE, STRIP = (
    (np.pi, 0.336842),
    (3.102662868, 0.328899),
    (1, 0.0335232),
    (1, 0.0757657),
)
EXPECTED = {
    "clockwise_o4_mixed_v41.msh": DISC,
    "disc_binary.vtk": DISC,
    "disc_incomplete.msh": DISC,
    "disc_no_groups.msh": DISC,
    "disc_order10.msh": DISC,
    "disc_v22_binary.msh": DISC,
    "disc_v22_parametric.msh": DISC,
    "disc_v40.msh": DISC,
    "disc_v41_binary_partitioned.msh": DISC,
    "incomplete_o2_mixed_v41.msh": DISC,
    "gmsh_export.vtk": POLYGON,
    "gmsh_export_medit.mesh": POLYGON,
    "parametric_v41.msh": POLYGON,
    "saveall_v41.msh": POLYGON,
    "two_surface_groups_v22.msh": POLYGON,
    "periodic_v22.msh": STRIP,
    "periodic_v40.msh": STRIP,
    "periodic_v41_binary.msh": STRIP,
    "plane_xz_v41.msh": SQUARE,
    "two_curve_groups_v22.msh": SQUARE,
    "two_curve_groups_v41.msh": SQUARE,
    "version_2.200000.msh": SQUARE,
    "strip.su2": (2, 0.106185),
}


def measures(mesh, **options):
    u = dm.solve(mesh, 8, **options)
    return u.area, u.integral


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXPECTED)
def test_samples(name):
    assert measures(SAMPLES / name) == pytest.approx(EXPECTED[name], rel=6e-4)


def test_order_10_is_a_circle_to_ten_digits():
    assert measures(SAMPLES / "disc_order10.msh")[0] == pytest.approx(np.pi, rel=1e-10)


TEXT_CHANGES = {
    "crlf": lambda data: data.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"),
    "bom": lambda data: codecs.BOM_UTF8 + data,
    "utf16": lambda data: data.decode().encode("utf-16"),
    "gzip": gzip.compress,
    "no last newline": bytes.rstrip,
}


@pytest.mark.parametrize(
    "name",
    [
        "disc_v40.msh",
        "periodic_v22.msh",
        "gmsh_export.vtk",
        "gmsh_export_medit.mesh",
        "strip.su2",
        "../saved/field.mesh",
    ],
)
@pytest.mark.parametrize("change", TEXT_CHANGES)
def test_encodings_and_file_names_change_nothing(name, change, tmp_path):
    path = tmp_path / "maillage d'été 1.TXT"
    path.write_bytes(TEXT_CHANGES[change]((SAMPLES / name).read_bytes()))
    assert measures(path) == measures(SAMPLES / name)


@pytest.mark.parametrize("kind", ["mixed", "curved", "surface"])
@pytest.mark.parametrize("discontinuous", [False, True])
def test_mfem_files_keep_their_numbering_and_names(kind, discontinuous, tmp_path):
    mesh = sample_mesh(kind)
    if discontinuous:
        mesh.SetCurvature(3, True)
    mesh.bdr_attribute_sets.SetAttributeSet("two sides", mfem.intArray([1, 2]))
    mesh.Print(str(tmp_path / "m.mesh"), 17)
    again = dm.read_mesh(tmp_path / "m.mesh", orient=False)
    for cell in range(mesh.GetNE()):
        assert again.GetElementVertices(cell) == mesh.GetElementVertices(cell)
    expected = measures(mesh, dirichlet={1: 0, 2: 0})
    assert measures(again, dirichlet={"two sides": 0}) == pytest.approx(expected, rel=1e-9)


def test_periodic_mfem_mesh(tmp_path):
    mesh = mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE)
    periodic = mfem.Mesh.MakePeriodic(
        mesh, mesh.CreatePeriodicVertexMapping([mfem.Vector([1.0, 0.0])])
    )
    periodic.Print(str(tmp_path / "m.mesh"), 17)
    for source in (periodic, tmp_path / "m.mesh"):
        assert measures(source, refine=1) == pytest.approx(STRIP, rel=1e-6)


def test_inline_mfem_mesh(tmp_path):
    (tmp_path / "m").write_text(
        "MFEM INLINE mesh v1.0\n\ntype = tri\nnx = 2\nny = 3\nsx = 1.0\nsy = 1.0\n"
    )
    assert measures(tmp_path / "m") == pytest.approx(SQUARE, rel=1e-5)


def vtk_grid(name):
    reader = vtkIOLegacy.vtkUnstructuredGridReader()
    reader.SetFileName(str(SAMPLES / name))
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA", "LZ4"])
def test_vtu_as_vtk_writes_it(mode, compressor, tmp_path):
    writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
    getattr(writer, f"SetDataModeTo{mode.replace('raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(mode != "raw")
    if compressor == "LZMA":
        writer.SetHeaderTypeToUInt64()
        writer.SetByteOrderToBigEndian()
    writer.SetInputData(vtk_grid("disc_binary.vtk"))
    writer.SetFileName(str(tmp_path / "m.vtu"))
    writer.Write()
    expected = measures(SAMPLES / "disc_binary.vtk", dirichlet={3: 1}, source={7: "x + 2"})
    assert measures(tmp_path / "m.vtu", dirichlet={3: 1}, source={7: "x + 2"}) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", [42, 51])
@pytest.mark.parametrize("polydata", [False, True])
def test_legacy_vtk_as_vtk_writes_it(binary, version, polydata, tmp_path):
    data, writer = vtk_grid("gmsh_export.vtk"), vtkIOLegacy.vtkDataSetWriter()
    if polydata:
        surface = vtkGeometryFilter()
        surface.SetInputData(data)
        surface.Update()
        data = surface.GetOutput()
    writer.SetInputData(data)
    writer.SetFileType(2 if binary else 1)
    writer.SetFileVersion(version)
    writer.SetFileName(str(tmp_path / "m.vtk"))
    writer.Write()
    assert measures(tmp_path / "m.vtk") == pytest.approx(POLYGON, rel=1e-5)


def test_vtk_as_mfem_writes_it(tmp_path):
    mesh = mapped(square(2, "mixed", region=lambda i, j: 1 + i), lambda x, y: (x + y * y / 4, y), 2)
    mesh.PrintVTK(str(tmp_path / "m.vtk"))
    expected = measures(mesh, diffusion={2: 9})
    assert measures(tmp_path / "m.vtk", diffusion={2: 9}) == pytest.approx(expected, rel=1e-6)


def test_vtu_pieces_are_joined(tmp_path):
    def piece(points):
        cells = {"connectivity": "0 1 2", "offsets": "3", "types": "5"}
        arrays = "".join(
            f'<DataArray Name="{name}">{text}</DataArray>' for name, text in cells.items()
        )
        points = f"<Points><DataArray>{points}</DataArray></Points>"
        return f"<Piece>{points}<Cells>{arrays}</Cells></Piece>"

    pieces = piece("0 0 0 1 0 0 1 1 0") + piece("0 0 0 1 1 0 0 1 0")
    (tmp_path / "m").write_text(f'<VTKFile type="UnstructuredGrid">{pieces}</VTKFile>')
    assert measures(tmp_path / "m") == pytest.approx(SQUARE, rel=1e-4)


@pytest.mark.parametrize("name", ["two_curve_groups_v22.msh", "two_curve_groups_v41.msh"])
def test_a_curve_in_two_groups_answers_to_both_and_counts_once(name):
    def total(flux):
        return dm.solve(SAMPLES / name, 3, source=0, neumann=flux).integral

    assert [total({1: 1}), total({2: 1}), total({1: 1, 2: 1})] == pytest.approx([4, 1, 4])


def test_names_work_wherever_numbers_do():
    by_name = measures(
        CASES["nozzle"], dirichlet={"wall": 1}, neumann={"inlet": 2}, source={"fluid": 3}, refine=1
    )
    assert by_name == measures(
        CASES["nozzle"], dirichlet={3: 1}, neumann={"1": 2}, source={1: 3}, refine=1
    )
