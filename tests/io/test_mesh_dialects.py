"""The variants of each mesh format that particular programs and platforms write."""

import struct

import numpy as np
import pytest
from support import mfem, square
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy

import duffy_mfem as dm
from duffy_mfem.io.readers.file_mesh import recursive_layout
from duffy_mfem.mesh.cells import Cells

pytestmark = pytest.mark.filterwarnings("error::duffy_mfem.MeshWarning")

CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]


@pytest.fixture
def read(tmp_path):
    def cells(data):
        (tmp_path / "m").write_bytes(data if isinstance(data, bytes) else data.encode())
        return Cells.of(dm.read_mesh(tmp_path / "m"))

    return cells


def area(cells):
    return dm.solve(cells.mesh, 4).area


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def section(name, *rows):
    return f"${name}\n{len(rows)}\n" + "".join(f"{row}\n" for row in rows) + f"$End{name}\n"


GMSH_2 = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + section(
    "Nodes", *(f"{k + 1} {x} {y} 0" for k, (x, y) in enumerate(CORNERS))
)
HALVES = "1 2 2 0 1 1 2 3", "2 2 2 0 2 1 3 4"


def partitioned_gmsh_40(order, long, parts=(1, 2)):
    """Makes a Gmsh 4.0 file of surface 9 in two partitions. `long` is the type of a C long."""

    def pack(layout, *values):
        return struct.pack(order + layout.replace("l", long), *values)

    entities = pack("2i4l", 2, 0, 0, 0, 2, 0)
    for part in (1, 2):
        entities += pack("5i6d2l", 20 + part, 2, 9, 1, part, *[0] * 6, 0, 0)
    nodes = pack("2l3il", 1, 4, 21, 2, 0, 4)
    nodes += b"".join(pack("i3d", k + 1, x, y, 0) for k, (x, y) in enumerate(CORNERS))
    elements = pack("2l", len(parts), len(parts))
    elements += b"".join(pack("3il4i", 20 + k, 2, 2, 1, k, 1, k + 1, k + 2) for k in parts)
    sections = {
        b"MeshFormat": b"4 1 8\n" + pack("i", 1),
        b"PartitionedEntities": entities,
        b"Nodes": nodes,
        b"Elements": elements,
    }
    return b"".join(b"$%s\n%s\n$End%s\n" % (name, body, name) for name, body in sections.items())


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("long", "iq")
def test_binary_gmsh_40_from_any_platform(read, order, long):
    cells = read(partitioned_gmsh_40(order, long))
    assert area(cells) == pytest.approx(1)
    assert list(cells.region_tags.attributes) == ["9"]


def test_one_file_of_a_split_mesh_gets_a_warning(read):
    with pytest.warns(dm.MeshWarning, match="only partition 2"):
        read(partitioned_gmsh_40("<", "q", parts=[2]))


def test_groups_of_partitions_stand_for_the_original_groups(read):
    names = section(
        "PhysicalNames",
        '2 3 "plate"',
        '2 10 "_part{1}_physical{3}_dim{2}"',
        '2 11 "_part{2}_physical{3}_dim{2}"',
        '1 12 "_part{1,2}_physical{3}_dim{1}"',
    )
    elements = section("Elements", "1 2 2 10 1 1 2 3", "2 2 2 11 2 1 3 4", "3 1 2 12 5 1 3")
    cells = read(GMSH_2 + names + elements)
    assert cells.region_tags.attributes == {"3": [3], "plate": [3]}
    assert list(cells.boundary_tags.attributes) == ["0"]


def test_names_of_lost_groups_do_not_select_surfaces_of_the_same_number(read):
    with pytest.warns(dm.MeshWarning, match="SaveAll"):
        cells = read(GMSH_2 + section("PhysicalNames", '2 1 "all"') + section("Elements", *HALVES))
    assert list(cells.region_tags.attributes) == ["1", "2"]


def test_repeated_gmsh_sections_add_up(read):
    assert len(read(GMSH_2 + "".join(section("Elements", half) for half in HALVES))) == 2
    with pytest.raises(dm.InputError, match="node 2 is listed twice"):
        read(GMSH_2 + section("Nodes", "2 5 0 0") + section("Elements", *HALVES))


def test_a_copied_surface_is_not_periodic(read):
    periodic = section("Periodic", "1 3 1\n1\n4 2", "2 2 1\n1\n4 2")
    with pytest.warns(dm.MeshWarning, match="copies whole surfaces"):
        assert read(GMSH_2 + section("Elements", *HALVES) + periodic).exterior.sum() == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$NOD\n0\n$ENDNOD\n", "Gmsh format 1"),
        ("MFEM INLINE mesh v1.0\ntype = wedge\n", "prism"),
        ("MFEM mesh v1.1\nvertex_parents\n0\n", "nonconforming"),
        ("MeshVersionFormatted 2\nDimension 2\nVertices 1\n0 0 0\n", "truncated"),
        (struct.pack("<5i", 1, 2, 96, 20, 1), "3D"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(dm.InputError, match=message):
        read(text)


def test_conforming_mfem_11_with_comments_after_the_numbers(read):
    cells = read(
        "MFEM mesh v1.1\ndimension\n2 # plane\nelements\n1\n4 2 0 1 2 # the only one\n"
        'attribute_sets\n1\n"part #1" 1 4 # a name\nboundary\n0\nvertices\n3\n2\n0 0\n1 0\n0 1\n'
    )
    assert cells.region_tags.lookup("part #1") == [4]


def test_mfem_surface_with_nodes_in_a_3d_collection(read):
    cells = read(
        "MFEM mesh v1.0\ndimension\n2\nelements\n1\n1 2 0 1 2\nboundary\n0\nvertices\n3\nnodes\n"
        "FiniteElementSpace\nFiniteElementCollection: H1_3D_P2\nVDim: 3\nOrdering: 1\n"
        + lines([(0, 0, 0), (1, 0, 0), (0, 0, 1), (0.5, 0, -0.3), (0.5, 0, 0.5), (0, 0, 0.5)])
    )
    assert area(cells) == pytest.approx(1 / 2 + 2 / 3 * 0.3)


def medit(points, cells, end="End"):
    vertices = lines((*point, 0) for point in points)
    return f"MeshVersionFormatted 2\nDimension 2\nVertices {len(points)}\n{vertices}{cells}\n{end}"


@pytest.mark.filterwarnings("error")
def test_medit_without_end_is_sound(read):
    assert len(read(medit(CORNERS, "Quadrilaterals 1\n1 2 3 4 0", end=""))) == 1


@pytest.mark.filterwarnings("error")
def test_medit_cut_anywhere_is_caught(read):
    cells = "Triangles 1\n2 5 3 7\nQuadrilaterals 2\n1 2 3 4 12\n4 3 6 7 12"
    text = medit([*CORNERS, (2, 0), (1, 2), (0, 2)], cells, end="").rstrip()
    assert len(read(text)) == 3
    for length in range(text.index("Vertices"), len(text)):
        with pytest.raises((dm.InputError, dm.MeshWarning), match=r"truncated|a number belongs"):
            read(text[:length])


def test_fortran_exponents(read):
    points = [("0D0", 0), ("2.D+00", 0), (0, "5.0d-1")]
    assert area(read(medit(points, "Triangles 1\n1 2 3 0"))) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("keyword", "degree", "count", "shuffled"),
    [
        ("TrianglesP3", 3, 10, False),
        ("TrianglesP4", 4, 15, True),
        ("QuadrilateralsQ2", 2, 9, True),
        ("Quadrilaterals", 2, 8, False),
        ("Quadrilaterals", 3, 16, False),
    ],
)
def test_curved_medit_cells(read, keyword, degree, count, shuffled):
    triangle = keyword.startswith("Tri")
    layout = recursive_layout(3 if triangle else 4, degree)[:count]
    if shuffled:
        layout = np.random.default_rng(0).permutation(layout)
    x, y = layout.T / degree
    cells = f"{keyword} 1\n" + lines([(*range(1, count + 1), 0)])
    if shuffled:
        places = np.column_stack([degree - layout.sum(axis=1), layout]) if triangle else layout
        cells += f"{keyword}Ordering {count}\n{lines(places)}"
    found = area(read(medit(np.column_stack([x, y + x * y]), cells)))
    assert found == pytest.approx(2 / 3 if triangle else 3 / 2)


def test_binary_medit(read):
    sections = {
        3: struct.pack("<i", 2),
        4: struct.pack("<i", 4) + b"".join(struct.pack("<ddi", *xy, 0) for xy in CORNERS),
        6: struct.pack("<9i", 2, 1, 2, 3, 1, 1, 3, 4, 1),
        54: b"",
    }
    data = struct.pack("<ii", 1, 2)
    for code, body in sections.items():
        data += struct.pack("<ii", code, len(data) + 8 + len(body)) + body
    assert area(read(data)) == pytest.approx(1)


def polydata(points, body):
    header = f"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS {len(points)} float\n"
    return header + lines((*point, 0) for point in points) + body


def test_triangle_strips(read):
    assert len(read(polydata(CORNERS, "TRIANGLE_STRIPS 1 6\n5 1 1 0 2 3\n"))) == 2


def test_polygons_may_come_before_lines(read):
    assert len(read(polydata(CORNERS, "POLYGONS 1 5\n4 0 1 2 3\nLINES 1 3\n2 0 1\n"))) == 1


def test_point_data_are_not_tags(read):
    scalars = "SCALARS {} int\nLOOKUP_TABLE default\n{}\n".format
    body = f"POLYGONS 1 5\n4 0 1 2 3\nCELL_DATA 1\n{scalars('mat_id', 2)}"
    body += f"POINT_DATA 4\n{scalars('material', '7 7 7 7')}"
    assert list(read(polydata(CORNERS, body)).region_tags.attributes) == ["2"]


def test_material_ids_are_tags(read):
    scalars = "SCALARS MaterialIDs int\nLOOKUP_TABLE default\n4 9\n"
    body = f"POLYGONS 2 8\n3 0 1 2\n3 0 2 3\nCELL_DATA 2\n{scalars}"
    assert read(polydata(CORNERS, body)).attributes.tolist() == [4, 9]


def test_eight_points_make_a_quadratic_quad_but_no_lagrange_one(read):
    points = [*CORNERS, (0.5, 0), (1, 0.5), (0.5, 1.3), (0, 0.5)]
    grid = polydata(points, "CELLS 1 9\n8 0 1 2 3 4 5 6 7\nCELL_TYPES 1\n{}\n")
    grid = grid.replace("POLYDATA", "UNSTRUCTURED_GRID")
    assert area(read(grid.format(23))) == pytest.approx(1 + 2 / 3 * 0.3)
    with pytest.raises(dm.InputError, match="cannot have 8 points"):
        read(grid.format(70))


@pytest.mark.parametrize("kind", ["UnsignedChar", "UnsignedLongLong", "Short", "IdType"])
@pytest.mark.parametrize("scalars", [False, True])
@pytest.mark.parametrize("binary", [False, True])
def test_legacy_vtk_tags_of_any_type(read, tmp_path, kind, scalars, binary):
    points, grid = vtkCommonCore.vtkPoints(), vtkCommonDataModel.vtkUnstructuredGrid()
    tags = getattr(vtkCommonCore, f"vtk{kind}Array")()
    tags.SetName("material")
    for corner in CORNERS:
        points.InsertNextPoint(*corner, 0)
    grid.SetPoints(points)
    for k in (1, 2):
        grid.InsertNextCell(5, 3, [0, k, k + 1])
        tags.InsertNextTuple1(100 * k)
    (grid.GetCellData().SetScalars if scalars else grid.GetCellData().AddArray)(tags)
    writer = vtkIOLegacy.vtkUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileType(1 + binary)
    writer.SetFileName(str(tmp_path / "m.vtk"))
    writer.Write()
    assert read((tmp_path / "m.vtk").read_bytes()).attributes.tolist() == [100, 200]


@pytest.mark.parametrize("high_order", [False, True])
def test_cells_with_points_of_their_own_are_joined(tmp_path, high_order):
    mesh = square(3, "mixed")
    output = mfem.ParaViewDataCollection("out", mesh)
    output.SetPrefixPath(str(tmp_path))
    output.SetDataFormat(mfem.VTKFormat_BINARY32)
    output.SetHighOrderOutput(high_order)
    output.SetLevelsOfDetail(2)
    output.SetCycle(0)
    output.Save()
    [path] = tmp_path.rglob("*.vtu")
    assert dm.solve(path, 6).integral == pytest.approx(0.0335232, rel=1e-4)


def test_a_slit_in_a_vtk_file_stays_open(read):
    points = [*CORNERS, (1, 1), (5, 0), (6, 0), (5, 1)]
    with pytest.warns(dm.MeshWarning, match="crack"):
        cells = read(polydata(points, "POLYGONS 3 12\n3 0 1 2\n3 0 4 3\n3 5 6 7\n"))
    assert cells.exterior.all()
