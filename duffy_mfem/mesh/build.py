"""Makes an mfem.Mesh from arrays."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..polynomials import lagrange, lobatto
from ..runtime.pymfem import bindings, mfem
from . import geometry, topology


def reference_nodes(element: Any) -> Floats:
    """[DOF, 2] of an mfem.FiniteElement."""
    rule = element.GetNodes()
    return np.array([(rule.IntPoint(k).x, rule.IntPoint(k).y) for k in range(rule.GetNPoints())])


def mfem_geometry(triangle: bool) -> int:
    return int(mfem.Geometry.TRIANGLE if triangle else mfem.Geometry.SQUARE)


def linear_mesh(
    vertices: Floats, corners: Ints, attributes: Ints, segments: Ints, segment_attributes: Ints
) -> Any:
    cells = corners.astype(np.int32)
    cells[topology.is_triangle(corners), 3] = -1
    mesh = mfem.Mesh(2, len(vertices), len(cells), len(segments), vertices.shape[1])
    tables = (
        np.ascontiguousarray(t, np.int32) for t in (cells, attributes, segments, segment_attributes)
    )
    bindings.FillMesh(mesh, np.ascontiguousarray(vertices), *tables)
    return mesh


def build_mesh(
    corners: Ints, nodes: Floats, attributes: Ints, segments: Ints, segment_attributes: Ints
) -> Any:
    """Where cells put one vertex in different places the mesh is periodic, and gets discontinuous
    nodes, which is how MFEM holds one."""
    dimension, degree = len(nodes), nodes.shape[-1] - 1
    triangle, places = (
        topology.is_triangle(corners),
        geometry.corner_points(nodes).transpose(1, 2, 0),
    )
    vertices = np.zeros((corners.max(initial=-1) + 1, dimension))
    vertices[corners] = places
    periodic = not np.allclose(vertices[corners], places, 0, 1e-12 * np.abs(places).max(initial=0))
    mesh = linear_mesh(vertices, corners, attributes, segments, segment_attributes)
    if degree > 1 or periodic:
        mesh.SetCurvature(degree, periodic, dimension)
        collection = mesh.GetNodes().FESpace().FEColl()
        lattice = lobatto(degree)[0]
        for shape in np.unique(triangle).tolist():
            element = collection.FiniteElementForGeometry(mfem_geometry(shape))
            s, t = geometry.cell_to_square(reference_nodes(element), shape)
            basis = lagrange(lattice, t)[:, :, None] * lagrange(lattice, s.clip(0, 1))[:, None, :]
            values = np.tensordot(nodes[:, triangle == shape], basis, axes=([2, 3], [1, 2]))
            bindings.SetNodes(mesh, shape, np.ascontiguousarray(values.transpose(1, 2, 0)))
    return mesh
