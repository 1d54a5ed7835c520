"""Draws meshes and fields with Matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...arrays import Floats, norm
from ...mesh.cells import Cells
from ...mesh.geometry import mean_normals, positions
from ...reference.box import grid_on
from ...spaces.function import Function
from .sub_cells import sub_cell_corners

PICTURE_POINTS = 300_000


def view_axes(cells: Cells) -> Floats:
    """Returns the view's axes: right, up and towards the eye. A surface is seen along its mean
    normal.
    """
    if cells.space_dimension == 2:
        return np.eye(3, 2)
    normals = mean_normals(cells.nodes)
    eye = normals.sum(axis=1)
    if np.linalg.norm(eye) < 0.1 * norm(normals).sum():  # the surface is closed, or nearly
        eye = np.array([0.5, -0.7, 0.5])
    eye /= np.linalg.norm(eye)
    right = np.cross([0, 1, 0] if abs(eye[2]) > 0.9 else [0, 0, 1], eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(eye, right), eye])


def draw_mesh(axes: Any, cells: Cells, view: Floats, **style: Any) -> None:
    """Draws the cells' edges, as seen along the axes `view`, with Matplotlib's line options."""
    line = np.linspace(0, 1, 2 if cells.degree == 1 else 9)
    edges = np.stack(
        [positions(cells.nodes, grid_on(edge, line)) for edge in cells.box.entities[1]], axis=1
    )
    curves = np.tensordot(edges, view[:2], axes=(0, 1))
    axes.add_collection(LineCollection(list(curves.reshape(-1, len(line), 2)), **style))
    axes.set_aspect("equal")
    axes.autoscale_view()


def draw_function(axes: Any, function: Function) -> None:
    """Draws a function in colours. A vector field is drawn as its magnitude and arrows."""
    is_vector = bool(function.space.value_shape)
    cells, view = function.space.cells, view_axes(function.space.cells)
    affordable = int((PICTURE_POINTS / len(cells)) ** 0.5)
    divisions = max(1, min(affordable, 3 * max(function.space.order, cells.degree)))
    x, values = function.sampled(np.linspace(0, 1, divisions + 1))
    right, up, depth = view @ x.reshape(cells.space_dimension, -1)
    quads = sub_cell_corners(cells, divisions).reshape(-1, 4)
    triangles = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    triangles = triangles[np.argsort(depth[triangles].sum(axis=1), kind="stable")]  # far ones first
    colours = norm(np.abs(values)) if is_vector else values.real
    name = "Re u" if np.iscomplexobj(values) else "u"
    image = axes.tripcolor(
        right, up, triangles, colours.ravel(), shading="gouraud", rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, label="|u|" if is_vector else name, shrink=0.8)
    if cells.space_dimension == 3:
        axes.set_axis_off()
    elif len(cells) < 5000:
        draw_mesh(axes, cells, view, color="white", linewidth=0.2, alpha=0.4)
    if function.space.value_shape == (2,) and cells.space_dimension == 2:
        grid = np.stack(
            np.meshgrid(*(np.linspace(c.min(), c.max(), 22)[1:-1] for c in (right, up))), axis=-1
        )
        arrows = np.ma.masked_invalid(function.at(grid.reshape(-1, 2), np.nan).real)
        if arrows.count() and np.abs(arrows).max() > 0:
            axes.quiver(*grid.reshape(-1, 2).T, *arrows.T, color="white")
    axes.set_aspect("equal")


def write(function: Function, path: Path) -> None:
    """Draws a function into a PNG file."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    draw_function(figure.subplots(), function)
    figure.savefig(path, format="png", dpi=150)
