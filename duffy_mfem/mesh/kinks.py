"""Estimates how far a mesh is from the smooth shape that it stands for."""

import numpy as np

from . import geometry
from .cells import Cells
from .cracks import CORNER_ANGLE
from .points import Points, along_sides
from .topology import SIDE_END, SIDE_START


def geometric_error(cells: Cells) -> float:
    """Estimates the relative error that this mesh makes in an integral over the smooth shape,
    from the small kinks in its boundary and its surface."""
    ends, sums = np.array([1e-9, 1 - 1e-9]), np.zeros((2, len(cells.vertex_ids), 3))
    for points in along_sides(
        cells, cells.sides[cells.exterior[cells.edges_of(cells.sides)]], ends
    ):
        away = (points.tangent / geometry.norm(points.tangent)).reshape(cells.dimension, -1, 2) * [
            1,
            -1,
        ]
        vertices = cells.corners[points.ids][:, [SIDE_START[points.side], SIDE_END[points.side]]]
        np.add.at(sums[0, :, : cells.dimension], vertices, away.transpose(1, 2, 0))
    kinks = np.linalg.norm(sums[0], axis=1)
    if cells.dimension == 3:
        frame = Points(cells, np.arange(len(cells)), ends, ends).frame
        normals = geometry.corner_points(frame.normal / frame.area).transpose(1, 2, 0)
        sums[1, cells.corners] = normals
        kinks = np.append(kinks, np.linalg.norm(sums[1, cells.corners] - normals, axis=2))
    kink = float(kinks[kinks < CORNER_ANGLE].max(initial=0))
    return max(cells.comm.allgather(kink**2 / 4 if cells.degree == 1 else kink / 4))
