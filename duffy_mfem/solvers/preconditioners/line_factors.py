"""The coefficients of the lines of line_bases.py, from an equation and the cells' geometry."""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...errors import Singular
from ...mesh.points import GridPoints
from ...operators.pointwise import Pointwise
from ...reference.polynomials import gauss
from .line_bases import line_bases

# A cell's lines follow a varying stiffness if that divides their condition number by this much.
WORTH_FOLLOWING = 1.3


class LineFactors(NamedTuple):
    """The factors of some cells. The first two are means along the lines."""

    stiffness: Floats  # [cell, component, line]
    mass: Floats  # [cell, component, line]
    penalty: Floats  # [cell], on the slope of the t-component along an apex
    varies: Bools  # [cell]
    compliance: Floats  # [cell that varies, component, t, s]

    def packed(self, varying: bool) -> Floats:
        """Returns [cell, factor] in the kernel's order, for the cells that vary or the others."""
        means = np.stack([self.stiffness, self.mass], axis=2).reshape(len(self.mass), -1)
        own = np.column_stack([means, self.penalty])[self.varies == varying]
        return np.hstack([own, self.compliance.reshape(len(own), -1)]) if varying else own


def line_factors(pointwise: Pointwise, points: GridPoints, scale: float) -> LineFactors:
    """Samples a multiple of the equation at a grid of N Gauss points, for cells of one shape."""
    order, cell = pointwise.element.order, points.reference
    (line, weights), bases = gauss(order), line_bases(order, cell)
    ss, _, tt, curl = pointwise.factors(points, points.frame, scale).reshape(4, -1, order, order)
    if not (min(ss.min(), tt.min()) > 0 and curl.min() >= 0):
        raise Singular("multigrid needs a positive definite operator")
    width = 1 - cell.width_powers[1] * line
    # This is [point, cell, component, line].
    along = np.stack([curl.swapaxes(0, 1) * width[:, None, None], np.moveaxis(curl, 2, 0)], axis=2)
    along *= weights
    mass = np.stack([(weights * width) @ ss, tt @ weights], axis=1) * weights
    penalty = bases[1].apex_mass * mass[:, 0].sum(axis=1)
    # The pointwise solve has no mass, and takes a stiffness that bounds it in its place.
    bound = mass * [[basis.mass.diagonal()[1:-1].max(initial=0)] for basis in bases]
    bound[:, 1] += np.outer(penalty, np.abs(bases[1].at_apex) * np.abs(bases[1].at_apex).sum())
    softest = np.maximum(along.min(axis=0), 1e-30 * mass)
    by_means, by_points = ((x / softest).max(axis=(1, 2)) for x in (along.max(0), softest + bound))
    varies = by_means > WORTH_FOLLOWING * by_points
    of_s, of_t = np.moveaxis(1 / (along[:, varies] + bound[varies]), (2, 1), (0, 1))
    compliance = np.stack([of_s, of_t.swapaxes(1, 2)], axis=1)
    return LineFactors(np.tensordot(weights, along, 1), mass, penalty, varies, compliance)
