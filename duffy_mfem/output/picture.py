"""Pictures of meshes and fields, with Matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..arrays import Floats
from ..elements.families import slots
from ..mesh.cells import Cells
from ..mesh.geometry import mean_normals, norm, positions
from ..problem.field import Field

PICTURE_POINTS = 300_000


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


def draw_field(axes: Any, field: Field) -> None:
    """A vector field shows its length, and arrows."""
    cells, view = field.space.cells, view_axes(field.space.cells)
    affordable = int((PICTURE_POINTS / len(cells)) ** 0.5)
    divisions = max(1, min(affordable, 3 * max(field.space.order, cells.degree)))
    x, values = field.sampled(np.linspace(0, 1, divisions + 1))
    right, up, depth = view @ x.reshape(cells.dimension, -1)
    first = np.arange(len(cells))[:, None, None, None] * (divisions + 1) ** 2
    quads = (first + slots("h1", divisions).sub_cells).reshape(-1, 4)
    triangles = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    triangles = triangles[np.argsort(depth[triangles].sum(axis=1), kind="stable")]  # far ones first
    colours = norm(values) if field.space.is_vector else values
    image = axes.tripcolor(
        right, up, triangles, colours.ravel(), shading="gouraud", rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, label="|u|" if field.space.is_vector else "u", shrink=0.8)
    if cells.dimension == 3:
        axes.set_axis_off()
    elif len(cells) < 5000:
        draw_mesh(axes, cells, view, color="white", linewidth=0.2, alpha=0.4)
    if field.space.is_vector and cells.dimension == 2:
        grid = np.stack(
            np.meshgrid(*(np.linspace(c.min(), c.max(), 22)[1:-1] for c in (right, up))), axis=-1
        )
        arrows = np.ma.masked_invalid(field.values_at(grid.reshape(-1, 2), np.nan))
        if arrows.count() and np.abs(arrows).max() > 0:
            axes.quiver(*grid.reshape(-1, 2).T, *arrows.T, color="white")
    axes.set_aspect("equal")


def write(field: Field, path: Path) -> None:
    figure = Figure(figsize=(8, 6), layout="constrained")
    draw_field(figure.subplots(), field)
    figure.savefig(path, format="png", dpi=150)
