"""Makes a System from the arguments that the public operators and preconditioners share."""

from typing import Any

from ..equations.coefficient import CoefficientLike
from ..equations.componentwise import Componentwise
from ..equations.defaults import DEFAULT_EQUATIONS
from ..runtime.collective import collective
from ..runtime.comm import Comm
from ..runtime.pymfem import is_parallel
from ..spaces.fespace import collection_name, subspace_of
from .essential import Essential
from .system import System


def system_from(
    fespace: Any,
    diffusion: CoefficientLike,
    reaction: CoefficientLike,
    ess_tdof_list: Any,
    orient: bool = True,
    **options: Any,
) -> System:
    """Returns the system of a FiniteElementSpace's usual equation, or `fespace` if it is a System.

    `orient` is as for `subspace_of`. The `options` are the caller's other arguments, on which the
    ranks must agree.
    """
    if isinstance(fespace, System):
        return fespace
    comm = Comm(fespace.GetComm() if is_parallel(fespace) else None)
    options |= {
        "collection": collection_name(fespace),
        "diffusion": diffusion,
        "reaction": reaction,
    }
    with collective(comm, "an operator or a preconditioner", **options):
        unknowns = subspace_of(fespace, orient)
        space = unknowns.space
        scalar = DEFAULT_EQUATIONS[type(space.element)].of(space.cells, diffusion, reaction)
        equation = scalar if space.components == 1 else Componentwise(scalar, space.components)
        essential = Essential.listed(space, ess_tdof_list, fespace.GetTrueVSize())
        return System(unknowns, equation, essential)
