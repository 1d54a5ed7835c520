"""Draws meshes and scenes with Matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...arrays import Floats
from ...errors import InputError
from ...mesh.cells import Cells
from ...mesh.geometry import positions
from ...reference.box import SQUARE, grid_on
from .scene import ARROWS_ACROSS, Scene
from .style import Style as Style
from .style import is_constant
from .sub_cells import sub_cell_corners
from .view import hidden

MOST_CELLS_OUTLINED = 5000


def _draw_curves(axes: Any, curves: Floats, **style: Any) -> None:
    """Draws curves [axis of the view, ..., point]. A point that is NaN leaves a gap."""
    lines = np.moveaxis(curves[:2], 0, -1).reshape(-1, curves.shape[-1], 2)
    axes.add_collection(LineCollection(list(lines), **style))
    axes.autoscale_view()


def draw_mesh(axes: Any, cells: Cells, view: Floats, **style: Any) -> None:
    """Draws the cells' edges, as seen along the axes `view`, with Matplotlib's line options."""
    line = np.linspace(0, 1, 2 if cells.degree == 1 else 9)
    edges = np.stack(
        [positions(cells.nodes, grid_on(edge, line)) for edge in cells.box.entities[1]], axis=1
    )
    _draw_curves(axes, np.tensordot(view, edges, axes=1), **style)
    axes.set_aspect("equal")


def _draw_contours(axes: Any, seen: Floats, values: Floats, levels: Floats) -> Any:
    """Draws the lines of all cells at once, from their lattices with a masked row between each."""

    def stacked(lattices: Floats) -> Floats:
        return np.pad(lattices, [(0, 0), (0, 1), (0, 0)], "edge").reshape(-1, lattices.shape[-1])

    heights = np.ma.masked_invalid(stacked(values))
    heights[values.shape[1] :: values.shape[1] + 1] = np.ma.masked
    style = {"colors": "black", "linewidths": 0.6, "linestyles": "solid"}
    return axes.contour(stacked(seen[0]), stacked(seen[1]), heights, levels, **style)


def _draw_arrows(axes: Any, arrows: Floats, log: bool) -> None:
    """Draws arrows in proportion. Where the lengths span decades, they show the direction alone."""
    x, y, vectors = arrows[0], arrows[1], arrows[2:]
    lengths = np.hypot(*vectors)
    if not lengths.any():
        return
    # A few arrows near a singular point would otherwise shrink all the others to dots.
    longest = np.quantile(lengths[lengths > 0], 0 if log else 0.95)
    spacing = axes.dataLim.size.max() / ARROWS_ACROSS
    vectors = 0.9 * spacing * vectors / np.maximum(lengths, longest)
    where = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
    axes.quiver(x, y, *vectors, color="white", edgecolor="0.3", linewidth=0.3, **where)


def _draw_colour_bar(axes: Any, image: Any, scene: Scene) -> Any:
    """Draws the bar, with a point at each end beyond which there are values."""
    low, high = image.norm.vmin, image.norm.vmax
    slack = 1e-9 * (high - low)
    beyond = (np.nanmin(scene.values) < low - slack) + 2 * (np.nanmax(scene.values) > high + slack)
    extend = ("neither", "min", "max", "both")[int(beyond)]
    width, height = axes.dataLim.size
    side = "bottom" if width > 2.5 * height else "right"
    return axes.figure.colorbar(
        image, ax=axes, label=scene.label, shrink=0.8, extend=extend, location=side
    )


def draw(scene: Scene, style: Style, axes: Any = None) -> Any:
    """Draws a scene in the given axes, or in those of a new figure, and returns them."""
    is_off = np.isnan(scene.values) & (scene.kind == "slice")
    values = np.where(is_off, scene.values[~is_off][0], scene.values)
    scale: Any = style.scale(values, scene.label, scene.is_angle)
    if style.mesh and scene.kind == "slice":
        raise InputError("a slice cannot show the mesh's lines")
    if axes is None:
        from matplotlib import pyplot  # a file is written without it

        axes = pyplot.subplots(layout="constrained")[1]
    if not isinstance(axes, Axes) or axes.name == "3d":
        raise InputError(
            f"axes must be two-dimensional Matplotlib axes, not {type(axes).__name__}; give the "
            "other options by name"
        )
    view, is_surface = scene.patches.view, scene.kind in ("surface", "solid")
    levels = np.empty(0) if is_constant(values) else style.levels(scale)
    seen = np.tensordot(view, scene.patches.x, axes=1)
    points = seen.reshape(3, -1)
    quads = sub_cell_corners(SQUARE, len(values), seen.shape[-1] - 1).reshape(-1, 4)
    triangles = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    triangles = triangles[~is_off.ravel()[triangles].any(axis=1)]
    triangles = triangles[np.argsort(points[2][triangles].sum(axis=1), kind="stable")]  # far first
    image = axes.tripcolor(
        points[0],
        points[1],
        (values.clip(min=scale.vmin / 2) if style.log else values).ravel(),
        triangles=triangles,
        shading="gouraud",
        rasterized=True,
        norm=scale,
        cmap=style.cmap or ("twilight" if scene.is_angle else None),
    )
    bar = _draw_colour_bar(axes, image, scene)

    gaps = np.zeros(scene.values.shape)
    # Without its lines, a solid of one colour would show no shape.
    faint = (
        scene.kind in ("plane", "solid") and not len(levels) and len(values) < MOST_CELLS_OUTLINED
    )
    has_lines = faint if style.mesh is None else style.mesh
    if is_surface and (has_lines or len(levels)):
        gaps[hidden(points, triangles).reshape(gaps.shape)] = np.nan
    if has_lines:
        lattices = seen + gaps
        sides = [lattices[..., 0], lattices[..., -1], lattices[:, :, 0], lattices[:, :, -1]]
        width, alpha = (0.5, 0.8) if style.mesh else (0.2, 0.4)
        colour = "0.2" if image.cmap(0.5)[0] > 0.7 else "white"  # against a pale map, or a dark one
        _draw_curves(axes, np.stack(sides, axis=1), color=colour, linewidth=width, alpha=alpha)
    if len(levels):
        if scene.is_angle:  # every level would cross where the angle wraps round
            gaps[np.abs(scene.values) > 0.95 * np.pi] = np.nan
        bar.add_lines(_draw_contours(axes, seen, scene.values + gaps, levels))
    _draw_arrows(axes, scene.arrows, style.log)
    if scene.scale:
        _draw_curves(axes, np.tensordot(view, scene.patches.outline, 1), color="0.5", linewidth=0.8)
        axes.set_title(f"moved by {scene.scale:g} × u")
    if is_surface:
        axes.set_axis_off()
    elif scene.kind == "slice":
        across, up = ("xyz"[k] for k in view[:2].argmax(axis=1))
        axes.set(xlabel=across, ylabel=up)
        if not scene.scale:
            axes.set_title(f"{'xyz'[view[2].argmax()]} = {seen[2].flat[0]:g}")
    axes.use_sticky_edges = False
    axes.autoscale_view()
    axes.set_aspect("equal")
    return axes


def write(scene: Scene, path: Path) -> None:
    """Draws a scene into a PNG file."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    draw(scene, Style(), figure.subplots())
    figure.savefig(path, format="png", dpi=150, bbox_inches="tight")
