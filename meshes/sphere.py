"""Make sphere.msh: triangles on a cap of the unit sphere with two round holes.

The cap is meshed in its stereographic projection from the south pole, which keeps angles and
circles, and then every node is lifted to the sphere.
"""

import cmath
import math
from pathlib import Path
from typing import NamedTuple

import gmsh
import numpy as np
from cubic_mesh import (
    Array,
    Counts,
    coordinates,
    generate,
    gmsh_model,
    name_groups,
    save,
    set_coordinates,
)

COUNTS = Counts(vertices=505, edges=1388, triangles=882, quads=0, boundary_edges=130)


class Circle(NamedTuple):
    """A circle on the sphere: the direction of its centre and its radius, all in degrees."""

    colatitude: float
    longitude: float
    radius: float


RIM = Circle(colatitude=0, longitude=0, radius=60)
LARGE_HOLE = Circle(colatitude=21, longitude=165, radius=20)
SMALL_HOLE = Circle(colatitude=31, longitude=20, radius=9)

# Sizes are lengths on the sphere. The paper's counts of cells depend on every digit.
LARGE_HOLE_SIZE = 0.0426
SMALL_HOLE_SIZE = 0.0293
FAR_SIZE = 0.122
GROWTH = 0.386


def lift(x: float, y: float) -> Array:
    """Return the point of the sphere that projects to (x, y)."""
    square = x * x + y * y
    return np.array([c / (1 + square) for c in (2 * x, 2 * y, 1 - square)])


def in_plane(colatitude: float, longitude: float) -> complex:
    """Return the projection x + iy of a direction given in degrees."""
    return cmath.rect(math.tan(math.radians(colatitude) / 2), math.radians(longitude))


def distance(hole: Circle, point: Array) -> float:
    """Return the distance along the sphere from the edge of a hole to a point outside it."""
    centre = in_plane(hole.colatitude, hole.longitude)
    cosine = min(1.0, float(point @ lift(centre.real, centre.imag)))
    return max(0.0, math.acos(cosine) - math.radians(hole.radius))


def size(x: float, y: float) -> float:
    """Return the cell size in the projection. On the sphere it grows away from the holes."""
    point = lift(x, y)
    on_sphere = min(
        LARGE_HOLE_SIZE + GROWTH * distance(LARGE_HOLE, point),
        SMALL_HOLE_SIZE + GROWTH * distance(SMALL_HOLE, point),
        FAR_SIZE,
    )
    return on_sphere * (1 + x * x + y * y) / 2


def add_circle(circle: Circle) -> int:
    """Add the projection of a circle, whose diameter lies on the meridian of its centre."""
    near = in_plane(circle.colatitude - circle.radius, circle.longitude)
    far = in_plane(circle.colatitude + circle.radius, circle.longitude)
    centre = (near + far) / 2
    return int(gmsh.model.occ.addCircle(centre.real, centre.imag, 0, abs(far - near) / 2))


def build() -> None:
    """Create the geometry and its mesh in the open model."""
    occ = gmsh.model.occ
    rim, large, small = (add_circle(circle) for circle in (RIM, LARGE_HOLE, SMALL_HOLE))
    occ.addPlaneSurface([occ.addCurveLoop([curve]) for curve in (rim, large, small)])
    occ.synchronize()
    name_groups("patch", {"rim": [rim], "large_hole": [large], "small_hole": [small]})
    generate(size)
    set_coordinates(np.array([lift(x, y) for x, y, _ in coordinates()]))


if __name__ == "__main__":
    with gmsh_model():
        build()
        save(Path(__file__).with_suffix(".msh"), COUNTS)
