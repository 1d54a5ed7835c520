"""Finds boundary edges that lie against each other, as at duplicate or hanging nodes."""

import numpy as np

from ..arrays import Bools, Floats, Ints, dot, norm
from . import topology
from .outline import Outline, in_balls

# A boundary that bends by more than this, in radians, is taken to have a true corner.
CORNER_ANGLE = 0.75


def find_crack(outline: Outline) -> int | None:
    """Returns the label of a cell beside a crack, if there is one."""
    sides = _touched(outline)
    sides = sides if len(sides) else _flat_holes(outline)
    return int(outline.labels[sides.min()]) if len(sides) else None


def _touched(outline: Outline) -> Ints:
    """Returns some sides on which a vertex or a node of another side lies, if there are any."""
    samples = outline.sampled(np.linspace(0, 1, outline.degree + 1))
    middles = (samples[:, 0] + samples[:, -1]) / 2
    slack = _slack(outline)
    radii = norm(outline.curves - middles[:, None]).max(axis=0) * 1.01 + slack
    points = samples.reshape(len(samples), -1)
    step, owner = np.divmod(np.arange(points.shape[1]), len(outline))
    vertex = np.where(step % outline.degree, -1, outline.ends[(step > 0).astype(int), owner])
    for side, point in in_balls(middles, radii, points):
        foreign = (owner[point] != side) & (outline.ends[:, side] != vertex[point]).all(axis=0)
        foreign &= outline.boundary[side] & outline.boundary[owner[point]]
        side, point = side[foreign], point[foreign]
        if not len(side):
            continue
        u = _nearest(outline, side, points[:, point])
        miss = points[:, point] - outline.points(side, u)
        touching = norm(miss) <= outline.tolerances[side]
        if len(points) == 3:
            near = (norm(miss) < slack[side]) & (u > 0) & (u < 1)
            touching |= near & _reaches_over(outline, side, u, miss, owner[point])
        if touching.any():
            return np.asarray(side[touching])
    return np.empty(0, dtype=int)


def _nearest(outline: Outline, sides: Ints, points: Floats) -> Floats:
    """Returns the parameter of the point on each side that is nearest, by Gauss–Newton."""
    u = np.full(len(sides), 0.5)
    for _ in range(1 if outline.degree == 1 else 8):
        tangents, miss = outline.tangents(sides, u), points - outline.points(sides, u)
        u = (u + np.nan_to_num(dot(tangents, miss) / dot(tangents, tangents))).clip(0, 1)
    return u


def _slack(outline: Outline) -> Floats:
    """Estimates how far each side may be from the smooth curve that it stands for."""
    bends = outline.bends()
    kink = np.where(bends < CORNER_ANGLE, bends, 0).max(axis=0)
    return np.asarray(outline.lengths * kink / 4 + outline.tolerances)


def _reaches_over(outline: Outline, sides: Ints, u: Floats, miss: Floats, others: Ints) -> Bools:
    """Tells whether the `others`, at the offsets `miss` from `sides`, face them with no gap.

    On a surface, two meshes of one curve can pass above or below each other without touching.
    """
    inwards, depth = _inwards(outline, sides, u)
    facing = dot(inwards, _inwards(outline, others, np.full(len(others), 0.5))[0]) < -0.7
    reach = dot(miss, inwards)
    # The far side of a thin strip faces this one too, but lies beyond the middle of its cell.
    shallow = reach < depth * np.minimum(u, 1 - u)
    return np.asarray(facing & (reach > -outline.tolerances[sides]) & shallow)


def _inwards(outline: Outline, sides: Ints, u: Floats) -> tuple[Floats, Floats]:
    """Returns unit normals from points on the sides into their cells, and the distances along them
    to the cells' centres.
    """
    tangents = outline.tangents(sides, u)
    across = outline.centres[:, sides] - outline.points(sides, u)
    across -= tangents * dot(across, tangents) / dot(tangents, tangents)
    return across / norm(across), norm(across)


def _flat_holes(outline: Outline) -> Ints:
    """Returns the long sides of thin triangular holes, such as a hanging node on an arc leaves."""
    sides = np.flatnonzero(outline.boundary)
    near, far = outline.ends[:, sides].ravel(), outline.ends[::-1, sides].ravel()
    order = np.argsort(near, kind="stable")
    paired = near[order[1:]] == near[order[:-1]]
    a, b = order[:-1][paired], order[1:][paired]  # the ends of two sides at one vertex
    keys, wanted = topology.edge_keys(*outline.ends[:, sides]), topology.edge_keys(far[a], far[b])
    closed = np.isin(wanted, keys)
    if not closed.any():
        return np.empty(0, dtype=int)
    order = np.argsort(keys)
    long = sides[order[np.searchsorted(keys[order], wanted[closed])]]
    end, short = np.divmod(a[closed], len(sides))
    short = sides[short]
    vertex = outline.curves[:, -end, short]
    legs = outline.curves[:, [0, -1]][:, :, long] - vertex[:, None]
    flat = dot(legs[:, 0], legs[:, 1]) < -np.cos(CORNER_ANGLE) * norm(legs).prod(axis=0)
    u = _nearest(outline, long, vertex)
    miss = vertex - outline.points(long, u)
    outside = dot(miss, _inwards(outline, long, u)[0]) < 0
    # If a curved long side passes well clear of the vertex, the hole is intended.
    return np.asarray(
        long[flat & outside & ((outline.degree == 1) | (norm(miss) < 1e-2 * outline.lengths[long]))]
    )
