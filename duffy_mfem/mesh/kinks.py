"""Estimates how far a mesh is from the smooth shape that it stands for."""

import numpy as np

from ..arrays import Floats, norm
from ..reference.polynomials import lobatto
from .cells import Cells
from .cracks import CORNER_ANGLE
from .facet_points import on_facets
from .geometry import corner_points, flattened, frame, positions, straightened
from .sides import outward_normals
from .singular import angle_noise, bends, lines_of, singular_vertices
from .topology import SIDE_END, SIDE_START

ENDS = np.array([1e-9, 1 - 1e-9])


def _boundary_kinks(cells: Cells) -> Floats:
    """Returns the angle, roughly, by which the boundary bends at each vertex."""
    sums = np.zeros((cells.counts[0], cells.space_dimension))
    for points in on_facets(cells, cells.boundary, ENDS):
        [tangent] = points.own_frame.tangents
        vertices = cells.corners[points.ids][:, [SIDE_START[points.facet], SIDE_END[points.facet]]]
        np.add.at(sums, vertices, (tangent / norm(tangent) * [1, -1]).transpose(1, 2, 0))
    return norm(sums.T)


def _surface_kinks(cells: Cells) -> Floats:
    """Returns the angles, roughly, between the normals of cells that share a vertex."""
    at_corners = frame(cells.nodes, (ENDS, ENDS))
    unit = (at_corners.normal / at_corners.measure).reshape(3, len(cells), 2, 2)
    normals, one_for_each = corner_points(unit), np.zeros((3, cells.counts[0]))
    one_for_each[:, cells.corners] = normals
    return norm(one_for_each[:, cells.corners] - normals)


def _kinks_of_solid(cells: Cells) -> Floats:
    """Returns the largest slight angle, roughly, between boundary faces that share a vertex, as
    [cell, corner]."""
    kinks, groups = np.zeros(cells.corners.shape), list(on_facets(cells, cells.boundary, ENDS))
    places = [(points.ids[:, None], cells.box.corners_of(2)[points.facet]) for points in groups]
    normals, one_for_each = list(map(outward_normals, groups)), np.zeros((3, cells.counts[0]))
    for place, own in zip(places, normals, strict=True):
        one_for_each[:, cells.corners[place]] = own
    for place, own in zip(places, normals, strict=True):
        angles = norm(one_for_each[:, cells.corners[place]] - own)
        np.maximum.at(kinks, place, angles * (angles < CORNER_ANGLE))
    return kinks


def geometric_error(cells: Cells) -> float:
    """Estimates the relative error that this mesh makes in an integral over the smooth shape,
    from the small kinks in its boundary and its surface."""
    kinks = _boundary_kinks(cells) if cells.dimension == 2 else _kinks_of_solid(cells)
    if cells.space_dimension > cells.dimension:
        kinks = np.append(kinks, _surface_kinks(cells))
    kink = float(kinks[kinks < CORNER_ANGLE].max(initial=0))
    return max(cells.comm.allgather(kink**2 / 4 if cells.degree == 1 else kink / 4))


def _slight_kinks(cells: Cells) -> Floats:
    """Returns the kinks [cell, corner] of the boundary, the interfaces and the surface."""
    at_vertices = np.zeros(cells.counts[0])
    on_lines = cells.edge_vertices[lines_of(cells)[0]]
    at_vertices[on_lines] = bends(cells)[on_lines]
    at_vertices[singular_vertices(cells)] = 0
    kinks: Floats = at_vertices[cells.corners]
    if cells.space_dimension > cells.dimension:
        creases = _surface_kinks(cells)
        is_slight = (creases < CORNER_ANGLE) & (creases > angle_noise(cells)[:, None])
        kinks = np.maximum(kinks, creases * is_slight)
    return kinks


def shape_error(cells: Cells) -> tuple[float, Floats]:
    """Estimates the relative error that a whole mesh's departure from its smooth shape leaves in a
    solution, and returns the place where that is largest. True corners and creases do not count.

    Beside a kink, a side of degree p is off its curve by about the kink times its length over p².
    A solution feels that in proportion to the curvature, which is the side's turn over its length.
    """
    kinks = _slight_kinks(cells) if cells.dimension == 2 else _kinks_of_solid(cells)
    flat = positions(straightened(cells.nodes), (lobatto(cells.degree)[0],) * cells.dimension)
    turns = 8 * norm(flattened(cells.nodes) - flat).max(axis=1) / cells.sizes
    errors = kinks * (kinks + turns[:, None]) / (4 * cells.degree**2)
    cell, corner = np.unravel_index(errors.argmax(), errors.shape)
    return float(errors.max()), corner_points(cells.nodes)[:, cell, corner]
