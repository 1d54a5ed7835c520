"""Makes an mfem.Mesh from arrays."""

from copy import deepcopy
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, outer
from ..errors import InputError
from ..reference.cells import CELLS, shapes_of
from ..reference.polynomials import lagrange, lobatto
from ..runtime.pymfem import bindings, is_parallel, mfem
from . import apex, geometry, orientation, quality, topology
from .cells import Cells
from .maps import CellMaps
from .tags import point_tags, store_sets


def _rows(corners: Ints, attributes: Ints) -> Ints:
    """Returns each element's shape, attribute and vertices, as FillMesh takes them."""
    shapes, own = np.full(len(corners), mfem.Geometry.SEGMENT), corners.copy()
    if corners.shape[1] > 2:
        for shape in np.unique(shapes := shapes_of(corners)).tolist():
            listed = CELLS[shape].vertex_corners
            own[shapes == shape, : len(listed)] = corners[shapes == shape][:, listed]
    return np.ascontiguousarray(np.column_stack([shapes, attributes, own]), dtype=np.int32)


def linear_mesh(
    vertices: Floats, corners: Ints, attributes: Ints, segments: Ints, segment_attributes: Ints
) -> Any:
    """Builds a straight-sided mesh from vertices[vertex, axis], the vertices at the corners of
    each cell's box, and those of the boundary elements in the same way."""
    dimension = topology.box_of(corners).dimension
    mesh = mfem.Mesh(dimension, len(vertices), len(corners), len(segments), vertices.shape[1])
    rows = _rows(corners, attributes), _rows(segments, segment_attributes)
    bindings.FillMesh(mesh, vertices.astype(float, order="C"), *rows)
    return mesh


def build_mesh(
    corners: Ints, nodes: Floats, attributes: Ints, segments: Ints, segment_attributes: Ints
) -> Any:
    """Builds a mesh whose cells have the maps `nodes`. The rest is as for `linear_mesh`.

    Where cells put one vertex in different places the mesh is periodic. It then gets discontinuous
    nodes, which is how MFEM holds such a mesh.
    """
    maps = CellMaps(shapes_of(corners), nodes, attributes)
    places = geometry.corner_points(nodes).transpose(1, 2, 0)
    vertices = np.zeros((corners.max(initial=-1) + 1, len(nodes)))
    vertices[corners] = places
    periodic = not np.allclose(vertices[corners], places, 0, 1e-12 * np.abs(places).max(initial=0))
    mesh = linear_mesh(vertices, corners, attributes, segments, segment_attributes)
    if maps.degree > 1 or periodic:
        mesh.SetCurvature(maps.degree, periodic, len(nodes))
        _set_nodes(mesh, maps)
    return mesh


def _set_nodes(mesh: Any, maps: CellMaps) -> None:
    collection, lattice = mesh.GetNodes().FESpace().FEColl(), lobatto(maps.degree)[0]
    for cell, ids in maps.by_shape.items():
        rule = collection.FiniteElementForGeometry(cell.number).GetNodes()
        points = [rule.IntPoint(k) for k in range(rule.GetNPoints())]
        x = np.array([(point.x, point.y, point.z)[: cell.dimension] for point in points]).T
        tables = [lagrange(lattice, line) for line in cell.to_box(x, highest=1.0)]
        basis = np.array([outer(rows) for rows in zip(*tables, strict=True)])
        values = geometry.flattened(maps.nodes)[:, ids] @ basis.T
        bindings.SetNodes(mesh, cell.number, values.transpose(1, 2, 0).astype(float, order="C"))


def whole_cells(mesh: Any, call: str) -> Cells:
    """Reads and checks the mesh from which `call` is to make another."""
    if is_parallel(mesh):
        raise InputError(f"{call} needs the whole mesh: pass the mfem.Mesh, not a ParMesh of it")
    cells = Cells.of(mesh)
    if not len(cells):
        raise InputError("the mesh has no cells")
    quality.check(cells)
    return cells


def segments_of(cells: Cells) -> tuple[Ints, Ints]:
    """Returns the vertices [element, k] and the attributes of a mesh's boundary elements."""
    vertices = cells.around(cells.tagged)
    return np.sort(vertices) if cells.dimension == 2 else vertices, cells.tagged.attribute


def rebuilt(
    original: Any,
    corners: Ints,
    nodes: Floats,
    attributes: Ints,
    segments: Ints,
    segment_attributes: Ints,
) -> Any:
    """Checks, builds and orients a mesh that has kept the vertices and the attributes of another,
    whose names and point groups it gets. The rest is as for `build_mesh`."""
    corners, labels = corners.copy(), np.arange(len(corners))
    quality.require_valid(CellMaps(shapes_of(corners), nodes, attributes), labels)
    edges = topology.number_edges(corners)[1]
    orientation.flip(corners, nodes, orientation.cells_to_flip(corners, edges, nodes, labels))
    mesh = build_mesh(corners, nodes, attributes, segments, segment_attributes)
    for kind in ("attribute_sets", "bdr_attribute_sets"):
        sets = getattr(original, kind)
        names = sets.GetAttributeSetNames()
        store_sets(getattr(mesh, kind), {n: sets.GetAttributeSet(n).ToList() for n in names})
    mesh._point_tags = deepcopy(point_tags(original))
    return finished(mesh)


def finished(mesh: Any, orient: bool = True) -> Any:
    """Orients a mesh that has passed its checks, and records that it has."""
    if orient:
        apex.orient(mesh)
    quality.remember_as_checked(mesh, CellMaps.of(mesh).nodes)
    return mesh
