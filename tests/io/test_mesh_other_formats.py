"""Abaqus, Nastran and the formats of the extra, with the traps that meshio alone falls into."""

import codecs
import gzip
import os
import random
import re
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import plates
import pytest
from mutations import mutate
from plates import POINTS_3D, SAMPLES, TRIANGLES

import duffy_mfem as dm
from duffy_mfem.io.readers.extra import isolation
from duffy_mfem.mesh.tags import point_groups

pytestmark = pytest.mark.filterwarnings("error")

NAMES = "steel", "copper", "inlet", "outlet"
TAGS = {
    "plate.inp": NAMES,
    "plate_free.bdf": (11, 12, 21, 22),
    "plate_small.bdf": (11, 12, 21, 22),
    "plate_large.bdf": (11, 12, 21, 22),
    "plate.med": NAMES,
    "plate_fields.med": ("steel", "cuivre é", "inlet", "outlet"),
    "plate.exo": NAMES,
    "hdf5.exo": (1, 2, 7, 0),
    "plate.xdmf": (1, 2, 7, 8),
    "plate.xml": (1, 2, 7, 8),
    "plate.vol": NAMES,
    "old.vol": (1, 2, 7, 8),
    "plate.obj": NAMES,
}
ALL = [*TAGS, "plate.stl", "binary.stl", "plate.off", "plate.ply", "little.ply", "big.ply"]
TEXT = [n for n in ALL if not n.endswith((".med", ".exo")) and not n.startswith(("bi", "little"))]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return plates.every_format(tmp_path_factory.mktemp("plates"))


@pytest.fixture
def read(tmp_path):
    def read(data, name="mesh"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return dm.read_mesh(tmp_path / name)

    return read


def area(mesh):
    return sum(mesh.GetElementVolume(cell) for cell in range(mesh.GetNE()))


def moment(mesh, weight=1, *, region=None, side=None):
    """Returns the integral of a function over a region or a side, as u - Δu balances it."""
    data = {"source": 0, "neumann": {side: weight}}
    if side is None:
        data = {"source": {region: weight, None: 0}, "neumann": 0}
    return dm.solve(mesh, 2, **data).integral


def assert_is_the_plate(mesh, tags=NAMES):
    """The solution is 3x in the steel and 2 + x in the copper, whose integral is 5."""
    steel, copper, inlet, outlet = tags
    data = {"diffusion": {steel: 1, copper: 3}, "dirichlet": {inlet: 0, outlet: 4}}
    u = dm.solve(mesh, 3, reaction=0, source=0, **data)
    assert (u.area, u.integral) == pytest.approx((2, 5), rel=1e-7)


@pytest.mark.parametrize("name", ALL)
def test_each_format_gives_the_mesh_and_its_tags_silently(name, files, read, capfd):
    mesh = read(files[name])
    u = dm.solve(mesh, 10)
    assert (u.area, u.integral) == pytest.approx((2, 0.106185), rel=2e-5)
    if name in TAGS:
        assert_is_the_plate(mesh, TAGS[name])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", TEXT)
def test_encodings_and_blank_lines_change_nothing(name, files, read):
    data = files[name]
    expected = read(data).GetNE(), pytest.approx(2)
    for changed in [
        data.replace(b"\n", b"\r\n"),
        data.replace(b"\n", b"  \n\n").replace(b"\\  \n\n", b"\\\n"),
        codecs.BOM_UTF8 + data,
        data.decode().encode("utf-16"),
        gzip.compress(data),
        data.rstrip(),
    ]:
        mesh = read(changed)
        assert (mesh.GetNE(), area(mesh)) == expected


@pytest.mark.parametrize("name", ["inp", "bdf", "med.gz"])
def test_quadratic_cells_and_the_numbers_of_gmshs_groups(name):
    # The boundary is 23 parabolas through points of the unit circle.
    half = np.pi / 23
    exact = 23 * np.sin(half) * (np.cos(half) + 4 / 3 * (1 - np.cos(half)))
    u = dm.solve(SAMPLES / f"disc_order2.{name}", 4, source={7: 1}, dirichlet={3: 0})
    assert u.area == pytest.approx(exact, rel=1e-6)
    assert u.integral == pytest.approx(0.336842, rel=1e-4)


@pytest.mark.parametrize("name", ["plate.inp", "plate.med", "plate.vol"])
def test_point_groups(name, files, read):
    mesh = read(files[name])
    [vertex] = point_groups(mesh)["origin"].tolist()
    assert mesh.GetVertexArray(vertex).tolist() == [0, 0]


@pytest.mark.parametrize("name", ALL)
def test_a_truncated_file_is_refused_or_whole(name, files, read):
    # These have no mark at their end, so a cut between two lines or solids may leave a sound mesh.
    cut_lines = name in ("plate.inp", "plate.obj", "plate.stl")
    data, cells = files[name], read(files[name]).GetNE()
    for end in np.linspace(1, len(data) - 3, 12 if name.endswith((".med", ".exo")) else 40):
        try:
            mesh = read(data[: int(end)])
        except (dm.InputError, dm.MeshWarning):
            continue
        assert cut_lines or (mesh.GetNE(), area(mesh)) == (cells, pytest.approx(2))


@pytest.mark.parametrize("name", ALL)
def test_a_damaged_file_raises_only_input_error(name, files, read, capfd, monkeypatch):
    monkeypatch.setattr(isolation, "SECONDS", 0.5)
    rng, refused = random.Random(name), 0
    for _ in range(10 if name.endswith((".med", ".exo", ".xdmf")) else 40):
        try:
            with warnings.catch_warnings(action="ignore", category=dm.MeshWarning):
                assert area(read(mutate(files[name], rng))) > 0
        except dm.InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plate.inp", "CPS4", "C3D4", "no volume"),
        ("plate.inp", "CPS4", "U7", "type 'U7' is not"),
        ("plate.inp", "CPS4", "CPS3", "element 22 has 4 nodes"),
        ("plate.inp", "*NODE\n", "*NODE, SYSTEM=C\n", "Cartesian"),
        ("plate.inp", "*NODE\n", "*NGEN\n1, 9\n*NODE\n", r"\*NGEN is not"),
        ("plate.inp", "*NODE\n", "*NODE\n1, 5, 5\n", "node 1 is listed twice"),
        ("plate.inp", "*NODE\n", "*INCLUDE, INPUT=more.inp\n*NODE\n", "more.inp', which is miss"),
        ("plate.inp", "*NODE\n", "*INCLUDE, INPUT=mesh\n*NODE\n", "includes itself"),
        ("plate.inp", "\n12, 13, ", "\n12, 99, ", "element or set '99'"),
        ("plate_free.bdf", "CQUAD4", "CTETRA", "no volume"),
        ("plate_free.bdf", "CQUAD4,22", "CQAUD4,22", "CQAUD4 is not"),
        ("plate_free.bdf", "GRID,1,0", "GRID,1,4", "coordinate system 4"),
        ("plate_free.bdf", "CTRIA3,14,11,1,7,12", "CTRIA6,14,11,1,7,12,2", "only some"),
        ("plate_free.bdf", "ENDDATA", "", "no ENDDATA"),
        ("plate_free.bdf", "ENDDATA", "BEGIN SUPER=1\nENDDATA", "superelements"),
        ("plate_small.bdf", "CTRIA3  14      ", "CTRIA3 14 ", "8 columns"),
        ("plate.xdmf", '"Triangle"', '"Tetrahedron"', "another shape"),
        ("plate.xdmf", '"XY"', '"XYZ"', "another shape"),
        ("plate.xdmf", 'Elements="4"', 'Elements="5"', "another number"),
        ("plate.xdmf", "Grid/Geometry<", "Grid/Other<", "leads nowhere"),
        ("plate.xml", '"triangle"', '"tetrahedron"', "one <tetrahedron> for each"),
        ("plate.xml", 'vertex index="3"', 'vertex index="2"', "each index"),
        ("plate.xml", 'cell_index="3"', 'cell_index="4"', "out of range"),
        ("plate.vol", "volumeelements\n0", "volumeelements\n1\n1 4 1 2 3 4", "has volumeelements"),
        ("plate.vol", "surfaceelements\n12", "surfaceelements\n11", "announces 11"),
        ("plate.obj", "f -1 -4", "f 1 -1 -4", "5 corners"),
        ("plate.obj", "f -1 -4", "f 0 -4", "node that the file lacks"),
        ("plate.obj", "v 2 1 0", "v 2 1", "'v 2 1' is damaged"),
        ("plate.obj", "g inlet", "surf 0 1 0 1 1 2 3 4", "mesh of polygons"),
        ("plate.ply", "face 3", "face 2", "other rows"),
        ("plate.ply", "9 2.0 1.0", "9 2,0 1.0", "'2,0' where a number"),
        ("plate.ply", "end_header", "", "header does not end"),
        ("plate.off", "15 12", "15 11", "other rows"),
        ("plate.stl", "endloop", "vertex 0 0 1\nendloop", "after facet 0"),
    ],
)
def test_faults_are_named(name, old, new, message, files, read):
    assert old.encode() in files[name]
    with pytest.raises(dm.InputError, match=message):
        read(files[name].replace(old.encode(), new.encode()))


@pytest.mark.parametrize("name", ["m.med", "m.exo"])
def test_tetrahedra_are_read(name, tmp_path):
    path = plates.through_meshio(tmp_path / name, {"tetra": [[0, 1, 2, 3]]}, np.eye(4)[:, :3])
    assert dm.read_mesh(path).GetElementVolume(0) == pytest.approx(1 / 6)


@pytest.mark.parametrize("name", ALL)
def test_without_the_extra(name, files, read, monkeypatch):
    for module in ("meshio", "h5py", "netCDF4"):
        monkeypatch.setitem(sys.modules, module, None)
    if name.endswith((".inp", ".bdf")):
        assert area(read(files[name])) == pytest.approx(2)
    else:
        with pytest.raises(dm.InputError, match=r'pip install "\.\[formats\]"'):
            read(files[name])


@pytest.mark.parametrize("fault", ["crash", "loop"])
def test_a_library_that_crashes_or_loops_takes_only_its_own_process(fault, monkeypatch, capfd):
    monkeypatch.setattr(isolation, "SECONDS", 0.05)

    def reader(data, path):
        os.write(2, b"noise")
        while fault == "loop":
            pass
        signal.raise_signal(signal.SIGSEGV)

    with pytest.raises(dm.InputError, match="crashed or did not finish"):
        isolation.isolated(reader)(b"", Path())
    assert capfd.readouterr() == ("", "")


def test_abaqus_instances_are_placed_and_keep_their_sets_apart(read):
    mesh = read(plates.ASSEMBLY)
    # The far square is turned from [5, 6] × [0, 1] to [4, 5] × [0, 1].
    assert moment(mesh, "x", region="Far.Set-1") == pytest.approx(4.5)
    assert moment(mesh, region="Set-1") == pytest.approx(0.5)
    assert moment(mesh, region="Steel") == pytest.approx(2)
    assert moment(mesh, "x * y", side="The lid") == pytest.approx(4.5)
    assert moment(mesh, "1 + x", side="Set-1") == pytest.approx(1)
    [corner] = point_groups(mesh)["Corner"].tolist()
    assert mesh.GetVertexArray(corner) == pytest.approx([4, 1])


def test_a_set_of_nodes_along_a_curve_holds_the_whole_curve(files, read):
    text = files["plate.inp"].decode().replace("ELSET=inlet", "ELSET=a")
    mesh = read(text.replace("ELSET=outlet", "ELSET=b") + "*NSET, NSET=middle\n2, 13, 5\n")
    assert_is_the_plate(mesh)
    assert moment(mesh, "x", side="middle") == pytest.approx(1)
    # The nodes of a region are neither a curve nor separate points.
    with pytest.raises(dm.InputError, match="unknown boundary tag 'steel'"):
        dm.solve(mesh, 2, dirichlet={"steel": 0})


def test_included_files_are_found_beside_the_main_one(files, read, tmp_path):
    (tmp_path / "parts").mkdir()
    head, _, rest = files["plate.inp"].decode().partition("*NODE\n")
    nodes, _, rest = rest.partition("*")
    (tmp_path / "parts/Nodes.txt").write_text(nodes)
    (tmp_path / "parts/rest.inp").write_text("*" + rest)
    main = '*Node, input=parts\\Nodes.txt, nset=all\n*Include, input="parts/rest.inp"\n'
    assert_is_the_plate(read(head + main))
    (tmp_path / "parts/bulk.dat").write_bytes(files["plate_large.bdf"].replace(b"ENDDATA", b""))
    deck = "SOL 101\nCEND\nbegin bulk\ninclude 'parts/\n  bulk.dat'\nenddata\n"
    assert_is_the_plate(read(deck), (11, 12, 21, 22))


@pytest.mark.parametrize("name", ["plate.inp", "plate.obj"])
def test_a_file_that_lost_its_last_cells_warns(name, files, read):
    cut = files[name].partition(b"*ELEMENT, type=CPS4" if "inp" in name else b"usemtl")[0]
    cut = re.sub(rb"\*ELEMENT, type=T3D2[^*]*", b"", cut)
    with pytest.raises(dm.MeshWarning, match="may be truncated"):
        read(cut)


def fixed(*fields):
    return "".join(f"{field:<8}" for field in fields) + "\n"


def test_nastran_disc_in_cylindrical_coordinates(read):
    deck = "BEGIN BULK\n" + fixed("GRID", 13, 1, "0.", "0.", "0.")
    for k in range(1, 13):
        deck += fixed("GRID", k, 1, "10.-1", f"{30 * k}.", "0.")
        deck += fixed("CTRIA3", k, 4, 13, k, k % 12 + 1, "45.", ".1")
    deck += fixed("CORD2C", 1, "", "0.", "0.", "0.", "0.", "0.", "1.") + fixed("", "1.", "0.", "1.")
    mesh = read(deck + "SPC1,5,123,1,THRU,4\nSPC,6,7,1,0.,8,1,0.\nENDDATA\n")
    side = 2 * np.sin(np.pi / 12)
    assert (mesh.SpaceDimension(), moment(mesh, region=4)) == (2, pytest.approx(3))
    assert [moment(mesh, side=tag) for tag in (5, "spc_6")] == pytest.approx([3 * side, side])


def test_nastran_systems_may_be_spherical_nested_and_defined_by_points(read):
    # System 1 has its origin at (1, 0, 0), and its x and z axes along the basic y and z.
    deck = """BEGIN BULK
GRDSET,,2
GRID,11,0,1.,0.,0.
GRID,12,0,1.,0.,1.
GRID,13,0,1.,1.,0.
CORD1R,1,11,12,13
CORD2S,2,1,0.,0.,1.,0.,0.,2.,+A
+A,1.,0.,1.
GRID,1,,2.,90.,0.
GRID,2,,3.,90.,90.
GRID*,3,,4.,0.
*,0.
CTRIA3,1,1,1,2,3
ENDDATA
"""
    mesh = read(deck)
    corners = sorted(np.array(mesh.GetVertexArray()).tolist())
    assert np.array(corners) == pytest.approx(np.array([(-2, 0, 1), (1, 0, 5), (1, 2, 1)]))
    with pytest.raises(dm.InputError, match="in terms of itself"):
        read(deck.replace("GRID,11,0", "GRID,11,"))


def test_xdmf_with_its_data_beside_it(read, tmp_path):
    text = plates.xdmf(tmp_path / "the data.h5")
    assert_is_the_plate(read(text), (1, 2, 7, 8))
    with pytest.raises(dm.InputError, match="data of an XDMF file"):
        dm.read_mesh(tmp_path / "the data.h5")
    os.truncate(tmp_path / "the data.h5", 2000)
    with pytest.raises(dm.InputError, match="truncated or damaged"):
        read(text)
    (tmp_path / "the data.h5").unlink()
    with pytest.raises(dm.InputError, match=r"the data\.h5', which is missing"):
        read(text)


def test_xdmf_text_keeps_all_its_digits_and_clockwise_cells_are_turned(read):
    text = plates.xdmf().replace("2.0 ", "2.0000000001 ").replace("0 1 4 0 4 3", "4 1 0 3 4 0")
    assert area(read(text)) == pytest.approx(2.0000000001, rel=1e-14)


def test_xdmf_series_in_time_and_second_meshes(read):
    steps = """<Grid GridType="Collection" CollectionType="Temporal"><Grid><Time Value="0"/>
        <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@Name='mesh']/*[self::Topology or self::Geometry])"/>
        <Attribute Name="u" Center="Cell"><DataItem Dimensions="4">1 2 3 4</DataItem></Attribute>
        </Grid><Grid/></Grid></Domain>"""  # noqa: E501
    assert_is_the_plate(read(plates.xdmf().replace("</Domain>", steps)), (1, 2, 7, 8))
    other = plates.xdmf().partition("<Domain>")[2].replace("2.0 ", "3.0 ")
    with pytest.raises(dm.InputError, match="several meshes"):
        read(plates.xdmf().partition("</Domain>")[0] + other)


def test_xdmf_as_meshio_writes_it(tmp_path):
    cells = [("triangle", TRIANGLES[:2]), ("quad", [plates.QUAD]), ("line", [(0, 3), (2, 5)])]
    tags, other = [[1, 1], [2], [7, 8]], [[5, 5], [5], [5, 5]]
    path = tmp_path / "m.xdmf"
    plates.through_meshio(path, cells, **{"gmsh:physical": tags, "gmsh:geometrical": other})
    assert_is_the_plate(dm.read_mesh(path), (1, 2, 7, 8))
    plates.through_meshio(path, cells, name_to_read=tags)
    assert_is_the_plate(dm.read_mesh(path), (1, 2, 7, 8))
    with pytest.warns(dm.MeshWarning, match="any of 'a', 'b'"):
        dm.read_mesh(plates.through_meshio(path, cells, a=tags, b=other))


def test_med_without_groups_has_its_families_as_tags(tmp_path):
    cells = [("triangle", TRIANGLES), ("line", [(0, 3), (2, 5)])]
    path = plates.through_meshio(tmp_path / "m.med", cells, cell_tags=[[-1, -1, -2, -2], [-7, -8]])
    assert_is_the_plate(dm.read_mesh(path), (1, 2, 7, 8))


@pytest.mark.parametrize(
    ("kinds", "sides"),
    [(("TRISHELL3", "SHELL4"), (5, 4)), (("tri", "quad"), (5, 2)), (("TRI3", "QUAD4"), (3, 2))],
)
def test_exodus_sides_of_shells_and_of_triangles_in_space(kinds, sides, tmp_path):
    plates.exodus(tmp_path / "m.e", kinds, "xyz", sides)
    mesh = dm.read_mesh(tmp_path / "m.e")
    assert_is_the_plate(mesh)
    assert [moment(mesh, "y", side=tag) for tag in (9, "nodeset_9")] == pytest.approx([2, 2])


def test_dolfin_markers_in_the_files_of_dolfin_convert(read, tmp_path):
    def function(dimension, values):
        rows = "".join(f'<entity index="{k}" value="{v}"/>' for k, v in enumerate(values))
        size = f'dim="{dimension}" size="{len(values)}"'
        return f'<dolfin><mesh_function type="uint" {size}>{rows}</mesh_function></dolfin>'

    (tmp_path / "m_physical_region.xml").write_text(function(2, [1, 1, 2, 2]))
    facets = plates.dolfin_markers(1, [(1, 2, 7), (2, 0, 8)])
    facet_file = tmp_path / "m_facet_region.xml"
    facet_file.write_text(f"<dolfin><mesh_function>{facets}</mesh_function></dolfin>")
    assert_is_the_plate(read(plates.dolfin(""), "m.xml"), (1, 2, 7, 8))
    facet_file.write_text(function(1, [0] * 9))
    with pytest.warns(dm.MeshWarning, match="facets are not read"):
        read(plates.dolfin(""), "m.xml")


def test_netgen_quadratic_periodic_and_curved(files, read):
    u = dm.solve(SAMPLES / "disc_order2.vol", 6, dirichlet={"circle": 0})
    assert (u.area, u.integral) == pytest.approx((np.pi, 0.336842), rel=5e-4)
    assert dm.solve(SAMPLES / "periodic.vol", 6).integral == pytest.approx(1 - 2 * np.tanh(0.5))
    with pytest.warns(dm.MeshWarning, match="read as straight"):
        read(files["plate.vol"].replace(b"endmesh", b"curvedelements\n0\nendmesh"))


def test_stl_solids_are_regions(files, read):
    mesh = read(files["plate.stl"].upper())
    assert [moment(mesh, "x", region=n) for n in ("STEEL", "COPPER")] == pytest.approx([0.5, 1.5])


def test_a_closed_stl_surface_with_rounded_copies_and_an_empty_facet(read):
    faces = np.array([(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)])
    corners = np.eye(4)[:, :3][faces].reshape(-1, 3)
    corners += np.random.default_rng(0).uniform(-1e-7, 1e-7, corners.shape)
    facets = np.vstack([np.arange(12).reshape(4, 3), (0, 0, 1)])
    u = dm.solve(read(plates.binary_stl(corners, facets)), 3)
    assert (u.area, u.integral) == pytest.approx([1.5 + np.sqrt(3) / 2] * 2, rel=1e-6)
    with pytest.raises(dm.InputError, match="length of a binary STL"):
        read(plates.binary_stl(POINTS_3D, TRIANGLES)[5:], "m.STL")


def test_an_obj_surface_in_space_with_colours(read):
    mesh = read("v 0 0 0 .1 .2 .3\nv 1 0 0 .4 .5 .6\nv 0 3 4 .7 .8 .9\nf 1 2 3\n")
    assert (mesh.SpaceDimension(), area(mesh)) == (3, pytest.approx(2.5))


def test_off_with_colours_and_comments(read):
    rows = "".join(f"{x} {y} 0.1 9 9 9 255\n" for x, y in [(0, 0), (0.1, 0), (0.1, 1), (0, 1)])
    mesh = read(f"# a\nCOFF\n4\t1  0 # b\n{rows}4 0 1 2 3 0.5 0.5 0.5\n")
    assert area(mesh) == pytest.approx(0.1, rel=1e-14)
