"""Refuses data for which a singular system has no solution."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Scalars
from ..equations.linear import NullSpace
from ..errors import InputError
from ..mesh.kinks import geometric_error
from ..operators.system import System
from ..reference.h1 import H1
from ..spaces.space import Space

LARGEST_QUADRATURE_ERROR = 0.1  # a cap, so that an unresolved peak cannot excuse any imbalance
# Where the balance depends on the solution, it has the error of the discretisation too.
DISCRETISATION_ERROR = 1e-4


def require_compatible(
    system: System, space: Space, loads: list[Scalars], loads_on: Callable[[Space], list[Scalars]]
) -> None:
    """Refuses loads whose sum does not balance on a mode with no energy.

    `loads` are on `space`, which is that of the solution, and `loads_on` computes them at
    another order. The errors of quadrature and of the mesh's geometry are allowed for.
    """
    modes, real = system.null_modes, system.space
    if modes is None or not modes.singular.any():
        return

    def balance(order: int, loads: list[Scalars]) -> tuple[Floats, Floats]:
        """Returns the load on each mode, as [part, mode, real or imaginary], and its size."""
        own = real if order == real.order else real.with_element(H1(order))
        shape = len(loads), own.size, space.real.components // real.components
        parts, rows = modes.of_dofs(own), np.array(loads).view(float).reshape(shape)
        own.comm.check()
        net = modes.sums(own, parts, modes.values(own)[:, None] * rows.sum(axis=0).T)
        size = modes.sums(own, parts, np.abs(rows).sum(axis=(0, 2)))
        return net * modes.singular[..., None], size[:, None, None]

    net, size = balance(space.order, loads)
    if not (np.abs(net) > 1e-10 * size).any():
        return
    finer, size = balance(space.order + 8, loads_on(space.with_element(H1(space.order + 8))))
    quadrature = np.minimum(3 * np.abs(net - finer), LARGEST_QUADRATURE_ERROR * size)
    least = 1e-8 if system.equation.is_symmetric else DISCRETISATION_ERROR
    excess = np.abs(finer) - quadrature - (least + geometric_error(space.cells)) * size
    if excess.max() <= 0:
        return
    worst = np.unravel_index(excess.argmax(), excess.shape)
    where = " on one part of the mesh" * (len(excess) > 1)
    share = f"{abs(finer[worst]) / size[worst[0]].item():.2%} of their size"
    if system.equation.null_space is NullSpace.RIGID_MOTIONS:
        what = "moment" if modes.affine[worst[:2]][:, 1:].any() else "force"
        raise InputError(
            "the data is incompatible: the body is free to move, so its loads must be in "
            f"equilibrium, but they leave a net {what}{where} that is {share}"
        )
    terms = "the source and the flux"
    if not system.equation.is_symmetric:
        terms = "the source, the flux and the equation's own lower-order terms"
    raise InputError(
        f"the data is incompatible: with no reaction and no Dirichlet condition, {terms} must "
        f"integrate to zero, but they give {finer[worst]:.6g}{where}, which is {share}"
    )
