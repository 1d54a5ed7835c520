"""Draws the Gauss-Lobatto lattice on the square, and its image under the Duffy map.

Usage: python drivers/collapsed_lattice.py docs/lattice.png
"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import roots_jacobi

ORDER = 6
COLLAPSED = "C3"


def draw_lattice(axes: Any, x: Any, y: Any, labels: str, title: str) -> None:
    """Draws the nodes x[row, column], y[row, column]. The last row is the one that collapses."""
    axes.plot(x, y, x.T, y.T, color="0.6", linewidth=0.8)
    axes.plot(x[:, [0, -1]], y[:, [0, -1]], x[0], y[0], color="black", linewidth=1.5)
    axes.plot(x[:-1], y[:-1], "o", color="C0", markersize=5)
    axes.plot(x[-1], y[-1], "o-", color=COLLAPSED, markersize=7, linewidth=2)
    axes.set(aspect="equal", xticks=[0, 1], yticks=[0, 1], xlim=(-0.06, 1.06), ylim=(-0.06, 1.16))
    axes.set_xlabel(f"${labels[0]}$", labelpad=-8, fontsize=13)
    axes.set_ylabel(f"${labels[1]}$", labelpad=-2, fontsize=13, rotation=0)
    axes.set_title(title)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def picture() -> Figure:
    nodes = (np.r_[-1, roots_jacobi(ORDER - 1, 1, 1)[0], 1] + 1) / 2
    s, t = np.meshgrid(nodes, nodes)
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    square, between, triangle = figure.subplots(1, 3, width_ratios=[3, 1.2, 3])
    draw_lattice(square, s, t, "st", f"Square: $(N+1)^2$ = {(ORDER + 1) ** 2} nodes")
    square.text(0.5, 1.06, "this side collapses", color=COLLAPSED, ha="center")
    count = ORDER**2 + ORDER + 1
    draw_lattice(triangle, s * (1 - t), t, "xy", f"Triangle: $N^2+N+1$ = {count} nodes")
    triangle.text(0.06, 1.02, "the apex", color=COLLAPSED)
    between.set_axis_off()
    between.annotate("", (0.95, 0.48), (0.05, 0.48), arrowprops={"arrowstyle": "-|>", "lw": 1.5})
    between.text(0.5, 0.52, "Duffy map", ha="center", fontsize=12)
    between.text(0.5, 0.44, "$x = s\\,(1-t)$\n$y = t$", ha="center", va="top", fontsize=12)
    return figure


if __name__ == "__main__":
    picture().savefig(sys.argv[1], dpi=100, bbox_inches="tight")
