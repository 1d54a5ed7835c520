"""Draws the Gauss-Lobatto lattice on the cube, and the two collapses that make it a tetrahedron.

Usage: python drivers/collapsed_cube.py docs/tetrahedron.png
"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import roots_jacobi

ORDER = 4
VIEW = np.array([[0.72, 0.9, 0], [-0.36, 0.28, 0.9]])


def draw(axes: Any, x: Any, title: str) -> None:
    """Draws the lattice x[axis, t, s, r] on the faces of the cube."""
    seen = np.tensordot(VIEW, x, 1)
    faces = {"C0": seen[:, :, -1], "C3": seen[:, -1]}
    for across in (1, 2, 3):
        for end in (0, -1):
            face = seen.take(end, across)
            is_front = (across, end) in [(1, -1), (2, 0), (3, -1)]
            if is_front:
                axes.plot(*face, *face.swapaxes(1, 2), color="0.55", linewidth=0.7)
            for rim in (face[:, :, [0, -1]], face.swapaxes(1, 2)[:, :, [0, -1]]):
                axes.plot(*rim, color="black", linewidth=1.3 if is_front else 0.4)
    for colour, face in faces.items():
        axes.plot(*face.reshape(2, -1), "o", color=colour, markersize=5)
    axes.set(aspect="equal", title=title, xlim=(-0.12, 1.7), ylim=(-0.48, 1.26))
    axes.set_axis_off()


def picture() -> Figure:
    nodes = (np.r_[-1, roots_jacobi(ORDER - 1, 1, 1)[0], 1] + 1) / 2
    t, s, r = np.meshgrid(nodes, nodes, nodes, indexing="ij")
    figure = Figure(figsize=(10.5, 3.6), layout="constrained")
    cube, prism, tetrahedron = figure.subplots(1, 3)
    draw(cube, np.array([r, s, t]), "The cube")
    draw(prism, np.array([r * (1 - s), s, t]), "The face $s = 1$ becomes an edge")
    x = np.array([r * (1 - s) * (1 - t), s * (1 - t), t])
    draw(tetrahedron, x, "The face $t = 1$ becomes a vertex")
    for name, vertex in zip("ABCD", np.eye(4)[:, 1:], strict=True):
        shift = {"A": (-0.1, -0.06), "B": (0.04, -0.06)}.get(name, (0.05, 0.03))
        tetrahedron.text(*(VIEW @ vertex + shift), name, fontsize=13)
    return figure


if __name__ == "__main__":
    picture().savefig(sys.argv[1], dpi=90, bbox_inches="tight")
