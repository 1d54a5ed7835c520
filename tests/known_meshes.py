"""Small meshes made with the package's own builders, and measurements of meshes by tag."""

import numpy as np

import duffy_mfem as dm
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.mesh.facet_points import on_facets
from duffy_mfem.mesh.integration import cell_integrals
from duffy_mfem.reference.polynomials import gauss

AROUND = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]


def fan(count, regions=None):
    """Triangles of 45° around the origin: 4 make a half plane, 6 an L-shape, and 8 a slit."""
    sides = {"first": [(0, 1)], "last": [(0, count + 1)]}
    sides["rim"] = [(k, k + 1) for k in range(1, count + 1)]
    cells = [(0, k, k + 1) for k in range(1, count + 1)]
    return dm.make_mesh([(0, 0), *AROUND[: count + 1]], cells, regions, sides)


def ring(count, quads=False):
    """Lies between two polygons, "inner" and "outer", with their vertices at radii 1 and 2."""
    angles = 2 * np.pi * np.arange(count) / count
    unit = np.column_stack([np.cos(angles), np.sin(angles)])
    k = np.arange(count)
    cells = np.column_stack([k, k + count, (k + 1) % count + count, (k + 1) % count])
    sides = {
        "inner": lambda x, y: abs(np.hypot(x, y) - 1) < 1e-9,
        "outer": lambda x, y: abs(np.hypot(x, y) - 2) < 1e-9,
    }
    cells = cells if quads else cells[:, [[0, 1, 2], [0, 2, 3]]]
    return dm.make_mesh(np.vstack([unit, 2 * unit]), cells, boundaries=sides)


def onto_circle(radius):
    return lambda x, y: radius * np.array([x, y]) / np.hypot(x, y)


def _by_tag(tags, attributes, sizes):
    return {tag: sizes[np.isin(attributes, own)].sum() for tag, own in tags.attributes.items()}


def areas(mesh):
    cells = Cells.of(mesh)
    return _by_tag(cells.region_tags, cells.attributes, cell_integrals(cells, 30, lambda _: 1.0))


def lengths(mesh):
    """Measures each tag's edges. An edge that does not conform would count as boundary."""
    cells, (line, weights) = Cells.of(mesh), gauss(24)
    groups = list(on_facets(cells, cells.facets, line))
    attributes = np.concatenate([[], *(points.attributes for points in groups)])
    sizes = np.concatenate([[], *(points.own_frame.measure @ weights for points in groups)])
    return _by_tag(cells.boundary_tags, attributes, sizes)
