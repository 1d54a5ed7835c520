"""Pictures of meshes and fields, with Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..arrays import Floats
from ..mesh.cells import Cells
from ..mesh.geometry import norm, positions
from ..mesh.quality import mean_normals


def view_axes(cells: Cells) -> Floats:
    """[right, up, towards the eye][axis]: a surface is seen along its mean normal."""
    if cells.dimension == 2:
        return np.eye(3, 2)
    normals = mean_normals(cells.nodes)
    eye = normals.sum(axis=1)
    if np.linalg.norm(eye) < 0.1 * norm(normals).sum():  # closed, or nearly
        eye = np.array([0.5, -0.7, 0.5])
    eye /= np.linalg.norm(eye)
    right = np.cross([0, 1, 0] if abs(eye[2]) > 0.9 else [0, 0, 1], eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(eye, right), eye])


def draw_mesh(axes: Any, cells: Cells, view: Floats, **style: Any) -> None:
    line, ends = np.linspace(0, 1, 2 if cells.degree == 1 else 9), np.array([0.0, 1.0])
    sides = positions(cells.nodes, line, ends), positions(cells.nodes, ends, line).swapaxes(2, 3)
    curves = np.tensordot(np.concatenate(sides, axis=2), view[:2], axes=(0, 1))
    axes.add_collection(LineCollection(list(curves.reshape(-1, len(line), 2)), **style))
    axes.set_aspect("equal")
    axes.autoscale_view()
