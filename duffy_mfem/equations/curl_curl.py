"""The Maxwell equation in H(curl): curl(a curl u) + c u = f."""

import numpy as np

from ..arrays import dot
from ..mesh.cells import Cells
from ..mesh.points import inside_each
from .coefficient import Coefficient
from .diffusion import Diffusion
from .imbalance import Imbalance, of_contrast, of_jumps, ranges
from .linear import LinearEquation, NullSpace
from .two_terms import TwoTerms

# Up to these ratios a / (c h²), for the domain and for its smallest cell at order 1, CG alone
# gets the gradient part of the solution right.
SAFE_IN_THE_DOMAIN, SAFE_IN_A_CELL = 1e3, 1e10


class CurlCurl(TwoTerms):
    """The curl-curl equation. Its reaction must not vanish, since only that acts on gradients."""

    statement = "curl(a curl u) + c u"
    null_space = NullSpace.GRADIENTS
    highest_direct_order = 2
    reaction_kind = "scalar or tensor"

    def potentials(self, cells: Cells) -> LinearEquation:
        equation = Diffusion(self.reaction, Coefficient("reaction", 0.0, cells))
        equation.dtype, equation.is_definite = self.dtype, self.is_definite
        return equation

    def choose_preconditioner(self, cells: Cells, order: int) -> str:
        if not self.is_definite:
            return "direct"
        # The mass alone is quickest once the reaction dominates in every cell down to the
        # lattice's finest spacing, which is h / N².
        weakest = np.inf
        for points in inside_each(cells):
            tangents = points.frame.tangents
            squared_width = points.frame.measure**2 / sum(dot(t, t) for t in tangents)
            if (reaction := self.reaction(points)).ndim == 4:
                reaction = np.einsum("ii...->i...", reaction).min(axis=0)
            ratio = reaction * squared_width / self.diffusion(points)
            weakest = min(weakest, ratio.min())
        return "mass" if min(cells.comm.allgather(weakest)) > 5 * order**4 else self.preconditioner

    def imbalance(self, cells: Cells, order: int) -> Imbalance | None:
        if hopeless := of_jumps(cells.comm, self.diffusion):
            return hopeless
        lowest, highest = ranges(cells.comm, self.diffusion, self.reaction)
        areas = np.array(
            cells.comm.allgather((cells.measures.sum(), cells.measures.min(initial=np.inf)))
        )
        weakness = highest[0] / lowest[1]
        in_a_cell = weakness * order**3 / areas[:, 1].min()
        found = [of_contrast((highest / lowest).max())]
        if weakness / areas[:, 0].sum() > SAFE_IN_THE_DOMAIN:
            cause = "the reaction is so weak beside the diffusion"
            found.append(Imbalance(in_a_cell, cause, "raise the reaction"))
        elif in_a_cell > SAFE_IN_A_CELL:
            found.append(Imbalance(in_a_cell, "the smallest cells are so small", "grade less"))
        return max(filter(None, found), key=lambda imbalance: imbalance.ratio, default=None)
