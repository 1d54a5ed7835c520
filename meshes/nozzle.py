"""Make nozzle.msh: half a 45-15 conical nozzle, with layers of quads on the wall over triangles."""

import math
from itertools import pairwise
from pathlib import Path

import gmsh
from cubic_mesh import Counts, generate, gmsh_model, name_groups, save

COUNTS = Counts(vertices=333, edges=740, triangles=224, quads=184, boundary_edges=72)

CONVERGENT, DIVERGENT = math.radians(45), math.radians(15)
INLET_RADIUS, THROAT_RADIUS = 2.5, 0.8
INLET_BLEND, THROAT_BLEND = 0.8, 0.5  # radii of the arcs
INLET_X, OUTLET_X = -2.7, 3.3  # the throat is at x = 0

# The inlet arc is centred where the convergent cone is tangent to both arcs.
_inlet_y, _throat_y = INLET_RADIUS - INLET_BLEND, THROAT_RADIUS + THROAT_BLEND
_inlet_x = ((_throat_y - _inlet_y) * math.cos(CONVERGENT) - INLET_BLEND - THROAT_BLEND) / math.sin(
    CONVERGENT
)
INLET_CENTRE, THROAT_CENTRE = (_inlet_x, _inlet_y), (0.0, _throat_y)

LAYERS, FIRST_LAYER, LAYER_GROWTH = 8, 0.006, 1.4
LAST_COLUMN = 0.46  # its length along the wall

# The pieces of the wall: columns of quads, ratio of successive lengths, centre if it is an arc.
PIECES = [
    (1, 1.0, None),
    (2, 1.0, INLET_CENTRE),
    (6, 0.89, None),
    (4, 1.0, THROAT_CENTRE),
    (9, 1.1, None),
    (1, 1.0, None),  # separate, so that only this column leans to meet the outlet
]

# The paper's counts of cells and vertices depend on every digit of these sizes.
THROAT_SIZE = 0.156
FAR_SIZE = 0.36
GROWTH = 0.089


def size(x: float, y: float) -> float:
    """Return the cell size, which grows away from the throat."""
    return min(THROAT_SIZE + GROWTH * math.hypot(x, y - THROAT_RADIUS), FAR_SIZE)


def joints(depth: float) -> list[tuple[float, float]]:
    """Return the ends of the pieces, on the curve that is offset from the wall by `depth`."""

    def on_arc(centre: tuple[float, float], height: float, slope: float) -> tuple[float, float]:
        return centre[0] - height * math.sin(slope), centre[1] + height * math.cos(slope)

    x, y = on_arc(THROAT_CENTRE, -THROAT_BLEND - depth, DIVERGENT)
    cos, sin = math.cos(DIVERGENT), math.sin(DIVERGENT)
    upright = (OUTLET_X - THROAT_BLEND * sin) / cos - LAST_COLUMN
    return [
        (INLET_X, INLET_RADIUS - depth),
        on_arc(INLET_CENTRE, INLET_BLEND - depth, 0),
        on_arc(INLET_CENTRE, INLET_BLEND - depth, -CONVERGENT),
        on_arc(THROAT_CENTRE, -THROAT_BLEND - depth, -CONVERGENT),
        (x, y),
        (x + upright * cos, y + upright * sin),
        (OUTLET_X, y + (OUTLET_X - x) * sin / cos),
    ]


def add_parallel(depth: float) -> tuple[list[int], list[int]]:
    """Add the curve that is offset from the wall by `depth`, and return its points and pieces."""
    geo = gmsh.model.geo
    points = [geo.addPoint(x, y, 0) for x, y in joints(depth)]
    curves = []
    for (a, b), (columns, ratio, centre) in zip(pairwise(points), PIECES, strict=True):
        curve = geo.addCircleArc(a, geo.addPoint(*centre, 0), b) if centre else geo.addLine(a, b)
        geo.mesh.setTransfiniteCurve(curve, columns + 1, coef=ratio)
        curves.append(curve)
    return points, curves


def build() -> None:
    """Create the geometry and its mesh in the open model."""
    geo = gmsh.model.geo
    points, wall = add_parallel(0)
    curves, inlet, outlet, depth = wall, [], [], 0.0
    # Gmsh curves only the edges that lie on a curve of the model, so each layer has its own.
    for layer in range(LAYERS):
        depth += FIRST_LAYER * LAYER_GROWTH**layer
        lower_points, lower_curves = add_parallel(depth)
        rungs = [geo.addLine(a, b) for a, b in zip(lower_points, points, strict=True)]
        for rung in rungs:
            geo.mesh.setTransfiniteCurve(rung, 2)
        for bottom, top, (left, right) in zip(lower_curves, curves, pairwise(rungs), strict=True):
            # As a plane surface, a thin bent strip is one that Gmsh may fail to orient.
            strip = geo.addSurfaceFilling([geo.addCurveLoop([bottom, right, -top, -left])])
            geo.mesh.setTransfiniteSurface(strip)
            geo.mesh.setRecombine(2, strip)
        inlet.append(rungs[0])
        outlet.append(rungs[-1])
        points, curves = lower_points, lower_curves

    start, end = geo.addPoint(INLET_X, 0, 0), geo.addPoint(OUTLET_X, 0, 0)
    axis = geo.addLine(start, end)
    inlet.append(geo.addLine(start, points[0]))
    outlet.append(geo.addLine(end, points[-1]))
    core = [axis, outlet[-1], *(-curve for curve in reversed(curves)), -inlet[-1]]
    geo.addPlaneSurface([geo.addCurveLoop(core)])
    geo.synchronize()
    name_groups("fluid", {"inlet": inlet, "outlet": outlet, "wall": wall, "axis": [axis]})
    generate(size)


if __name__ == "__main__":
    with gmsh_model():
        build()
        save(Path(__file__).with_suffix(".msh"), COUNTS)
