"""Finds the parts of a surface that are hidden in a picture."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ...arrays import Bools, Floats, Ints

PIXELS = 1000


def hidden(points: Floats, triangles: Ints) -> Bools:
    """Marks the points [axis of the view, point] that lie behind some triangles between them.

    The triangles come in order from far to near. Each is painted in a colour that is its number,
    so that a point's pixel tells which one is in front there.
    """
    low, size = points[:2].min(axis=1, keepdims=True), np.ptp(points[:2], axis=1).max()
    flat = (points[:2] - low) / size
    numbers = np.arange(len(triangles))
    figure = Figure(figsize=(1, 1), dpi=PIXELS, facecolor="white", frameon=True)
    canvas: Any = FigureCanvasAgg(figure)
    colours = (numbers[:, None] >> [0, 8, 16] & 255) / 255
    corners: Any = flat.T[triangles]
    polygons = PolyCollection(corners, facecolors=colours, linewidths=0)
    polygons.set(antialiased=False, transform=figure.transFigure)
    figure.add_artist(polygons)
    canvas.draw()
    column, row = (flat * PIXELS).astype(int).clip(0, PIXELS - 1)
    pixels = np.asarray(canvas.buffer_rgba())[::-1][row, column, :3]
    front = pixels @ np.array([1, 1 << 8, 1 << 16])
    depths = np.append(points[2][triangles].min(axis=1), -np.inf)  # the last is the background's
    return np.asarray(depths[front.clip(max=len(triangles))] > points[2] + 0.02 * size)
