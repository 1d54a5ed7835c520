"""One model in many formats: the rectangle [0, 2] × [0, 1], of steel for x < 1 and copper beyond.

Its sides x = 0 and x = 2 are the inlet and the outlet.
"""

import gzip
import struct

import h5py
import meshio
import netCDF4
import numpy as np
from support import DATA

SAMPLES = DATA / "formats"
POINTS = np.array([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)], dtype=float)
TRIANGLES = np.array([(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)])
QUAD = (1, 2, 5, 4)
POINTS_3D = np.column_stack([POINTS, np.zeros(6)])

# Two instances of one square, as Abaqus/CAE lays them out. They do not share nodes.
ASSEMBLY = """*Heading
** Job name: Job-1
*Preprint, echo=NO
*Part, name=Square
*Node
      1,           0.,           0.
      2,           1.,           0.
** a comment among the data
      3,           1.,           1.
*Node
      4,           0.,           1.D0
*Element, type=DC2D3
1, 1, 2, 3
2, 1, 3,
   4
*Elset, elset=Set-1, generate
 1,  2,   1
*Solid Section, elset=SET-1, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Near, part=Square
*End Instance
*Instance, name=Far, part=Square
          5.,           0.,           0.
          5.,           0.,           0.,           5.,           0.,           1.,          90.
*End Instance
*Nset, nset=Set-1, instance=Near
 1, 4
*Elset, elset=Set-1, instance=Near
 2,
*Elset, elset=_Lid_S2, internal, instance=Far
 1,
*Surface, type=ELEMENT, name="The lid"
_Lid_S2, S2
*Nset, nset=Corner
 Far.3
*End Assembly
*Step
*Node Output
NT
*End Step
"""
OBJ = """# colours follow the coordinates
mtllib plate.mtl
v 0 0 0 1 0 0
v 1 0 0 1 0 0
v 1 1 0 1 0 0
v 0 1 0 1 0 0
vt 0 0
vn 0 0 1
g steel
f 1/1/1 2/1/1 3/1/1
f -4//1 -2//1 \\
  -1//1
g
v 2 0 0
v 2 1 0
v 1 1 0
v 1 0 0
usemtl copper
f -1 -4 -3 -2
g inlet
l 1 4
g outlet
l 5 6
"""
OLD_NETGEN = """mesh3d
dimension
2
surfaceelements
3
 2 1 0 0 3 1 2 5
 2 1 0 0 3 1 5 4
 3 2 0 0 4 2 3 6 5
edgesegmentsgi2
2
 7 0 1 4 -1 -1 1 0 1 0 1 1
 8 0 3 6 -1 -1 2 0 2 0 2 1
points
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
endmesh
"""


def dolfin_markers(dimension, rows):
    values = "".join(
        f'<value cell_index="{c}" local_entity="{e}" value="{v}"/>\n' for c, e, v in rows
    )
    size = f'dim="{dimension}" size="{len(rows)}"'
    return f'<mesh_value_collection type="uint" {size}>\n{values}</mesh_value_collection>\n'


def dolfin(domains=None):
    if domains is None:
        domains = dolfin_markers(2, [(0, 0, 1), (1, 0, 1), (2, 0, 2), (3, 0, 2)])
        domains += dolfin_markers(1, [(1, 2, 7), (2, 0, 8)])
    points = "".join(f'<vertex index="{k}" x="{x}" y="{y}"/>\n' for k, (x, y) in enumerate(POINTS))
    cells = "".join(
        f'<triangle index="{k}" v0="{a}" v1="{b}" v2="{c}"/>\n'
        for k, (a, b, c) in enumerate(TRIANGLES)
    )
    return (
        '<?xml version="1.0"?>\n<dolfin xmlns:dolfin="http://fenicsproject.org">\n'
        f'<mesh celltype="triangle" dim="2">\n<vertices size="6">\n{points}</vertices>\n'
        f'<cells size="4">\n{cells}</cells>\n<data/>\n<domains>\n{domains}</domains>\n'
        "</mesh>\n</dolfin>\n"
    )


def xdmf(data_file=None):
    """Returns the grids that FEniCS writes. Their arrays are text, or go into an HDF5 file."""

    def item(name, values):
        values = np.array(values)
        kind = "Float" if values.dtype.kind == "f" else "Int"
        head = f'<DataItem Dimensions="{" ".join(map(str, values.shape))}"'
        if data_file is None:
            text = " ".join(map(str, values.ravel().tolist()))
            return f'{head} NumberType="{kind}" Format="XML">\n{text}\n</DataItem>'
        with h5py.File(data_file, "a") as file:
            file[name] = values
        return f'{head} Format="HDF">{data_file.name}:/{name}</DataItem>'

    def grid(name, kind, nodes, geometry, tags=None):
        topology = f'<Topology TopologyType="{kind}" NumberOfElements="{len(nodes)}">'
        text = f'<Grid Name="{name}">\n{geometry}\n{topology}{item(name, nodes)}</Topology>\n'
        if tags is not None:
            text += f'<Attribute Name="f" Center="Cell">{item(name + "_f", tags)}</Attribute>\n'
        return text + "</Grid>\n"

    own = f'<Geometry GeometryType="XY">{item("points", POINTS)}</Geometry>'
    old = '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>'
    new = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
    unmarked = np.array([[7], [8], [2**64 - 1]], dtype=np.uint64) if data_file else [7, 8, -1]
    return (
        '<?xml version="1.0"?>\n<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>\n'
        '<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude">\n<Domain>\n'
        + grid("mesh", "Triangle", TRIANGLES, own)
        + grid("facets", "PolyLine", [(0, 3), (2, 5), (1, 4)], old, unmarked)
        + grid("cells", "Triangle", TRIANGLES[::-1], new, [2, 2, 1, 1])
        + "</Domain>\n</Xdmf>\n"
    )


def ply(encoding="ascii"):
    """Returns triangles and a quad, with properties on either side of their corners."""
    head = (
        f"ply\nformat {encoding} 1.0\ncomment é\nelement vertex 6\nproperty short quality\n"
        "property float x\nproperty float y\nproperty float z\nelement face 3\n"
        "property uchar flags\nproperty list uchar int vertex_index\nproperty uchar red\n"
        "element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header\n"
    ).encode()
    rows = [("h3f", (9, *point)) for point in POINTS_3D.tolist()]
    faces = [TRIANGLES[0], QUAD, TRIANGLES[1]]
    rows += [(f"BB{len(face)}iB", (1, len(face), *face, 255)) for face in faces] + [("2i", (0, 1))]
    if encoding == "ascii":
        return head + "".join(" ".join(map(str, row)) + "\n" for _, row in rows).encode()
    order = "<" if "little" in encoding else ">"
    return head + b"".join(struct.pack(order + code, *row) for code, row in rows)


def binary_stl(points, triangles):
    facets = np.zeros(len(triangles), [("normal", "<f4", 3), ("x", "<f4", (3, 3)), ("a", "<u2")])
    facets["x"] = points[triangles]
    return b"solid, but binary".ljust(80) + struct.pack("<I", len(facets)) + facets.tobytes()


def exodus(path, kinds=("TRI3", "QUAD4"), axes="xy", sides=(3, 2), form="NETCDF3_64BIT_OFFSET"):
    """Writes blocks 1 and 2, side sets 7 and 0, and a node set along y = 1."""
    with netCDF4.Dataset(path, "w", format=form) as file:

        def add(name, values, code="i4"):
            values = np.asarray(values)
            shape = [file.createDimension(f"{name}_{k}", n) for k, n in enumerate(values.shape)]
            variable = file.createVariable(name, code, shape)
            variable[:] = values
            return variable

        for name, size in {"num_nodes": 6, "num_dim": len(axes), "num_elem": 3}.items():
            file.createDimension(name, size)
        for axis, values in zip(axes, POINTS_3D.T, strict=False):
            add(f"coord{axis}", values, "f8")
        add("connect1", TRIANGLES[:2] + 1).elem_type = kinds[0]
        add("connect2", np.array([QUAD]) + 1).elem_type = kinds[1]
        for kind, numbers, names in [
            ("eb", [1, 2], ["steel", "copper"]),
            ("ss", [7, 0], ["inlet", "outlet"]),
            ("ns", [9], [""]),
        ]:
            add(f"{kind}_prop1", numbers)
            add(f"{kind}_names", np.array(names, "S33").view("S1").reshape(-1, 33), "S1")
        add("node_ns1", [4, 5, 6])
        for place, (element, side) in enumerate(zip((2, 3), sides, strict=True), 1):
            add(f"elem_ss{place}", [element])
            add(f"side_ss{place}", [side])
    return path.read_bytes()


def through_meshio(path, cells, points=POINTS_3D, **data):
    meshio.write(path, meshio.Mesh(points, cells, cell_data=data))
    return path


def every_format(folder):
    """Returns the bytes of the model in each format that needs no second file, by name."""
    files = {path.name: path.read_bytes() for path in sorted(SAMPLES.glob("plate*"))}
    files = {
        name.removesuffix(".gz"): gzip.decompress(data) if name.endswith(".gz") else data
        for name, data in files.items()
    }
    texts = {"plate.obj": OBJ, "old.vol": OLD_NETGEN, "plate.xml": dolfin(), "plate.xdmf": xdmf()}
    return (
        files
        | {name: text.encode() for name, text in texts.items()}
        | {
            "plate.ply": ply(),
            "little.ply": ply("binary_little_endian"),
            "big.ply": ply("binary_big_endian"),
            "binary.stl": binary_stl(POINTS_3D, TRIANGLES),
            "plate.exo": exodus(folder / "classic.exo"),
            "hdf5.exo": exodus(folder / "hdf5.exo", form="NETCDF4"),
        }
    )
