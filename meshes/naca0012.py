"""Make naca0012.msh: triangles between a NACA0012 airfoil and a circular far field."""

import math
from pathlib import Path

import gmsh
import numpy as np
from cubic_mesh import Counts, generate, gmsh_model, name_groups, save

COUNTS = Counts(vertices=1037, edges=2883, triangles=1846, quads=0, boundary_edges=228)

# The half thickness in powers of u = sqrt(x). The last coefficient closes the trailing edge.
HALF_THICKNESS = 0.6 * np.array([0, 0.2969, -0.1260, 0, -0.3516, 0, 0.2843, 0, -0.1036])
RADIUS = 5.0  # of the far field, about mid-chord
FARFIELD_EDGES = 40

# The paper's counts of cells and vertices depend on every digit of these sizes.
LEADING_SIZE = 0.003
TRAILING_SIZE = 0.004
WALL_SIZE = 0.01423
CHORDWISE_GROWTH = 0.06
OUTWARD_GROWTH = 0.4662

_u = np.linspace(0, 1, 1001)
OUTLINE_X, OUTLINE_Y = _u**2, np.polynomial.polynomial.polyval(_u, HALF_THICKNESS)


def size(x: float, y: float) -> float:
    """Return the cell size, which grows from the airfoil's two ends and out to the far field."""
    from_edges = min(
        LEADING_SIZE + CHORDWISE_GROWTH * math.hypot(x, y),
        TRAILING_SIZE + CHORDWISE_GROWTH * math.hypot(x - 1, y),
    )
    distance = float(np.hypot(x - OUTLINE_X, abs(y) - OUTLINE_Y).min())
    near_size = min(from_edges, WALL_SIZE) + OUTWARD_GROWTH * distance
    return min(near_size, 2 * math.pi * RADIUS / FARFIELD_EDGES)


def control_points() -> list[tuple[float, float]]:
    """Return the inner control points of the upper side, which is a Bezier curve in u."""
    degree = len(HALF_THICKNESS) - 1
    return [
        (
            math.comb(i, 2) / math.comb(degree, 2),
            sum(c * math.comb(i, k) / math.comb(degree, k) for k, c in enumerate(HALF_THICKNESS)),
        )
        for i in range(1, degree)
    ]


def build() -> None:
    """Create the geometry and its mesh in the open model."""
    occ = gmsh.model.occ
    leading, trailing = occ.addPoint(0, 0, 0), occ.addPoint(1, 0, 0)
    sides = []
    for sign in (1, -1):
        inner = [occ.addPoint(x, sign * y, 0) for x, y in control_points()]
        sides.append(occ.addBezier([leading, *inner, trailing]))
        occ.remove([(0, point) for point in inner])
    farfield = occ.addCircle(0.5, 0, 0, RADIUS)
    occ.addPlaneSurface([occ.addCurveLoop([farfield]), occ.addCurveLoop([sides[1], -sides[0]])])
    occ.synchronize()
    name_groups("fluid", {"airfoil": sides, "farfield": [farfield]})
    gmsh.model.mesh.setTransfiniteCurve(farfield, FARFIELD_EDGES + 1)
    generate(size)


if __name__ == "__main__":
    with gmsh_model():
        build()
        save(Path(__file__).with_suffix(".msh"), COUNTS)
